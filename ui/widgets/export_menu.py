"""Take results away: reports, maps for print, and tables."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Callable

from qgis.PyQt.QtWidgets import QMenu

from ...engine.inputs.side_tables.scenarios import scenario_table
from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.skim import skim
from ...engine.results.files.csv_files import write_csv
from ...engine.results.files.omx_file import write_omx
from ...engine.results.maps.matrix_maps import matrix_table
from ...engine.results.wording import map_caption
from ...engine.study.run import Run
from ..common import tr
from ..layers.print_layout import make_layout
from ..session.kept_maps import keep_map
from .export_dialog import export
from .jacobian_dialog import JacobianDialog
from .small_widgets import add_action

if TYPE_CHECKING:
    from ..topics.topic import Topic


def fill_export_menu(menu: QMenu, topic: Topic) -> None:
    workspace, run = topic.workspace, topic.run

    def add_file(
        to: QMenu, text: str, tip: str, name: str, write: Callable[[Path, Monitor], object]
    ) -> None:
        add_action(to, f"{text}…", partial(export, workspace, topic, text, name, write), tip)

    for entry in topic.exports():
        add_action(menu, *entry)
    menu.addSeparator()
    tip = tr("Put this map on a page, with its title, legend and figures")
    add_action(menu, tr("Print layout"), partial(_print_layout, topic), tip)
    tip = tr("The next question replaces this map. A kept copy stays, in the result's file.")
    add_action(menu, tr("Keep this map"), partial(keep_map, workspace), tip)
    menu.addSeparator()

    skims = menu.addMenu(tr("Skims"))
    skims.setToolTipsVisible(True)
    for part in run.model.classes:
        whose = f"{part.name}: " * (len(run.model.classes) > 1)
        for is_all, text in ((True, tr("Between all zones")), (False, tr("For pairs with trips"))):
            write = partial(_write_skims, run, is_all, part.name)
            add_file(skims, whose + text, tr("Time, distance and cost"), "skims.csv", write)
    tip, write_trips = tr("The matrix that this run assigned"), partial(_write_trips, run)
    add_file(menu, tr("Trips as a table"), tip, "trips.csv", write_trips)
    add_file(menu, tr("Trips as OMX"), tip, "trips.omx", write_trips)
    if scenarios := topic.scenarios:
        add_file(
            menu,
            tr("Scenarios as a table"),
            tr("All kept scenarios, for Processing or another project"),
            "scenarios.csv",
            lambda path, _: write_csv(path, scenario_table(scenarios)),
        )
    add_action(
        menu,
        tr("Sensitivities…"),
        lambda: JacobianDialog(workspace, run, topic.picker.links, topic).open(),
        tr("How each link reacts to each other link (the Jacobian)"),
    )


def _write_skims(run: Run, is_all: bool, whose: str, path: Path, monitor: Monitor) -> None:
    write_csv(path, skim(run, is_all, whose, Caller(monitor)).tables["output"].table)


def _write_trips(run: Run, path: Path, _: Monitor) -> None:
    if path.suffix == ".omx":
        write_omx(path, run.model.unthinned())
    else:
        write_csv(path, matrix_table(run.model.unthinned()).table)


def _print_layout(topic: Topic) -> None:
    workspace, run = topic.workspace, topic.run
    answers, bands = workspace.group().visible_answers(), workspace.group().bands_on_screen()
    if any(output.is_draft for output in answers):
        workspace.tell(tr("These are first figures. They can be printed once they are checked."))
        return
    titles = [output.title for output in answers if output.table.name != "roads"]
    caption = map_caption(
        run,
        getattr(topic, "appraisal", None) if answers else None,
        titles[0] if titles else bands.title if bands else "",
        topic.card.headline.text() * (topic.has_answer and bool(answers)),
    )
    in_miles = run.model.options.distance_unit == "miles"
    layout = make_layout(workspace.project, workspace.iface.mapCanvas(), *caption, in_miles)
    workspace.iface.openLayoutDesigner(layout)
