"""Build the plugin's ZIP from the files that git tracks."""

from __future__ import annotations

import configparser
import subprocess
import sys
import zipfile
from pathlib import Path

from .desktop import ROOT

_SHIPPED = (
    "__init__.py __main__.py plugin.py metadata.txt LICENSE README.md cli engine ui resources docs"
)


def build_zip(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    listed = subprocess.check_output(
        ["git", "ls-files", "-z", *_SHIPPED.split()], cwd=ROOT, text=True
    )
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"purc_traffic-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in filter(None, listed.split("\0")):
            archive.write(ROOT / name, f"purc_traffic/{name}")
    return path


if __name__ == "__main__":
    print("Wrote", build_zip(Path(sys.argv[1])))
