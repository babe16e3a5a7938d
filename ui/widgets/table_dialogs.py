"""Edit the table of road types, of classes, or of the limits that counts are judged by."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QCheckBox, QFileDialog, QWidget

from ...engine.analysis.validation import Standard
from ...engine.formatting import figure
from ...engine.inputs import ClassOptions, Options, RoadType
from ...engine.inputs.findings import Lack
from ...engine.inputs.road_types import COPENHAGEN_PACE, type_key, unlisted_type
from ...engine.inputs.side_tables.option_tables import read_classes, read_road_types, read_standard
from ...engine.model.perturbation import PERTURBATIONS
from ..choice_words import words_for
from ..common import tr
from .rows_dialog import Heading, RowsDialog
from .small_widgets import DOUBTFUL, button


def road_types_dialog(
    parent: QWidget, options: Options, in_roads: Sequence[str], lacks: Sequence[Lack] = ()
) -> RowsDialog:
    """The types that the roads have come first, whether or not they are in the table yet."""
    listed = {item.name.casefold(): item for item in options.road_types}
    own = [listed.pop(name.casefold(), unlisted_type(name)) for name in in_roads]
    wanted = {type_key(name) for lack in lacks for name in lack.road_types}
    own.sort(key=lambda item: type_key(item.name) not in wanted)
    allowed = {True: tr("allowed"), False: tr("never")}
    headings = {
        "name": Heading(tr("Road type"), tr("As the roads' field has it."), is_text=True),
        "speed": Heading(tr("Speed\n(km/h)"), tr("With no other traffic.")),
        "lanes": Heading(tr("Lanes\neach way"), tr("In one direction.")),
        "lane_capacity": Heading(
            tr("Capacity of a\nlane (vehicles)"),
            tr("It is multiplied by the lanes, and by the capacity factor."),
        ),
        "alpha": Heading(tr("Delay\nalpha"), tr("Of the delay function. 0.15 is usual for BPR.")),
        "beta": Heading(tr("Delay\nbeta"), tr("The power of the BPR function. 4 is usual.")),
        "connectors": Heading(
            tr("Zone\nconnectors"), tr("Whether a zone may be joined to such a road."), allowed
        ),
        "cars": Heading(tr("Cars"), tr("Whether motor traffic may use such a road."), allowed),
        "copenhagen": Heading(
            tr("Kind of road, for the\nCopenhagen estimates"),
            tr("Needed only if you turn those estimates on, under More settings."),
            {"": "", **{name: tr(name) for name in COPENHAGEN_PACE}},
        ),
    }
    intro = tr(
        "A road takes these values where its own are empty or 0, or “by road type” is chosen."
    )
    dialog = RowsDialog(
        parent,
        tr("Road types"),
        f"{intro} {_capacity_advice(options)}",
        "inputs#Road types",
        headings,
        [*own, *listed.values()],
        RoadType(""),
        read_road_types,
    )
    if own and listed:
        _fold_away(dialog, {item.name for item in listed.values()})
    if not own:
        dialog.notice.say(tr("These apply once the roads' field “Road type” is chosen."), DOUBTFUL)
    _mark(dialog, lacks)
    dialog.resize(980, 600)
    return dialog


def _capacity_advice(options: Options) -> str:
    hours, factor = options.period_hours, options.capacity_factor
    usual = tr("In an hour, a lane carries from about 600 in a street to 2,000 on a motorway.")
    if factor != 1:
        return usual + tr(" The capacity factor multiplies this by {}.").format(figure(factor))
    longer = tr(" For the modelled {} hours, give more here or set the capacity factor afterwards.")
    return usual + longer.format(figure(hours)) * (hours != 1)


def _fold_away(dialog: RowsDialog, names: set[str]) -> None:
    def show(shows_all: bool) -> None:
        for number in range(dialog.table.rowCount()):
            is_other = dialog.cell(number, "name").text() in names
            dialog.table.setRowHidden(number, is_other and not shows_all)

    box = QCheckBox(tr("Show types that the roads do not have"))
    box.setToolTip(tr("They start as OpenStreetMap's, and serve new roads too"))
    box.toggled.connect(show)
    dialog.tools.addWidget(box)
    show(False)


def _mark(dialog: RowsDialog, lacks: Sequence[Lack]) -> None:
    cells = [
        dialog.cell(number, lack.column)
        for lack in lacks
        for number in range(dialog.table.rowCount())
        if type_key(dialog.cell(number, "name").text()) in map(type_key, lack.road_types)
    ]
    for cell in cells:
        cell.setBackground(QColor(*map(int, DOUBTFUL.split(",")), 90))
    if cells:
        dialog.notice.say(tr("Fill in the shaded cells: the roads lack those values."), DOUBTFUL)
        dialog.table.setCurrentItem(cells[0])


def classes_dialog(parent: QWidget, rows: Sequence[ClassOptions]) -> RowsDialog:
    marked = tr("A yes/no field of the roads, or road types separated by commas.")
    headings = {
        "name": Heading(tr("Class"), tr("Its name, such as lorries."), is_text=True),
        "demand": Heading(tr("Own demand\nfile"), tr("If its trips are in another file.")),
        "matrix": Heading(
            tr("Matrix or\ntrips field"),
            tr("Its OMX matrix, sheet or trips field, or its rows as in mode=hgv."),
            is_text=True,
        ),
        "scale": Heading(tr("Factor\non trips"), tr("0.1 gives it a tenth of the trips.")),
        "car_equivalents": Heading(tr("Car\nequivalents"), tr("How much one vehicle congests.")),
        "value_of_time": Heading(
            tr("Value of time\n(an hour)"), tr("Money for an hour of one vehicle.")
        ),
        "spread": Heading(tr("Spread\n(min/km)"), tr("How widely it scatters over routes.")),
        "perturbation": Heading(
            tr("Form of\nthe spread"),
            tr("How it scatters. Quadratic gives detours more of the traffic."),
            {"": "", **{name: words_for("perturbation")[name] for name in PERTURBATIONS}},
        ),
        "toll_factor": Heading(tr("Factor\non tolls"), tr("It pays this multiple of every toll.")),
        "toll": Heading(tr("Own\ntoll"), tr("A field of the roads or an amount, paid on top.")),
        "banned": Heading(tr("Banned\nfrom"), marked, is_text=True),
        "mode": Heading(
            tr("Mode\ncode"), tr("Its code in the roads' field of modes."), is_text=True
        ),
        "elasticity": Heading(
            tr("Elasticity\nof demand"), tr("How its trips react, such as -0.3.")
        ),
        "no_through": Heading(tr("Access\nonly on"), marked, is_text=True),
    }
    intro = tr(
        "Add a row for each kind of traveller. An empty cell takes the main window's demand or "
        "setting. With no rows, all trips are one class."
    )
    dialog = RowsDialog(
        parent,
        tr("Classes"),
        intro,
        "inputs#Classes",
        headings,
        rows,
        ClassOptions(""),
        read_classes,
    )

    def browse() -> None:
        if not dialog.table.rowCount():
            dialog.notice.say(tr("Add a row first."), DOUBTFUL)
        elif path := QFileDialog.getOpenFileName(dialog, tr("Demand of this class"))[0]:
            dialog.cell(max(dialog.table.currentRow(), 0), "demand").setText(path)

    tip = tr("Give the current row a demand of its own")
    dialog.tools.addWidget(button(tr("Choose demand &file…"), browse, tip))
    dialog.resize(1240, 340)
    return dialog


class _Limit(NamedTuple):
    name: str
    value: float | str


def standard_dialog(parent: QWidget, standard: Standard) -> RowsDialog:
    """After it is accepted, its only row is the standard."""
    titles = {
        "geh": tr("A count passes with a GEH under"),
        "low_flow": tr("A flow is low under (vehicles an hour)"),
        "low_tolerance": tr("A low flow passes within (vehicles an hour)"),
        "middle_percent": tr("A middling flow passes within (%)"),
        "high_flow": tr("A flow is high above (vehicles an hour)"),
        "high_tolerance": tr("A high flow passes within (vehicles an hour)"),
        "passing_percent": tr("Counts that must pass (%)"),
        "screenline_percent": tr("A screenline passes within (%)"),
        "daily_volumes": tr("Daily groups end at (vehicles a day)"),
        "daily_rmse_percent": tr("Highest RMSE of each daily group (%)"),
    }
    rows = [
        _Limit(name, " ".join(f"{x:g}" for x in value) if name.startswith("daily") else value)
        for name, value in vars(standard).items()
    ]
    dialog = RowsDialog(
        parent,
        tr("Standard for counts"),
        tr("The model is judged against the counts by these limits."),
        "counts#The standard",
        {
            "name": Heading("", "", is_text=True),
            "value": Heading(tr("Limit"), tr("Separate the values of a list by spaces.")),
        },
        rows,
        None,
        lambda table: [read_standard(table)],
    )
    dialog.table.setVerticalHeaderLabels([titles.get(limit.name, limit.name) for limit in rows])
    dialog.table.hideColumn(0)
    dialog.table.horizontalHeader().setStretchLastSection(True)
    dialog.resize(720, 400)
    return dialog
