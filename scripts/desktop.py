"""Start the real QGIS desktop, in a profile of its own, with the plugin and a script to run."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_SETTINGS = """[qgis]
checkVersion=false
allowVersionCheck=false
showTips=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
[UI]
UITheme={theme}
[PythonPlugins]
processing=true
purc_traffic=true
"""


def make_profile(folder: Path, plugin: Path | None = ROOT, theme: str = "default") -> Path:
    """Make a profile with the plugin linked in, or with none if it is to be installed there."""
    profile = folder / "profiles" / "default"
    plugins, settings = profile / "python" / "plugins", profile / "QGIS" / "QGIS3.ini"
    plugins.mkdir(parents=True, exist_ok=True)
    if plugin is not None:
        (plugins / "purc_traffic").unlink(missing_ok=True)
        (plugins / "purc_traffic").symlink_to(plugin)
    if not settings.exists():
        settings.parent.mkdir()
        settings.write_text(
            _SETTINGS.format(theme=theme).replace(
                "purc_traffic=true\n", "purc_traffic=true\n" * bool(plugin)
            )
        )
    return folder


def qgis_command(profiles: Path, script: Path, screen: str = "") -> list[str]:
    """With a ``screen`` size such as 1366x768, QGIS runs on a virtual display."""
    command = [
        "qgis",
        "--nologo",
        "--noversioncheck",
        "--profiles-path",
        str(profiles),
        "--code",
        str(script),
    ]
    return ["xvfb-run", "-a", "-s", f"-screen 0 {screen}x24", *command] if screen else command


def qgis_process() -> str:
    """Debian 12's wrapper script is broken."""
    return shutil.which("qgis_process.bin") or "qgis_process"


def environment(extra: Mapping[str, str] | None = None, with_venv: bool = True) -> dict[str, str]:
    """QGIS follows the first python3 on the PATH."""
    first = [str(Path(sys.executable).parent)] * with_venv
    return {**os.environ, "PATH": os.pathsep.join([*first, "/usr/bin", "/bin"]), **(extra or {})}
