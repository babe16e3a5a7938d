"""Run the pip of QGIS's own Python, with the user's settings."""

from __future__ import annotations

import importlib.util
import os
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Callable
from urllib.parse import quote

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtCore import QProcess, QProcessEnvironment
from qgis.PyQt.QtNetwork import QNetworkProxy

from ...engine.monitor import Monitor

_POLL_MS = 100


def interpreter() -> Path | None:
    """On Windows and macOS, ``sys.executable`` is QGIS itself."""
    program, prefix = Path(sys.executable or "."), Path(sys.exec_prefix)
    names = "python{}.{}".format(*sys.version_info), "python3.exe", "python.exe", "python3"
    folders = prefix / "bin", prefix, program.parent / "bin", program.parent
    found = [program] * program.name.lower().startswith("python")
    found += [folder / name for name in names for folder in folders]
    return next((path for path in found if path.is_file()), None)


def pip_arguments() -> list[str] | None:
    """Some Linux systems have pip only as the wheel that a new venv gets."""
    if importlib.util.find_spec("pip"):
        return ["-m", "pip"]
    bundled = Path(sysconfig.get_path("stdlib")) / "ensurepip" / "_bundled"
    folders = sysconfig.get_config_var("WHEEL_PKG_DIR") or bundled, bundled
    wheels = [wheel for folder in folders for wheel in Path(folder).glob("pip-*.whl")]
    return [str(wheels[0] / "pip")] if wheels else None


def proxy_variables() -> dict[str, str]:
    """Return QGIS's proxy for pip, unless the user has given it one. Call this in the window."""
    proxy = QgsNetworkAccessManager.instance().fallbackProxy()
    is_given = any(name.upper() in ("PIP_PROXY", "HTTPS_PROXY") for name in os.environ)
    kinds = QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy
    if is_given or proxy.type() not in kinds or not proxy.hostName():
        return {}
    login = f"{quote(proxy.user(), '')}:{quote(proxy.password(), '')}@" * bool(proxy.user())
    return {"PIP_PROXY": f"http://{login}{proxy.hostName()}:{proxy.port()}"}


def run(
    program: Path,
    arguments: Sequence[str],
    variables: Mapping[str, str],
    monitor: Monitor,
    on_line: Callable[[str], object] = id,
) -> tuple[bool, str]:
    """Return whether it succeeded, and what it said. No shell sees the arguments."""
    process, environment, lines = QProcess(), QProcessEnvironment.systemEnvironment(), []
    for name, value in variables.items():
        environment.insert(name, value)
    process.setProcessEnvironment(environment)
    process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
    process.start(str(program), list(arguments))
    if not process.waitForStarted():
        return False, process.errorString()
    try:
        while True:
            has_ended = process.state() == QProcess.ProcessState.NotRunning
            while process.canReadLine():
                lines.append(bytes(process.readLine()).decode(errors="replace").strip())
                on_line(lines[-1])
            if has_ended:
                break
            monitor.check()
            process.waitForFinished(_POLL_MS)
    finally:
        process.kill()
        process.waitForFinished()
    is_clean = process.exitStatus() == QProcess.ExitStatus.NormalExit
    return is_clean and process.exitCode() == 0, "\n".join(lines)
