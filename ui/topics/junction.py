"""The junctions' levels of service, one junction's turns, and what a change there would do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...engine.errors import InputError
from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.junctions import level_answer
from ...engine.operations.turn_flows import junction_answer
from ...engine.results.files.csv_files import write_csv
from ...engine.results.files.junction_diagram import DOTS_A_MOVEMENT, junction_diagram
from ...engine.results.junction_replies import (
    JunctionView,
    junction_reply,
    levels_reply,
    ready_for,
    view_of,
)
from ...engine.results.replies import Reply
from ...engine.study.junction_flows import nearest_junction
from ...engine.study.junction_levels import of_run
from ...engine.study.run import Appraisal
from ...engine.study.what_if import with_junction_changes
from ..common import tr
from ..layers.map_view import centre_on
from ..widgets.details_dock import Details, Picture
from ..widgets.export_dialog import export
from ..widgets.junction_editor import JunctionEditor
from ..widgets.map_tool import Click
from ..widgets.small_widgets import button, combo, fill, row
from .appraising import Appraising
from .topic import Export

_BASE, _TRIED = -1, -2  # beside the numbers of the kept scenarios


class JunctionTopic(Appraising):
    name, help_page, opens_details = "junction", "junctions#In the panel", True

    def title(self) -> tuple[str, str]:
        return tr("Junctions"), tr("Turning flows and levels of service, and changes at a junction")

    def prompt(self) -> tuple[str, str]:
        how = tr("You will see who turns where, and can try signals, signs or a roundabout.")
        return tr("Click a junction on the map."), how

    def build(self) -> Sequence[QWidget | QLayout]:
        self._node = -1
        self._asked: Appraisal | None = None
        self._shown: JunctionView | None = None
        self.case = combo(act=self._on_case, tip=tr("Whose flows are shown"))
        self.editor = JunctionEditor(self.case)
        self.editor.asked.connect(self._change)
        self.keep_button = button(
            tr("Keep as a scenario"), self._keep, tr("Keep these changes with the project")
        )
        self.all_button = button(
            tr("All junctions"), self._show_all, tr("Go back to the list of all junctions")
        )
        results = self.result_widgets()
        self.workspace.scenarios_changed.connect(self._list_cases)
        self.card.keep_room()
        return self.editor, row(self.keep_button, self.all_button), results

    def on_run_changed(self) -> None:
        self._node, self._asked = -1, None
        self._list_cases()

    def on_shown(self) -> None:
        if self.run.model.network.controls and not (self.has_answer or self.is_working):
            self._ask()

    def forget(self) -> None:
        self._shown, current = None, self.workspace.current
        self.editor.setVisible(self._node >= 0)
        self.editor.allow_changes(False)
        self.all_button.setVisible(
            self._node >= 0 and bool(current and self.run.model.network.controls)
        )
        self.keep_button.hide()
        super().forget()

    def takes_click(self, click: Click) -> bool:
        if self._node < 0:  # the diagram is about to take half of the map's room
            centre_on(self.workspace.iface.mapCanvas(), click.xy, self.run.model.crs)
        self._node = nearest_junction(self.run.model, click.xy)
        self._ask()
        return True

    def marked_links(self) -> Sequence[int]:
        movements = self._shown.movements if self._shown and not self.appraisal else ()
        return sorted({movement.path[0] for movement in movements})

    def details(self) -> Details:
        if (shown := self._shown) is None:
            if self._node >= 0:
                return Details()
            return self._details._replace(on_row=self._on_junction_row)
        diagram = junction_diagram(shown.junction, shown.model.options.driving_side)
        sheet = shown.sheet()
        rows = [[tuple(links) for links in sheet.links].index(m.path) for m in shown.movements]
        how = tr("Click an arrow to choose its turn.")
        picture = Picture(
            tr("Diagram"), diagram.svg, how, diagram.dots, lambda n: (0, rows[n // DOTS_A_MOVEMENT])
        )
        sheet = replace(
            sheet, title=tr("Levels of service") if shown.control else tr("Turning flows")
        )
        more = super().details()
        if more.is_draft:
            sheet = sheet.with_note(tr("First figures, not yet checked."))
        return Details([sheet, *more.sheets], picture, partial(self._on_row, rows), more.is_draft)

    def exports(self) -> list[Export]:
        has_levels = self._shown.control if self._shown else self._node < 0 and self.has_answer
        if has_levels:
            names = tr("Report on levels of service…"), tr("Levels by turn…"), "junctions"
        else:
            names = tr("Junction diagram…"), tr("Turning flows…"), "turns"
        own = [
            Export(
                names[0],
                partial(self._save, f"{names[2]}.html"),
                tr("Save diagrams and tables as HTML"),
            ),
            Export(names[1], partial(self._save, f"{names[2]}.csv"), tr("Save them as a table")),
        ]
        tip = tr("Save the lanes and greens, with all that was assumed, as a table to edit and use")
        controls = Export(
            tr("Table of controls…"), partial(self._save, "controls.csv", "used"), tip
        )
        return (
            own * bool(has_levels or self._shown)
            + [controls] * bool(has_levels)
            + super().exports()
        )

    def show_appraisal(
        self, appraisal: Appraisal, headroom: float = 1.0, may_change: bool = False
    ) -> None:
        self._asked = appraisal
        self._take(view_of(self.run, appraisal, self._node))
        super().show_appraisal(appraisal, headroom, may_change)

    def _on_row(self, rows: list[int], sheet: int, row: int) -> bool:
        if sheet == 0 and row in rows:
            self.editor.turn.setCurrentIndex(rows.index(row))
        return True

    def _on_junction_row(self, sheet: int, row: int) -> bool:
        entry = self._details.sheets[sheet].links[row][0]
        self.picker.zoom_to(self._details.sheets[sheet].place(row))
        self._node = int(self.run.model.network.ends[1][entry])
        self._ask()
        return False

    def _change(self, changes: list[tuple[str, float | None]]) -> None:
        if (shown := self._shown) is None or (movement := self.editor.movement) is None:
            return
        try:
            self._asked = with_junction_changes(
                self.run, self._asked, shown.junction, movement, changes
            )
        except InputError as error:
            self._take(shown)
            self.card.refuse(str(error))
            return
        self._list_cases(_TRIED)
        self._ask()

    def _list_cases(self, chosen: int | None = None) -> None:
        kept = self.scenarios
        if chosen is None and self._asked:
            chosen = kept.index(self._asked.scenario) if self._asked.scenario in kept else _TRIED
        cases = {_BASE: tr("the base"), **{n: scenario.name for n, scenario in enumerate(kept)}}
        tried = {_TRIED: tr("with this change")} if chosen == _TRIED else {}
        fill(self.case, {**cases, **tried}, _BASE if chosen is None else chosen)

    def _on_case(self) -> None:
        number = self.case.currentData()
        self._asked = None if number == _BASE else Appraisal(self.run, self.scenarios[number])
        self._list_cases(number)
        self._ask()

    def _show_all(self) -> None:
        self.on_run_changed()
        self._ask()

    def _ask(self) -> None:
        run, node, asked = self.run, self._node, self._asked
        if node < 0:
            self.ask(tr("Grading the junctions"), lambda run, _: levels_reply(run))
            return

        def work(monitor: Monitor) -> tuple[Appraisal | None, JunctionView, Reply | None]:
            answer = asked and ready_for(asked, node, monitor)
            view = view_of(run, answer, node)
            return answer, view, None if answer else junction_reply(view)

        self.forget()
        self.say_working(tr("Finding the turning flows"))
        self.start(tr("Finding the turning flows"), work, lambda found: self._show(*found))

    def _show(self, answer: Appraisal | None, view: JunctionView, reply: Reply | None) -> None:
        self.keep_button.setVisible(self.case.currentData() == _TRIED)
        if answer:
            self.show_appraisal(answer)
        elif reply:
            self._take(view)
            self.show_reply(reply, [*reply.maps, self.roads] if reply.maps else ())

    def _take(self, view: JunctionView) -> None:
        self._shown = view
        self.editor.show_junction(view.junction, view.movements, view.control)

    def _keep(self) -> None:
        if self._asked:
            self.keep_scenario(self._asked.scenario)
            self.keep_button.hide()

    def _save(self, name: str, table: str = "by_turn") -> None:
        run, asked, node = self.run, self._asked, self._node

        def write(path: Path, monitor: Monitor) -> None:
            title = asked.scenario.name if asked else ""
            view = view_of(run, asked and asked.finished(monitor), node) if node >= 0 else None
            if view and not view.control:
                answer, key = (
                    junction_answer(view.model, [(view.junction, view.base)], title),
                    "output",
                )
            elif found := view.found if view else of_run(run):
                nodes = (
                    str(view.control.given.nodes[0])
                    if view and view.control and table != "used"
                    else None
                )
                heading = tr("Levels of service") + tr(" with {}").format(title) * bool(title)
                answer, key = (
                    level_answer(found, nodes, Caller(), heading, view and view.before),
                    table,
                )
            if path.suffix == ".csv":
                write_csv(path, answer.tables[key].table)
            else:
                answer.files["report"](path, monitor)

        export(self.workspace, self, tr("Save the junctions' figures"), name, write)
