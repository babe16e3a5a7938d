"""Compare the run with counts, and fit it to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Callable, TypeVar, Union, cast

from qgis.core import QgsMapLayerProxyModel
from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...engine.errors import InputError
from ...engine.fitting.calibration import Calibration
from ...engine.fitting.matrix_estimation import Estimation
from ...engine.inputs.findings import Report
from ...engine.inputs.formats.sources import Source
from ...engine.inputs.side_tables.count_columns import CountOptions, count_table
from ...engine.inputs.side_tables.counts import MatchedCounts, counts_in, read_counts
from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.counts import calibrated, estimated, fit_answer, validate
from ...engine.operations.declaration import Answer
from ...engine.operations.junctions import counted_answer
from ...engine.operations.spread_effect import spread_effect
from ...engine.results.files.count_sheets import count_sheets, counts_plot
from ...engine.results.files.geopackage import write_geopackage
from ...engine.results.maps.styles import StyledTable
from ...engine.results.replies import Reply, difference_reply
from ...engine.study.fitted_runs import (
    beyond_the_limits,
    fit_doubts,
    fitted_run,
    verdict_after,
    what_was_fitted,
)
from ...engine.study.run import Run
from ..common import tr
from ..layers.reading import Reader
from ..layers.run_group import file_layer
from ..layers.writing import Prepared
from ..session.folders import unused_path
from ..session.inputs import ChosenSource
from ..session.project_state import COUNTS, RunRecord, last_source, remember_source
from ..session.shown_run import ShownRun
from ..session.slots import EXPORT, FIT
from ..widgets.count_settings import CountSettings
from ..widgets.details_dock import Details, Picture
from ..widgets.export_dialog import export
from ..widgets.small_widgets import DOUBTFUL, Notice, button, form, row, widest_first
from ..widgets.source_picker import SourcePicker
from .topic import Export, Topic

T = TypeVar("T")
Fit = Union[Calibration, Estimation]


class CountsTopic(Topic):
    name, help_page, opens_details, other_slots = "counts", "counts", True, (FIT,)

    def title(self) -> tuple[str, str]:
        return tr("Counts"), tr("Compare the run with traffic counts, and fit it to them")

    def prompt(self) -> tuple[str, str]:
        how = tr("They can be points, or a table that names links, in a layer or a file.")
        return tr("Choose your counts, to see how well the model matches them."), how

    def build(self) -> Sequence[QWidget | QLayout]:
        self._answer: Answer | None = None
        files = tr("Tables") + " (*.csv *.xlsx *.gpkg *.shp)"
        self.source = SourcePicker(
            tr("Counts"),
            QgsMapLayerProxyModel.Filter.VectorLayer,
            files,
            "",
            False,
            tr("The layer or the file with your counts"),
        )
        self.source.changed.connect(self._on_source)
        self.settings, self.doubts = CountSettings(), Notice()
        self.columns_button = button(
            tr("Columns…"), self._show_columns, tr("See and change how the table is read")
        )
        self.compare_button = button(
            tr("Compare"), self.compare, tr("Compare again, with the settings below")
        )
        self.calibrate_button = button(
            tr("Calibrate"), self._calibrate, tr("Fit the route choice to the counts, as a new run")
        )
        self.estimate_button = button(
            tr("Estimate matrix"), self._estimate, tr("Fit the trips to the counts, as a new run")
        )
        self.matches_button = button(
            tr("Correct the matches"),
            self._edit_matches,
            tr("Add each count's links as a layer to edit, and use that as the counts"),
        )
        self.spread_button = button(
            tr("No counts? See what the spread does"),
            self._map_spread,
            tr("Solve again with another spread, and map the difference"),
        )
        self.workspace.jobs.changed.connect(self._enable)
        self.workspace.project.cleared.connect(self._forget_source)
        return (
            form((tr("Counts"), widest_first(self.source, self.columns_button))),
            row(self.compare_button, self.calibrate_button, self.estimate_button),
            *(self.settings, self.doubts, self.matches_button, self.spread_button),
        )

    def forget(self) -> None:
        self._answer = None
        self.doubts.say("")
        super().forget()
        self._enable()

    def on_shown(self) -> None:
        source = self.source.source()
        source = last_source(self.workspace.project, COUNTS) if source == ChosenSource() else source
        self.source.set_source(source)
        named = [n for n in self.source.offered_layers() if "count" in n.name().lower()]
        if named and source == ChosenSource():
            self.source.set_source(ChosenSource(named[0].id()))
        self._enable()
        if not (self.has_answer or self.is_working):
            self._on_source()

    def exports(self) -> list[Export]:
        if self._answer is None:
            return []
        write = self._answer.files["report"]
        save = partial(
            export, self.workspace, self, tr("Save the report"), "validation.html", write
        )
        levels = Export(
            tr("Levels of service at these counts…"),
            self._report_levels,
            tr("Grade the junctions by their turning counts alone, as HTML"),
        )
        report = Export(tr("Report…"), save, tr("Save the comparison with the counts as HTML"))
        return [report, *[levels] * bool(self.run.model.network.controls)]

    def _report_levels(self) -> None:
        model, options, read = self.run.model, self._options(), self._reader()

        def write(path: Path, monitor: Monitor) -> None:
            source = cast(Source, cast(Reader, read)(monitor))
            counted_answer(model, source, None, options, Report(), Caller()).files["report"](
                path, monitor
            )

        if read:
            export(self.workspace, self, tr("Save the report"), "junctions.html", write)

    def compare(self) -> None:
        standard = self.settings.standard
        self._start(
            self.name,
            tr("Comparing with the counts"),
            lambda run, counts, _: validate(run, counts, standard, Caller()),
            self._show,
        )

    def _forget_source(self) -> None:
        self.source.set_source(ChosenSource())

    def _enable(self) -> None:
        has_counts = self.source.source() != ChosenSource()
        is_free = has_counts and not self.workspace.jobs.is_running(FIT)
        for widget in (self.compare_button, self.calibrate_button, self.estimate_button):
            widget.setEnabled(is_free)
        self.columns_button.setEnabled(is_free)
        self.matches_button.setVisible(self._answer is not None)
        self.spread_button.setVisible(not has_counts)

    def _on_source(self) -> None:
        remember_source(self.workspace.project, COUNTS, self.source.source())
        if self.source.source() == ChosenSource():
            self.clear()
        else:
            self.compare()

    def _calibrate(self) -> None:
        names = self.settings.fitted_names()
        self._fit(
            tr("Calibrating"),
            "calibrated",
            lambda run, counts, m: calibrated(run, counts, names, m),
        )

    def _estimate(self) -> None:
        freedom = self.settings.freedom.value()
        self._fit(
            tr("Estimating the matrix"),
            "estimated",
            lambda run, counts, m: estimated(run, counts, freedom, m),
        )

    def _fit(
        self, title: str, suffix: str, find: Callable[[Run, MatchedCounts, Monitor], Fit]
    ) -> None:
        record, standard = cast(RunRecord, self.workspace.record), self.settings.standard
        path = unused_path(record.path.parent, f"{record.name}_{suffix}")
        inputs = replace(record.inputs, result_path=str(path))  # the fit itself is in that file

        def work(run: Run, counts: MatchedCounts, monitor: Monitor) -> tuple[Fit, Answer, ShownRun]:
            fit = find(run, counts, monitor.part(0, 0.9))
            answer = fit_answer(run, counts, standard, fit, Caller())
            answer.files["fitted"](path, monitor.part(0.9, 1))
            return fit, answer, ShownRun.of(fitted_run(run, fit))

        def show(counts: MatchedCounts, found: tuple[Fit, Answer, ShownRun]) -> None:
            fit, answer, shown = found
            fitted = record.for_inputs(inputs)
            if not (self.isVisible() and self.workspace.record is record):  # the user has gone on
                self.workspace.list_run(fitted)
                self.workspace.tell(tr("The fitted run is ready, in the panel's list of runs."))
                return
            self.workspace.add_run(fitted, shown)
            self.workspace.jobs.cancel(self.name)  # the new run is being compared, unasked
            self._show(counts, answer, fit)
            self.workspace.tell(tr("The fitted model is a new run."))

        self._start(FIT, title, work, show)

    def _options(self) -> CountOptions:
        return self.settings.options(self.reading_of(self.source.source()))

    def _reader(self) -> Reader | None:
        try:
            return self.source.source().reader(self.workspace.project, is_matrix=True)
        except InputError as error:
            self.card.refuse(str(error))
            return None

    def _show_columns(self) -> None:
        model, read, options = self.run.model, self._reader(), self._options()

        def show(source: Source) -> None:
            self.show_columns(
                self.source.source(),
                lambda how: count_table(source, model, replace(options, table=how)),
                lambda side, how: counts_in(side, model, replace(options, table=how)).report,
                self.compare,
            )

        if read is not None:
            self.start(tr("Reading the counts"), lambda m: cast(Source, read(m)), show)

    def _start(
        self,
        slot: str,
        title: str,
        work: Callable[[Run, MatchedCounts, Monitor], T],
        then: Callable[[MatchedCounts, T], object],
    ) -> None:
        run, read, options = self.run, self._reader(), self._options()
        if read is None:
            return

        def read_and_work(monitor: Monitor) -> tuple[MatchedCounts, T]:
            counts = read_counts(cast(Source, read(monitor.silent())), run.model, options)
            return counts, work(run, counts, monitor)

        if slot != FIT:
            self.clear()
            self.say_working(title)
        self.workspace.jobs.start(
            slot, title, read_and_work, lambda found: then(*found), slot != FIT
        )

    def _show(self, counts: MatchedCounts, answer: Answer, fit: Fit | None = None) -> None:
        run, self._answer = self.run, answer
        validation = run.base.validate(counts.counts, self.settings.standard, counts.hours)
        headline, is_met = verdict_after(validation, fit)
        note = tr(
            "Try Calibrate, which adjusts the choice of routes. Estimate matrix adjusts the trips."
        ) * (not is_met)
        if fit:
            moved = beyond_the_limits(fit)
            note = f"{moved} {what_was_fitted(fit)} {fit.verdict}".strip()
            is_met = is_met and fit.carries_over and not moved
        findings = [f.message for f in counts.report.findings if f.kind != "columns"]
        self.doubts.say("\n\n".join([*(fit_doubts(fit) if fit else []), *findings]), DOUBTFUL)
        maps: list[StyledTable | Prepared] = [self.roads, answer.tables["comparison"]]
        maps += [answer.tables["zones"]] if "zones" in answer.tables else []
        sheets, plot = count_sheets(run.model, validation), counts_plot(validation)
        how = tr("Click a dot to find its count on the map.")
        picture = Picture(tr("Chart"), plot.svg(), how, plot.dots, lambda dot: (1, dot))
        self.show_reply(Reply(headline, note, is_sound=is_met), maps, Details(sheets, picture))
        self._enable()

    def _edit_matches(self) -> None:
        record, answer = cast(RunRecord, self.workspace.record), cast(Answer, self._answer)
        path, matches = unused_path(record.path.parent, "count_matches"), answer.tables["matches"]

        def show(_: object) -> None:
            project = self.workspace.project
            layer = project.addMapLayer(file_layer(path, matches.table.name, matches.title), False)
            project.layerTreeRoot().insertLayer(0, layer)
            self.source.set_source(ChosenSource(layer.id()))
            self.settings.take_as_they_are()
            self.workspace.tell(
                tr("Edit its field “links”, or empty it and move the point. Then compare again.")
            )

        self.workspace.jobs.start(
            EXPORT, tr("Saving the matches"), lambda _: write_geopackage(path, [matches]), show
        )

    def _map_spread(self) -> None:
        def question(run: Run, monitor: Monitor) -> Reply:
            said: list[str] = []
            output = spread_effect(run, None, Caller(monitor, said.append)).tables["output"]
            start = tr("With another spread")
            return difference_reply(run, output, "difference", start, " ".join(said))

        self.ask(tr("Solving with another spread"), question)
