"""Add the fast solver to a QGIS that lacks numba."""

import importlib.util
import sys
import threading
import zipfile

import numpy as np
from qgis.PyQt.QtWidgets import QPushButton

from purc_traffic.engine.solver.backend import expected_backend
from purc_traffic.ui.fast_solver import folder as place
from purc_traffic.ui.fast_solver import pip

from . import look, messages, open_dialog
from .manners import inspect


def write_wheel(folder, name, version, code, tag="py3-none-any"):
    folder.mkdir(exist_ok=True)
    info = f"{name}-{version}.dist-info"
    with zipfile.ZipFile(folder / f"{name}-{version}-{tag}.whl", "w") as wheel:
        wheel.writestr(f"{name}/__init__.py", code)
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}"
        )
        wheel.writestr(f"{info}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}")
        wheel.writestr(f"{info}/RECORD", "")


def take_the_offer(desktop):
    assert importlib.util.find_spec("numba") is None
    desktop.load_example("five-nodes")
    assert not messages(desktop), "a quick solve needs no offer"
    for _ in range(2):
        desktop.workspace.solve_took.emit(25)
    assert messages(desktop) == ["That took 25 seconds."] and not place.home().exists()
    (offer,) = desktop.iface.messageBar().currentItem().findChildren(QPushButton)
    desktop.press(offer)
    dialog = desktop.plugin.fast_solver
    assert dialog.isVisible() and str(place.home()) in dialog.text.text()
    assert not place.home().exists(), "nothing is done unasked"
    return dialog


def every_failure(desktop, folder):
    dialog, path = take_the_offer(desktop), list(sys.path)
    inspect(desktop, "fast_solver", dialog)

    def refusal(wheels):
        dialog.install(str(wheels))
        desktop.settle()
        assert not place.home().exists() and sys.path == path
        assert "Ask your IT department" in dialog.notice.text()
        return dialog.notice.text()

    assert "could not reach its package index (Connection refused)" in refusal("")
    inspect(desktop, "fast_solver_offline", dialog)
    write_wheel(folder / "other", "numba", "0.60.0", "", "cp27-cp27m-win32")
    assert f"fits this QGIS was found in {folder / 'other'}" in refusal(folder / "other")
    for name, code, said in (
        ("broken", "raise ImportError('needs NumPy 9')", "needs NumPy 9"),
        ("hollow", "", "failed its self-check"),
    ):
        write_wheel(folder / name, "numba", "0.60.0", code)
        write_wheel(folder / name, "llvmlite", "0.43.0", "")
        assert said in refusal(folder / name)

    write_wheel(folder / "hollow", "numba", "0.61.0", "import time; time.sleep(600)")
    dialog.install(str(folder / "hollow"))
    desktop.wait(lambda: dialog.progress.bar.format() == "Trying it")
    dialog.progress.cancel_button.click()
    desktop.wait(lambda: not desktop.workspace.jobs.is_running(), 30)
    assert not place.home().exists()

    pip.pip_arguments = lambda: None
    assert "has no pip" in refusal("")
    desktop.load_example("five-nodes")
    assert desktop.workspace.current.run.base.backend == "portable"

    (old := place.home() / "python-3.1-numpy-1.0-x86_64").mkdir(parents=True)
    (old / place.READY).touch()
    dialog.bring_up()
    assert dialog.text.text().startswith("QGIS has another Python or NumPy now")
    desktop.press(dialog.remove_button)
    assert not place.home().exists()


def download_use_and_remove(desktop, folder):
    dialog, own_numpy, steps = take_the_offer(desktop), np.__file__, []
    desktop.workspace.jobs.progressed.connect(lambda _slot, _part, text: steps.append(text))
    desktop.press(dialog.download_button)
    assert "is in use" in dialog.notice.text(), dialog.notice.text()
    assert any(step.startswith("Fetching llvmlite") for step in steps), steps
    look(desktop, "fast_solver_added", dialog)
    assert not list(place.own_folder().glob("numpy*")) and np.__file__ == own_numpy
    assert desktop.workspace.current.run.base.backend == "compiled"
    desktop.load_example("river-city")
    assert desktop.workspace.current.run.base.backend == "compiled"
    assert list(place.own_folder().glob("cache/*/*.nbi")), "what is compiled goes with it"
    megabytes = sum(file.stat().st_size for file in place.home().rglob("*")) / 1e6
    assert 100 < megabytes < 300, "the dialog says about 200"

    solver = open_dialog(desktop).form.solver
    assert solver.status.text() == "The fast solver is ready."
    solver.faster_button.click()
    desktop.press(dialog.remove_button)
    assert not place.home().exists() and expected_backend() == "portable"
    desktop.load_example("five-nodes")
    assert desktop.workspace.current.run.base.backend == "portable"


def cancel_while_it_compiles(desktop, folder):
    dialog = take_the_offer(desktop)
    dialog.install(str(folder / "wheels"))
    desktop.wait(lambda: any(place.own_folder().glob("cache/*")), 100)
    dialog.progress.cancel_button.click()
    assert dialog.notice.text() == "Cancelled. Nothing was changed."
    desktop.wait(lambda: "purc-compile" not in [each.name for each in threading.enumerate()], 100)
    desktop.wait(lambda: not place.home().exists(), 10)

    dialog.install(str(folder / "wheels"))
    desktop.settle()
    assert "is in use" in dialog.notice.text(), dialog.notice.text()
    assert desktop.workspace.current.run.base.backend == "compiled"
