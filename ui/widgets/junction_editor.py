"""The controls that change one junction, and one of its turns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QWidget

from ...engine.model.control.junction import CHANGED, KIND_NAMES, SIGNAL, JunctionControl
from ...engine.results.headlines import turn_name
from ...engine.study.junction_flows import Junction, Movement
from ..common import tr
from .small_widgets import button, column, combo, fill, form, holding, label, row, widest_first
from .typed_numbers import NumberBox

_NO_CONTROL = "no_control"


def _seconds(tip: str, value: float = 0) -> NumberBox:
    return NumberBox(suffix=" s", decimals=0, maximum=3600, value=value, toolTip=tip)


class JunctionEditor(QWidget):
    asked = pyqtSignal(list)
    """Some changes, each as its quantity and its seconds or None."""

    def __init__(self, case: QWidget) -> None:
        super().__init__()
        self.movements: list[Movement] = []
        self._control: JunctionControl | None = None
        kinds = {_NO_CONTROL: tr("none"), **{kind: tr(name) for kind, name in KIND_NAMES.items()}}
        self.control = combo(kinds, tip=tr("Choose another control, to see what it does"))
        self.control.activated.connect(self._on_control)
        self.retime_button = self._asking(
            tr("Retime"), "retime", tr("Share the green by the flows")
        )
        self.turn = combo(
            act=self._on_turn,
            tip=tr("The turn to change. You can also click its arrow or its row."),
        )
        self.ban_button = button(tr("Ban it"), self._ban, tr("Ban this turn, or lift its ban"))
        self.seconds = _seconds(tr("The delay to add"), 30)
        self.delay_button = button(
            tr("Delay it by"),
            lambda: self.asked.emit([("turn_delay", self.seconds.value())]),
            tr("Add a fixed delay to this turn"),
        )
        self.lane_button = self._asking(
            tr("Add a lane"), "turn_lane", tr("Give this turn one more lane at the stop line")
        )
        self.cycle, self.green = _seconds(tr("The cycle")), _seconds(tr("This turn's green"))
        self.timing_button = button(
            tr("Apply"), self._set_timing, tr("Try this timing. The other greens make room.")
        )
        self._timing = holding(
            row(label(tr("Cycle")), self.cycle, label(tr("Green")), self.green, self.timing_button)
        )
        rows = form(
            (tr("Show"), case),
            (tr("Control"), widest_first(self.control, self.retime_button)),
            (tr("Turn"), widest_first(self.turn, self.lane_button)),
        )
        self.setLayout(
            column(rows, row(self.ban_button, self.delay_button, self.seconds), self._timing)
        )

    @property
    def movement(self) -> Movement | None:
        return next(iter(self.movements[self.turn.currentIndex() :]), None)

    def allow_changes(self, may: bool) -> None:
        """Not while an answer is awaited. Another case can still be chosen."""
        buttons = self.retime_button, self.ban_button, self.delay_button, self.lane_button
        for widget in (self.control, self.turn, self._timing, *buttons):
            widget.setEnabled(may)

    def show_junction(
        self, junction: Junction, movements: Sequence[Movement], control: JunctionControl | None
    ) -> None:
        """The turn that was chosen stays so. Otherwise the busiest real turn is."""
        chosen = self.movement and self.movement.path
        self._control, self.movements = control, list(movements)
        self.allow_changes(True)
        self.control.setCurrentIndex(
            self.control.findData(control.kind if control else _NO_CONTROL)
        )
        for widget in (self.retime_button, self._timing):
            widget.setVisible(control is not None and control.kind == SIGNAL)
        self.lane_button.setVisible(control is not None)
        ranks = [(m.path == chosen, m.kind != "straight", m.flow) for m in movements]
        names = {n: turn_name(junction, m) for n, m in enumerate(movements)}
        fill(self.turn, names, ranks.index(max(ranks)) if ranks else None)
        self._on_turn()

    def _asking(self, text: str, quantity: str, tip: str) -> QWidget:
        return button(text, partial(self.asked.emit, [(quantity, None)]), tip)

    def _on_control(self) -> None:
        if self.control.currentData() != (self._control.kind if self._control else _NO_CONTROL):
            self.asked.emit([(self.control.currentData(), None)])

    def _on_turn(self) -> None:
        movement = self.movement
        is_banned = movement is not None and bool(np.isinf(movement.penalty))
        self.ban_button.setText(tr("Allow it") if is_banned else tr("Ban it"))
        for widget in (self.delay_button, self.lane_button, self.green):
            widget.setEnabled(not is_banned)
        for box, seconds in zip((self.cycle, self.green), self._timing_now()):
            box.setValue(seconds)

    def _timing_now(self) -> tuple[int, int]:
        control, movement = self._control, self.movement
        if not (control and control.timing and movement):
            return 0, 0
        green = control.green_of(movement.path[0], movement.path[-1])
        return round(control.timing.cycle), round(green)

    def _ban(self) -> None:
        is_banned = self.movement is not None and np.isinf(self.movement.penalty)
        self.asked.emit([("allow_turn" if is_banned else "ban_turn", None)])

    def _set_timing(self) -> None:
        typed = zip(
            ("cycle", "green"), (self.cycle.value(), self.green.value()), self._timing_now()
        )
        changes = {name: seconds for name, seconds, now in typed if seconds != now}
        if changes and self._control and self._control.given.source == CHANGED:
            changes = {"cycle": self.cycle.value(), **changes}  # or it would follow the green
        if changes:
            self.asked.emit(list(changes.items()))
