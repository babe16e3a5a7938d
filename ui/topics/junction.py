"""A junction's turning flows, and what a ban or a delay of one turn would do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Optional

import numpy as np
from qgis.PyQt.QtWidgets import QLayout, QWidget

from ...engine.errors import InputError
from ...engine.monitor import Monitor
from ...engine.operations.turn_flows import junction_answer, junction_pairs
from ...engine.results.files.csv_files import write_csv
from ...engine.results.files.junction_diagram import (
    DOTS_A_MOVEMENT,
    junction_diagram,
    movement_sheet,
    shown_movements,
)
from ...engine.results.headlines import junction_headline, turn_name
from ...engine.results.replies import Reply
from ...engine.study.junction_flows import Junction, Movement, nearest_junction
from ...engine.study.run import Appraisal
from ...engine.study.what_if import with_turn_change
from ..common import tr
from ..layers.map_view import centre_on
from ..widgets.details_dock import Details, Picture
from ..widgets.export_dialog import export
from ..widgets.map_tool import Click
from ..widgets.small_widgets import button, column, combo, fill, form, holding, row
from ..widgets.typed_numbers import NumberBox
from .appraising import Appraising
from .topic import Export

_BASE, _TRIED = -1, -2  # beside the numbers of the kept scenarios
_Found = tuple[Optional[Appraisal], Junction, Optional[Junction]]


class JunctionTopic(Appraising):
    name, help_page, opens_details = "junction", "turns#Turning flows", True

    def title(self) -> tuple[str, str]:
        return tr("Junctions"), tr("A junction's turning flows, and a ban or a delay of a turn")

    def prompt(self) -> tuple[str, str]:
        return tr("Click a junction on the map."), tr("You will see who turns where.")

    def build(self) -> Sequence[QWidget | QLayout]:
        self._node = -1
        self._asked: Appraisal | None = None
        self._shown: tuple[Junction, Junction | None] | None = None
        self.movements: list[Movement] = []
        self.case = combo(act=self._on_case, tip=tr("Whose turning flows are shown"))
        self.turn = combo(
            act=self._on_turn,
            tip=tr("The turn to change. You can also click its arrow or its row."),
        )
        self.ban_button = button(
            tr("Ban it"), partial(self._change_turn, False), tr("Ban this turn, or lift its ban")
        )
        self.delay_button = button(
            tr("Delay it by"),
            partial(self._change_turn, True),
            tr("Add a fixed delay to this turn"),
        )
        self.seconds = NumberBox(
            suffix=" s", decimals=0, value=30, maximum=3600, toolTip=tr("The delay to add")
        )
        self.keep_button = button(
            tr("Keep as a scenario"), self._keep, tr("Keep these changes with the project")
        )
        self._controls = holding(
            column(
                form((tr("Show"), self.case), (tr("Turn"), self.turn)),
                row(self.ban_button, self.delay_button, self.seconds),
            )
        )
        results = self.result_widgets()
        self.exact_button.hide()
        self.workspace.scenarios_changed.connect(self._list_cases)
        self.card.keep_room()
        return self._controls, self.keep_button, results

    def on_run_changed(self) -> None:
        self._node, self._asked = -1, None
        self._list_cases()

    def forget(self) -> None:
        self._shown, self.movements = None, []
        self._controls.setVisible(self._node >= 0)
        self.keep_button.hide()
        fill(self.turn, {})
        self._on_turn()
        super().forget()

    def takes_click(self, click: Click) -> bool:
        self._node = nearest_junction(self.run.model, click.xy)
        if not self.has_answer:  # the diagram is about to take half of the map's room
            centre_on(self.workspace.iface.mapCanvas(), click.xy, self.run.model.crs)
        self._ask()
        return True

    def marked_links(self) -> Sequence[int]:
        return [] if self.maps else sorted({m.path[0] for m in self.movements})

    def details(self) -> Details:
        if self._shown is None:
            return Details()
        model = self._asked.model if self._asked else self.run.model
        diagram = junction_diagram(self._shown[0], model.options.driving_side)
        how = tr("Click an arrow to choose its turn.")
        picture = Picture(
            tr("Diagram"), diagram.svg, how, diagram.dots, lambda dot: (0, dot // DOTS_A_MOVEMENT)
        )
        turns = replace(movement_sheet(model, *self._shown), title=tr("Turning flows"))
        sheets = [turns, *super().details().sheets]
        return Details(sheets, picture, self._on_row)

    def exports(self) -> list[Export]:
        own = [
            Export(
                tr("Junction diagram…"),
                partial(self._save, "turns.html"),
                tr("Save the diagram and its table as HTML"),
            ),
            Export(
                tr("Turning flows…"), partial(self._save, "turns.csv"), tr("Save them as a table")
            ),
        ]
        return own * bool(self._shown) + super().exports()

    def _on_row(self, sheet: int, row: int) -> bool:
        if sheet == 0:
            self.turn.setCurrentIndex(row)
        return True

    def _on_turn(self) -> None:
        chosen = self.movements[self.turn.currentIndex() :][:1]
        is_banned = any(np.isinf(movement.penalty) for movement in chosen)
        self.ban_button.setText(tr("Allow it") if is_banned else tr("Ban it"))
        self.ban_button.setEnabled(bool(chosen))
        self.delay_button.setEnabled(bool(chosen) and not is_banned)

    def _change_turn(self, is_delay: bool) -> None:
        movement = self.movements[self.turn.currentIndex()]
        minutes = self.seconds.value() / 60 if is_delay else None
        try:
            self._asked = with_turn_change(self.run, self._asked, movement, minutes)
        except InputError as error:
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

    def _ask(self) -> None:
        run, node, asked = self.run, self._node, self._asked
        paths = [movement.path for movement in self.movements[self.turn.currentIndex() :][:1]]

        def work(monitor: Monitor) -> _Found:
            solved = asked and asked.solved(monitor, keeps_equilibrium=True)
            return solved, *junction_pairs(run, solved, [node])[0]

        self.forget()
        self.say_working(tr("Finding the turning flows"))
        self.start(tr("Finding the turning flows"), work, partial(self._show, paths))

    def _show(self, paths: list[tuple[int, ...]], found: _Found) -> None:
        self._asked, junction, base = found
        self._shown = junction, base
        self.movements = shown_movements(junction)
        fill(self.turn, {n: turn_name(junction, m) for n, m in enumerate(self.movements)})
        ranks = [(m.path in paths, m.kind != "straight", m.flow) for m in self.movements]
        self.turn.setCurrentIndex(ranks.index(max(ranks)) if ranks else -1)
        self._on_turn()
        self.keep_button.setVisible(self.case.currentData() == _TRIED)
        if self._asked:
            self.show_appraisal(self._asked)
        else:
            note = tr("Choose a turn below or in the diagram, to see what a ban or a delay does.")
            self.show_reply(Reply(junction_headline(self.run.model, junction), note))

    def _keep(self) -> None:
        if self._asked:
            self.keep_scenario(self._asked.scenario)
            self.keep_button.hide()

    def _save(self, name: str) -> None:
        asked, shown = self._asked, [self._shown] if self._shown else []
        model, title = (asked.model, asked.scenario.name) if asked else (self.run.model, "")

        def write(path: Path, monitor: Monitor) -> None:
            answer = junction_answer(model, shown, title)
            if path.suffix == ".csv":
                write_csv(path, answer.tables["output"].table)
            else:
                answer.files["report"](path, monitor)

        export(self.workspace, self, tr("Save the turning flows"), name, write)
