"""The repository's root is the package, which pyproject.toml alone cannot search."""

from setuptools import find_packages, setup

# The wheel leaves out what needs QGIS.
found = find_packages(include=["cli*", "engine*"])
setup(
    package_dir={"purc_traffic": "."},
    packages=["purc_traffic", *(f"purc_traffic.{name}" for name in found)],
)
