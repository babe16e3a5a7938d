"""The run itself: its totals, what it rests on, and its other layers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from qgis.PyQt.QtWidgets import QCheckBox, QLayout, QWidget

from ...engine.results.replies import flows_reply
from ...engine.results.units import period
from ...engine.results.wording import basis_sentences, input_warnings, total_rows
from ..common import tr
from ..widgets.small_widgets import DOUBTFUL, Figures, Notice, label, row
from .topic import Topic


class FlowsTopic(Topic):
    name, help_page = "flows", "panel#Model"

    def title(self) -> tuple[str, str]:
        return tr("Flows"), tr("The run's flows and totals")

    def prompt(self) -> tuple[str, str]:
        return "", ""

    def build(self) -> Sequence[QWidget | QLayout]:
        self.totals, self.basis, self.warnings = Figures(), label(), Notice()
        extras = {
            "zones": (tr("Zones"), tr("Show the zones, with their trips")),
            "connectors": (tr("Connectors"), tr("Show the links that join zones to the roads")),
            "problems": (tr("Problems"), tr("Show the places that the input check warned of")),
        }
        self.extras = {role: QCheckBox(text, toolTip=tip) for role, (text, tip) in extras.items()}
        for role, box in self.extras.items():
            box.clicked.connect(partial(self._show_extra, role))
        return self.totals, row(*self.extras.values(), None), self.basis, self.warnings

    def on_shown(self) -> None:
        extras, model = self.workspace.group().extras(), self.run.model
        for role, box in self.extras.items():
            box.setVisible(role in extras)
            box.setChecked(extras.get(role, False))
        if not self.has_answer:
            self.totals.show_rows(tr("In {}").format(period(model)), total_rows(self.run))
            self.basis.setText("\n".join(basis_sentences(model)))
            self.warnings.say("\n\n".join(input_warnings(model)), DOUBTFUL)
            self.show_reply(flows_reply(self.run))

    def _show_extra(self, role: str, is_shown: bool) -> None:
        self.workspace.group().show_extra(role, is_shown)
