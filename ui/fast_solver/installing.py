"""Fetch numba's wheels, and put them to use. Whatever goes wrong, nothing is left behind."""

from __future__ import annotations

import re
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...engine.errors import InputError
from ...engine.monitor import Monitor
from ...engine.solver.backend import choose_backend, look_again
from ..common import tr
from . import folder, pip

_NUMBA = "numba>=0.59"
_NO_CONNECTION = "Retrying|ConnectionError|ProxyError|SSLError|timed out|HTTP error|Could not fetch"
_REASON = r"(?:Tunnel connection failed: |\[(?:Errno|WinError|SSL)[^]]*] )([^'\n]+)"
_TRIAL = "import sys; sys.path.append(sys.argv[1]); import numba"


def install(wheels: str, variables: Mapping[str, str], monitor: Monitor) -> None:
    """``wheels`` is a folder to take them from, or nothing for pip's own index."""
    python, start = pip.interpreter(), pip.pip_arguments()
    if python is None or start is None:
        raise _refusal(
            tr("This QGIS has no pip to install with."), tr("pip for QGIS's Python."), False
        )
    try:
        folder.home().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.home()) as room:
            target = Path(room) / "packages"
            variables = {**variables, **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), room)}
            _fetch(
                python,
                [*start, *_arguments(target, wheels)],
                wheels,
                variables,
                monitor.part(0, 0.45),
            )
            _try_importing(python, target, monitor.part(0.45, 0.5, tr("Trying it")))
            shutil.rmtree(folder.own_folder(), ignore_errors=True)
            target.rename(folder.own_folder())
        _compile(monitor.part(0.5, 1))
        (folder.own_folder() / folder.READY).touch()
    except BaseException as error:
        folder.remove(only_own=True)
        if isinstance(error, OSError):
            problem = tr("{} could not be written: {}.").format(folder.home(), error.strerror)
            raise _refusal(problem, tr("300 MB of room there."), False) from None
        raise
    for other in set(folder.home().iterdir()) - {folder.own_folder()}:
        shutil.rmtree(other, ignore_errors=True)


def _arguments(target: Path, wheels: str) -> list[str]:
    """Naming QGIS's NumPy makes pip choose a numba that fits it."""
    quiet = "--no-input", "--no-cache-dir", "--no-compile", "--disable-pip-version-check"
    common = ["install", "--only-binary", ":all:", "--no-user", *quiet, "--target", str(target)]
    if wheels:
        return [*common, "--no-index", "--no-deps", "--find-links", wheels, _NUMBA, "llvmlite"]
    return [*common, "--retries", "2", _NUMBA, f"numpy=={np.__version__}"]


def _unreached(said: str, variables: Mapping[str, str]) -> str:
    """Name the proxy without its password, and give the innermost of pip's reasons."""
    proxy = variables.get("PIP_PROXY", "").rpartition("/")[2].rpartition("@")[2]
    way = tr(" through QGIS's proxy {}").format(proxy) * bool(proxy)
    reasons = re.findall(_REASON, said)
    why = f" ({reasons[-1]})" if reasons else ""
    return str(tr("pip could not reach its package index{}{}.").format(way, why))


def _fetch(
    python: Path, arguments: list[str], wheels: str, variables: Mapping[str, str], monitor: Monitor
) -> None:
    seen = []

    def show(line: str) -> None:
        if found := re.match(r"(?:Downloading|Processing) \S*?(\w+)-\d\S*\.whl( \(.*\))?$", line):
            seen.append(line)
            monitor.report(min(len(seen) / 5, 0.8), tr("Fetching {}{}").format(*found.groups("")))
        elif line.startswith("Installing collected"):
            monitor.report(0.85, tr("Unpacking"))

    monitor.report(0, tr("Looking for numba"))
    is_done, said = pip.run(
        python, arguments, {**variables, "PYTHONUNBUFFERED": "1"}, monitor, show
    )
    if is_done:
        return
    if re.search(_NO_CONNECTION, said):
        raise _refusal(_unreached(said, variables), tr("access to it for pip"))
    if "No matching distribution" in said or "ResolutionImpossible" in said:
        where = tr(" in {}").format(wheels) * bool(wheels)
        raise _refusal(tr("No wheel of numba that fits this QGIS was found{}.").format(where))
    raise _refusal(tr("pip failed: {}").format(said.rpartition("\n")[2]))


def _try_importing(python: Path, target: Path, monitor: Monitor) -> None:
    """In a process of its own, since a library that is once loaded here cannot be deleted."""
    for needless in (*target.glob("numpy*"), target / "bin"):
        shutil.rmtree(needless, ignore_errors=True)
    monitor.report(0)
    works, said = pip.run(python, ["-B", "-c", _TRIAL, str(target)], {}, monitor)
    if not works:
        raise _refusal(tr("That numba does not work here: {}").format(said.rpartition("\n")[2]))


def _compile(monitor: Monitor) -> None:
    folder.put_on_the_path()
    look_again()
    try:
        choose_backend("compiled", monitor)
    except InputError:
        raise _refusal(tr("The fast solver failed its self-check.")) from None


def _refusal(problem: str, need: str = "", offers_wheels: bool = True) -> InputError:
    command = (
        f"pip download --only-binary :all: --python-version {sys.version_info[0]}."
        f"{sys.version_info[1]} numba numpy=={np.__version__}"
    )
    wheels = tr("a folder of wheels, made on a {} machine with:\n{}")
    wishes = [need] * bool(need) + [
        wheels.format(sysconfig.get_platform(), command)
    ] * offers_wheels
    text = tr("{} Nothing was changed, and all works as before. Ask your IT department for {}")
    return InputError(text.format(problem, tr(", or for ").join(wishes)))
