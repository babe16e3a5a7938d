"""Start QGIS for `make demo` or `make screenshots`."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys

from ..engine.solver.backend import choose_backend
from .desktop import ROOT, environment, make_profile, qgis_command

_TIME_LIMIT_SECONDS = 600


def main(what: str) -> None:
    is_demo = what == "demo"
    has_screen = is_demo and bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    folder = ROOT / "build" / what
    if not is_demo:
        shutil.rmtree(folder, ignore_errors=True)
    profiles = make_profile(folder / "qgis")
    pictures = folder if is_demo else ROOT / "docs" / "images"
    print("Compiling the solver (slow only the first time), and starting QGIS", flush=True)
    choose_backend()
    screen = "" if has_screen else "1600x900" if is_demo else "1366x768"
    done = subprocess.run(
        qgis_command(profiles, ROOT / "scripts" / f"{what}.py", screen),
        env=environment({} if has_screen else {"PURC_PICTURES": str(pictures)}),
        timeout=None if has_screen else _TIME_LIMIT_SECONDS,
        capture_output=not has_screen,
        text=True,
    )
    if done.returncode:
        sys.exit(f"QGIS ended with code {done.returncode}.\n{done.stderr or ''}")
    if not has_screen:
        print("Wrote:", *sorted(file for file in pictures.iterdir() if file.is_file()), sep="\n  ")


if __name__ == "__main__":
    main(sys.argv[1])
