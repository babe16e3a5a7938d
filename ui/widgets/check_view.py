"""What the input check found: the summary, and each problem with a way to see or mend it."""

from __future__ import annotations

from html import escape
from typing import cast

import numpy as np
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QUrl, pyqtSignal
from qgis.PyQt.QtWidgets import QTextBrowser

from ...engine.formatting import counted
from ...engine.inputs import Checked
from ...engine.inputs.controls.all_controls import OFFERED
from ...engine.inputs.findings import ERROR, NOTE, WARNING, Finding, Places, Report
from ...engine.results.units import period
from ..common import tr
from ..layers.map_view import zoom_to_point
from .small_widgets import BAD, DOUBTFUL

_ROAD_TYPES, _UNITS, _CONTROLS = "types", "units", "controls"


class CheckView(QTextBrowser):
    road_types_wanted = pyqtSignal()
    controls_wanted = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(accessibleName=tr("Summary and problems"), tabChangesFocus=True)
        self._canvas, self._report, self._visits = canvas, Report(), 0
        self.setToolTip(
            tr("An error stops the run. A warning is worth a look, and a note is not a problem.")
        )
        self.setOpenLinks(False)
        self.anchorClicked.connect(self._follow)

    def show_checked(self, checked: Checked) -> None:
        report, model = checked.report, checked.model
        summary = report.summary
        if model:
            warnings = len(report.messages(WARNING))
            ready = tr("Ready to run, with {}") if warnings else tr("Ready to run")
            if any((f.severity, f.kind) == (WARNING, _UNITS) for f in report.findings):
                ready = tr("Check the units before you run: {}")
            ready = ready.format(counted(warnings, tr("warning[s]")))
            summary = tr("{}. For {}: {}").format(ready, period(model), summary)
        findings = sorted(enumerate(report.findings), key=lambda item: _urgency(item[1]))
        lines = [_line(f.severity, f.message, _links(f, n)) for n, f in findings]
        self._show(f"<div><b>{escape(summary)}</b></div>{''.join(lines)}", report)

    def show_error(self, message: str) -> None:
        self._show(_line(ERROR, message), Report())

    def show_hint(self, text: str) -> None:
        self._show(f"<div><b>{escape(text)}</b></div>", Report())

    def _show(self, html: str, report: Report) -> None:
        self._report, self._visits = report, 0
        self.setHtml(html)
        self.setEnabled(True)

    def _follow(self, address: QUrl) -> None:
        if address.fragment() == _ROAD_TYPES:
            self.road_types_wanted.emit()
            return
        if address.fragment() == _CONTROLS:
            self.controls_wanted.emit()
            return
        xy = cast(Places, self._report.findings[int(address.fragment())].places).xy
        xy = xy[np.isfinite(xy[:, 0])]
        zoom_to_point(self._canvas, xy[self._visits % len(xy)], self._report.crs)
        self._visits += 1  # each click goes on to the next place


def _urgency(finding: Finding) -> tuple[int, bool]:
    """A wrong unit spoils every figure. An offer comes before the other notes."""
    return [ERROR, WARNING, NOTE].index(finding.severity), finding.kind not in (_UNITS, OFFERED)


def _links(finding: Finding, number: int) -> str:
    links = [f'<a href="#{_ROAD_TYPES}">{tr("Fill in the road types…")}</a>'] * bool(finding.lack)
    links += [f'<a href="#{_CONTROLS}">{tr("Use them")}</a>'] * (finding.kind == OFFERED)
    if finding.places is not None and np.isfinite(finding.places.xy).any():
        links.append(f'<a href="#{number}">{tr("Show on the map")}</a>')
    return " · ".join(links)


def _line(severity: str, message: str, links: str = "") -> str:
    word = {ERROR: tr("Error"), WARNING: tr("Warning"), NOTE: tr("Note")}[severity]
    tint = {ERROR: BAD, WARNING: DOUBTFUL}.get(severity)
    style = f' style="background-color: rgba({tint}, 0.45); font-weight: bold"' if tint else ""
    return (
        f'<div style="margin-top: 3px"><span{style}>{word}:</span> {escape(message)} {links}</div>'
    )
