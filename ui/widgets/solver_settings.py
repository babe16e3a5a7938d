"""Choose the back end and the thread count, and say which solver will run."""

from __future__ import annotations

from html import escape

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QSpinBox

from ...engine.errors import InputError
from ...engine.solver.backend import backend_status, expected_backend
from ..common import machine_settings, store_machine_settings, tr
from ..fast_solver import folder
from .fast_solver_dialog import faster_text
from .small_widgets import button, combo, form, label


class SolverSettings(QObject):
    fast_solver_wanted = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        stored = machine_settings()
        self.status = label()
        self._backend = combo(
            {"auto": tr("the fastest available"), "portable": tr("portable (slower)")}
        )
        self._backend.setCurrentIndex(max(self._backend.findData(stored["backend"]), 0))
        self._threads = QSpinBox(maximum=256, specialValueText=tr("all cores"))
        self._threads.setValue(stored["threads"])
        self._backend.setToolTip(tr("Both give the same answers. The compiled one is faster."))
        self._threads.setToolTip(tr("How many of this computer's cores a solve may use"))
        self._backend.currentIndexChanged.connect(self._store)
        self._threads.valueChanged.connect(self._store)
        self.faster_button = button(
            "",
            self.fast_solver_wanted.emit,
            tr("See what the fast solver needs, and add or remove it"),
        )
        self._timer = QTimer(self, singleShot=True, interval=500, timeout=self.refresh)

    def rows(self) -> QFormLayout:
        return form(
            (tr("Solver"), self._backend), (tr("Threads"), self._threads), ("", self.faster_button)
        )

    def refresh(self) -> None:
        """Show the solver's state. This also starts numba compiling, in the background."""
        try:
            state, reason = backend_status(self._backend.currentData())
        except InputError as error:
            state, reason = "portable", str(error)
        texts = {
            "portable": tr("The slower solver is used: see Model ▸ More settings."),
            "compiling": tr("Preparing the fast solver. This takes long only the first time."),
            "compiled": tr("The fast solver is ready."),
        }
        self.status.setToolTip(f"<p>{escape(reason)}</p>" if reason else "")
        self.status.setText(texts[state])
        is_ours = folder.is_installed()
        self.faster_button.setText(tr("The fast solver…") if is_ours else faster_text())
        self.faster_button.setVisible(is_ours or expected_backend() == "portable")
        if state == "compiling":
            self._timer.start()

    def _store(self, _: int) -> None:
        store_machine_settings(self._backend.currentData(), self._threads.value())
        self.refresh()
