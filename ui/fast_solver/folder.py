"""Where numba is kept. Its wheels fit one Python and one NumPy, which the folder's name gives."""

from __future__ import annotations

import importlib
import os
import platform
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
from qgis.core import QgsApplication

from ...engine.solver.backend import look_again

READY = "ready"  # a file that is written last, and removed first
_CACHE = "NUMBA_CACHE_DIR"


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
    os.environ.setdefault(_CACHE, str(own_folder() / "cache"))  # so that it goes with the folder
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
        if not (compiled := look_again(is_removed=True)).is_set():
            threading.Thread(target=_sweep, args=(compiled, own_folder()), daemon=True).start()
    if os.environ.get(_CACHE) == str(own_folder() / "cache"):
        del os.environ[_CACHE]
    if home().exists() and not any(home().iterdir()):
        home().rmdir()


def _sweep(compiled: threading.Event, folder: Path) -> None:
    """Compiling goes on after a cancel, and stores what it made. A new numba is left alone."""
    compiled.wait()
    if [path.name for path in folder.glob("*")] == ["cache"]:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            folder.parent.rmdir()
