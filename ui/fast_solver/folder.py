"""Where numba is kept. Its wheels fit one Python and one NumPy, which the folder's name gives."""

from __future__ import annotations

import importlib
import platform
import shutil
import sys
from pathlib import Path

import numpy as np
from qgis.core import QgsApplication

from ...engine.solver.backend import look_again

READY = "ready"  # a file that is written last, and removed first


def home() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath()) / "purc_traffic" / "fast_solver"


def own_folder() -> Path:
    python = "{}.{}".format(*sys.version_info)
    return home() / f"python-{python}-numpy-{np.__version__}-{platform.machine()}"


def is_installed() -> bool:
    return (own_folder() / READY).exists()


def is_outdated() -> bool:
    """Whether it was added for another Python or NumPy than this QGIS has."""
    return not is_installed() and any(home().glob(f"*/{READY}"))


def put_on_the_path() -> None:
    """Last, so that it hides nothing of QGIS's own."""
    if str(own_folder()) not in sys.path:
        sys.path.append(str(own_folder()))
    importlib.invalidate_caches()


def use_if_installed() -> None:
    if is_installed():
        put_on_the_path()
    elif own_folder().exists():  # Windows could not delete it while it was loaded
        shutil.rmtree(own_folder(), ignore_errors=True)


def remove(only_own: bool = False) -> None:
    for folder in [own_folder()] if only_own else list(home().glob("*")):
        (folder / READY).unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
    if str(own_folder()) in sys.path:
        sys.path.remove(str(own_folder()))
        look_again(is_removed=True)
    if home().exists() and not any(home().iterdir()):
        home().rmdir()
