"""What the topics share whose answer is a scenario's effect."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Callable

from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QWidget

from ...engine.model.scenario import Scenario
from ...engine.monitor import Monitor
from ...engine.results import Appraisal
from ...engine.results.change_sheets import affected_sheet, new_road_sheet, zone_sheet
from ...engine.results.files.appraisal_report import write_report
from ...engine.results.files.csv_files import write_csv
from ...engine.results.headlines import change_headline, diversion_sentence
from ...engine.results.junction_sheets import changes_sheet
from ...engine.results.maps import change_maps as maps
from ...engine.results.maps.styles import StyledTable
from ...engine.results.sheets import Sheet
from ...engine.results.units import period
from ...engine.results.wording import draft_sentence, method_sentence, shown_rows
from ...engine.study.every_pair import for_every_pair
from ...engine.study.junction_levels import before_and_after
from ..common import tr
from ..widgets.details_dock import Details
from ..widgets.export_dialog import export
from ..widgets.small_widgets import Figures, button, column, combo, form, holding, widest_first
from .topic import Export, Topic

_SETTLE_MS, _POLL_MS, _LONGEST_PAINT_SECONDS = 300, 30, 2.0
_WITH_OWN_ROADS = ("origin", "destination", maps.FLOWS_AFTER, maps.FLOWS_BEFORE)


class Appraising(Topic):
    appraisal: Appraisal | None = None

    def result_widgets(self) -> QWidget:
        """Return what is shown only beside an answer."""
        self._headroom, self._shown_at = 1.0, 0.0
        self.view = combo(self.views(), self._draw, tr("What the map shows of this answer"))
        self.exact_button = button(
            tr("Solve e&xactly"), self.solve_exactly, tr("Solve the whole model with this change")
        )
        self.figures = Figures()
        self._results = holding(
            column(form((tr("Map"), widest_first(self.view, self.exact_button))), self.figures)
        )
        self._results.hide()
        self._timer = QTimer(self, singleShot=True, timeout=self._refine)
        self.workspace.jobs.cancelled.connect(self._on_cancel)
        return self._results

    def views(self) -> dict[str, str]:
        return {
            maps.ABSOLUTE: tr("Flow change"),
            maps.RELATIVE: tr("Flow change in %"),
            "origin": tr("Benefit by origin"),
            "destination": tr("Benefit by destination"),
            maps.FLOWS_AFTER: tr("Flows after"),
            maps.FLOWS_BEFORE: tr("Flows of the base"),
            maps.LEVELS: tr("Levels of service"),
        }

    def maps_of(self, appraisal: Appraisal, view: str) -> list[StyledTable]:
        return maps.maps_of(appraisal, view, self._headroom)

    def figure_rows(self, appraisal: Appraisal) -> list[tuple[str, str]]:
        return shown_rows(appraisal)

    def stop_refining(self) -> None:
        self._timer.stop()

    def forget(self) -> None:
        self._timer.stop()
        self.appraisal = None
        self._results.hide()
        super().forget()

    def show_appraisal(
        self, appraisal: Appraisal, headroom: float = 1.0, may_change: bool = False
    ) -> None:
        """Show what there is. Better answers follow at once, or when the changes stop."""
        self.workspace.jobs.cancel(self.name)
        self._timer.stop()
        self.appraisal, self._headroom, self.has_answer = appraisal, headroom, True
        self._offer_levels(appraisal.model.network.controls is not None)
        self.exact_button.setEnabled(not (appraisal.is_showable and appraisal.change.exact))
        if appraisal.is_showable:
            self.card.say(*self.sentences(appraisal))
            title = tr("Change in {}").format(period(appraisal.model))
            self.figures.show_rows(title, self.figure_rows(appraisal))
        else:
            self.say_working(tr("Working out the answer"))
            self.figures.hide()
        self._results.show()
        if not appraisal.is_final:
            self._shown_at = time.monotonic()
            self._timer.start(_SETTLE_MS if may_change else _POLL_MS * appraisal.is_showable)
        self._draw()

    def sentences(self, appraisal: Appraisal) -> tuple[str, str, bool]:
        """Return the headline, the note below it, and whether the answer is sound."""
        note = draft_sentence(appraisal)
        if appraisal.is_final:
            note = f"{method_sentence(appraisal)} {diversion_sentence(appraisal)}"
        return change_headline(appraisal), note, appraisal.is_final and appraisal.is_sound

    def keep_scenario(self, scenario: Scenario) -> None:
        self.workspace.keep_scenario(scenario)
        self.workspace.tell(tr("Kept under What if ▸ Scenarios."))

    def solve_exactly(self) -> None:
        if self.appraisal:
            self._timer.stop()
            self._improve(tr("Solving exactly"), self.appraisal.solved)

    def details(self) -> Details:
        appraisal = self.appraisal
        if appraisal is None or not appraisal.is_showable:
            return Details()
        sheets = [affected_sheet(appraisal)]
        sheets += [] if appraisal.sampled else [zone_sheet(appraisal)]  # that takes all pairs
        junctions = changes_sheet(*before_and_after(appraisal), appraisal.model)
        sheets += filter(len, [new_road_sheet(appraisal), junctions])
        return self.as_details(sheets)

    def as_details(self, sheets: Sequence[Sheet]) -> Details:
        if self.appraisal and self.appraisal.is_final:
            return Details(sheets)
        return Details(
            [s.with_note(tr("First figures, not yet checked.")) for s in sheets], is_draft=True
        )

    def exports(self) -> list[Export]:
        if self.appraisal is None:
            return []
        return [
            Export(tr("Report…"), self._write_report, tr("Save this answer as one page of HTML")),
            Export(
                tr("Benefit by pair of zones…"),
                self._write_pairs,
                tr("Save each pair's gain or loss as a table"),
            ),
        ]

    def marked_links(self) -> Sequence[int]:
        if self.appraisal and not self.appraisal.is_showable and self.picks_roads:
            return self.picker.links.tolist()
        return super().marked_links()

    def more_maps(self) -> list[StyledTable]:
        return []

    def more_for_the_report(self) -> str:
        return ""

    def _offer_levels(self, has_controls: bool) -> None:
        place = self.view.findData(maps.LEVELS)
        self.view.view().setRowHidden(place, not has_controls)
        if not has_controls and self.view.currentIndex() == place:
            self.view.setCurrentIndex(0)

    def _on_cancel(self, slot: str, _: object) -> None:
        asked = self.appraisal
        if slot == self.name and asked and asked.is_showable and not asked.is_final:
            note = f"{tr('Cancelled.')} {draft_sentence(asked)}"
            self.card.say(self.sentences(asked)[0], note, False)
            self.card.offer(tr("Check it"), partial(self.show_appraisal, asked, self._headroom))

    def _draw(self) -> None:
        if self.appraisal:
            own = self.maps_of(self.appraisal, self.view.currentData())
            is_on_roads = self.view.currentData() not in _WITH_OWN_ROADS
            self.maps = [*own, *[self.roads] * is_on_roads, *self.more_maps()]
            self.answered.emit()

    def _refine(self) -> None:
        """A better answer would cut the painting of this one short, so that comes first."""
        asked, is_late = self.appraisal, time.monotonic() > self._shown_at + _LONGEST_PAINT_SECONDS
        if asked is None:
            return
        if asked.is_showable and self.workspace.iface.mapCanvas().isDrawing() and not is_late:
            self._timer.start(_POLL_MS)
            return

        def step(monitor: Monitor) -> Appraisal:
            """Figures with a stated error give way only to others that have one.

            But on a thinned matrix the check takes far longer than the better answer.
            """
            if not asked.accuracy or (asked.sampled and asked.run.model.thinning):
                return asked.refined(monitor, samples_first=True)
            better = asked.refined(monitor.share(0, 2))
            return better if better.is_final else better.refined(monitor.share(1, 2))

        title = tr("Sharpening") if asked.accuracy else tr("Checking these first figures")
        self._improve(title if asked.is_showable else tr("Rerouting"), step)

    def _improve(self, title: str, step: Callable[[Monitor], Appraisal]) -> None:
        shows_zones = self.view.currentData() in ("origin", "destination")

        def work(monitor: Monitor) -> Appraisal:
            better = step(monitor.titled(title))
            if shows_zones or not better.sampled:
                better.change.row_welfare_change()  # kept, so that drawing is quick
            before_and_after(better)  # kept likewise
            return better

        self.start(title, work, lambda better: self.show_appraisal(better, self._headroom))

    def _write_report(self) -> None:
        if appraisal := self.appraisal:
            more = self.more_for_the_report()
            terms = None if more else self.workspace.terms  # a search tells its own value

            def write(path: Path, monitor: Monitor) -> None:
                write_report(path, appraisal.finished(monitor), more, terms=terms)

            export(self.workspace, self, tr("Save the report"), "appraisal.html", write)

    def _write_pairs(self) -> None:
        if appraisal := self.appraisal:

            def write(path: Path, monitor: Monitor) -> None:
                final = appraisal.finished(monitor.part(0, 0.2))
                write_csv(
                    path, maps.pair_welfare(for_every_pair(final, monitor.part(0.2, 1))).table
                )

            export(self.workspace, self, tr("Save the benefit by pair"), "pairs.csv", write)
