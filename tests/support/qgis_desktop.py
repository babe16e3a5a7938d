"""Play a scene of ``tests/desktop_scenes`` in the real QGIS desktop, under Xvfb."""

import os
import signal
import subprocess

from purc_traffic.scripts.desktop import ROOT, environment, make_profile, qgis_command

TIME_LIMIT_SECONDS = 150
STARTER = """
import faulthandler, os, sys
faulthandler.enable(2)
sys.path[:0] = [{tests!r}, {scripts!r}]
from pathlib import Path
import qgis.utils
from driver import drive


def act(desktop):
    from desktop_scenes.{module} import {function} as scene
    desktop.tidy(1366, 768)
    scene(desktop, Path({folder!r}))
    if not {quits}:
        desktop.project.clear()
        assert qgis.utils.unloadPlugin("purc_traffic")
    Path({done!r}).touch()
    if not {quits}:
        os._exit(0)

drive(act)
"""


def play(scene, folder, plugin=ROOT, theme="default", with_venv=True, quits=False, **variables):
    """``scene`` is "module.function". It gets the desktop and the folder, and may assert.

    Every scene ends by closing the project and unloading the plugin. Only one that ``quits`` also
    goes through QGIS's own shutdown, in which 3.22 has been seen to crash on rare occasions.
    """
    module, function = scene.split(".")
    script, done = folder / f"{function}.py", folder / f"{function}.done"
    places = {"tests": ROOT / "tests", "scripts": ROOT / "scripts", "folder": folder, "done": done}
    script.write_text(
        STARTER.format(
            module=module, quits=quits, function=function, **{k: str(v) for k, v in places.items()}
        )
    )
    # QGIS calls layers in the temporary folder temporary, and asks before closing them.
    (folder / "tmp").mkdir(exist_ok=True)
    variables = {"TMPDIR": str(folder / "tmp"), **variables}
    command = qgis_command(
        make_profile(folder / f"profile_{function}", plugin, theme), script, "1366x768"
    )
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        command, env=environment(variables, with_venv), cwd=folder, start_new_session=True, **output
    ) as qgis:
        try:
            errors = qgis.communicate(timeout=TIME_LIMIT_SECONDS)[0]
        except subprocess.TimeoutExpired:
            os.killpg(qgis.pid, signal.SIGKILL)
            errors = "QGIS did not finish.\n" + qgis.communicate()[0]
    assert qgis.returncode == 0 and done.exists(), errors[-12000:]
