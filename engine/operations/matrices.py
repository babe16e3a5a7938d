"""Build a matrix from trip ends, grow one to new ends, or export a run's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..fitting.gravity_model import DETERRENCE, TripEnds, distribute, grow_demand
from ..formatting import figure, listing
from ..inputs.building.checking import check_inputs
from ..inputs.checked_model import Model, Provenance
from ..inputs.findings import WARNING
from ..inputs.formats.sources import Source, read_demand
from ..inputs.options import CONTROLS, NONE, Options
from ..inputs.side_tables.trip_ends import EndsByZone, read_trip_ends, trip_end_table, with_stations
from ..inputs.tables.labels import differing_in_case, label_column, match_zones
from ..inputs.tables.matrix import SYNTHETIC_TRIPS, Matrix
from ..inputs.tables.table import Table, as_column
from ..model.columns import Label
from ..model.demand import Demand, TravelClass
from ..results.files.html_page import write_page
from ..results.files.omx_file import require_omx_library, write_omx
from ..results.files.validation_report import matrix_html
from ..results.maps.matrix_maps import desire_lines, matrix_table, trip_lengths
from ..results.maps.styles import StyledTable
from ..solver.problem import DEFAULT_CLASS
from .caller import Caller
from .check import INPUTS
from .declaration import Answer, FileOutput, Operation, TableOutput
from .parameters import RESULT, Choice, Features, Flag, InputOptions, Number, Text

_ENDS = (
    Text("productions", "Productions", "A field, or rates on fields, as in 0.9*POP + 0.4*EMP."),
    Text(
        "attractions",
        "Attractions",
        "A field, or rates on fields. They are scaled to the productions' total.",
    ),
)
_TRIP_ENDS = Features(
    "trip_ends",
    "Trip ends or land use",
    "A row for each zone. Points or polygons serve as the zones too.",
    is_required=True,
    is_positional=True,
)
_OF_TABLES = ("roles", "decimal", "encoding")
_OUTPUTS = (
    TableOutput("matrix_table", "Trips", ""),
    TableOutput("desire_lines", "Desire lines", ""),
    FileOutput("omx", "Trips as OMX", (".omx",), check=require_omx_library),
)


def export_matrix(model: Model) -> Answer:
    model = model.unthinned()
    return Answer(
        {"matrix_table": matrix_table(model), "desire_lines": desire_lines(model)},
        {"omx": lambda path, _: write_omx(path, model)},
    )


def build_matrix(
    roads: Source,
    trip_ends: Source,
    productions: str | None,
    attractions: str | None,
    stations: Source | None,
    zones: Source | None,
    deterrence: str,
    decay: float | None,
    power: float | None,
    mean_minutes: float | None,
    within_zones: bool,
    options: Options,
    caller: Caller,
) -> Answer:
    formulas, zone_field = (
        (productions or "", attractions or ""),
        options.zone_field * (zones is None),
    )
    table, ends = _read_ends(trip_ends, options, caller, zone_field, *formulas)
    if stations is not None:
        ends = with_stations(ends, _read_ends(stations, options, caller)[1])
    zones = table if zones is None and table.shapes and stations is None else zones
    model = _model_without_trips(roads, zones, ends.zones, options, caller.part(0, 0.2))
    nodes = [model.node_of(zone) for zone in ends.zones]
    placed = TripEnds.of(nodes, *ends[1:])._replace(names=as_column(ends.zones))
    monitor = caller.monitor.part(0.2, 1)
    found = distribute(
        model.network, placed, deterrence, decay, power, mean_minutes, within_zones, monitor
    )
    classes = (TravelClass(DEFAULT_CLASS, found.demand),)
    answer = export_matrix(
        replace(model, classes=classes, provenance=Provenance(is_synthetic=True))
    )
    summary = (
        f"{figure(found.trips.sum())} synthetic trips among {figure(len(nodes))} zones, of "
        f"{figure(found.mean_minutes)} free-flow minutes on average. The decay is "
        f"{figure(found.beta)} a minute, and the power {figure(found.power)}. The attractions "
        f"were scaled by {figure(ends.productions.sum() / ends.attractions.sum())}."
    )
    caller.say(summary)
    lengths = trip_lengths(found.minutes, found.trips)
    return Answer(
        {**answer.tables, "lengths": lengths},
        {
            **answer.files,
            "report": lambda path, _: write_page(path, matrix_html(summary, lengths.table)),
        },
    )


def _read_ends(
    source: Source, options: Options, caller: Caller, zone_field: str = "", *formulas: str
) -> tuple[Table, EndsByZone]:
    side = trip_end_table(source, options.for_tables, zone_field, *formulas)
    caller.tell_findings(side.report())
    return side.table, read_trip_ends(side, *formulas)


def _model_without_trips(
    roads: Source, zones: Source | None, labels: list[Label], options: Options, caller: Caller
) -> Model:
    """A token trip between each zone and the next lets the check tie them all to the roads."""
    ring, onward = np.arange(len(labels)), np.roll(np.arange(len(labels)), 1)
    ends = np.append(ring, onward), np.append(onward, ring)
    tokens = Matrix("the trip ends", labels, *ends, np.full(2 * len(ring), 1e-6))
    options, monitor = replace(options, capacity=options.capacity or NONE), caller.monitor
    checked = check_inputs(
        roads, tokens, zones, options, progress=monitor.report, cancel=monitor.cancel
    )
    for message in checked.report.messages(WARNING):
        if " trips " not in message:
            caller.warn(f"Warning: {message}")
    return checked.require_model()


def grow_matrix(
    demand: Source,
    trip_ends: Source,
    productions: str | None,
    attractions: str | None,
    options: Options,
    caller: Caller,
) -> Answer:
    old = read_demand(demand, options, caller.monitor)
    ends = _read_ends(trip_ends, options, caller, "", productions or "", attractions or "")[1]
    labels = label_column(
        [
            ends.zones[at] if at >= 0 else zone
            for zone, at in zip(old.labels, match_zones(old.labels, ends.zones))
        ]
    )
    for rows in differing_in_case(old.labels):
        if len(set(labels[rows].tolist())) < len(rows):
            names = listing([old.labels[row] for row in rows])
            caller.warn(f"Warning: {names} differ only in letter case, and are grown as one zone.")
    grown = grow_demand(Demand(labels[old.origin], labels[old.destination], old.trips), *ends[:3])
    caller.say(f"The matrix grows from {figure(old.total)} to {figure(grown.trips.sum())} trips.")
    name = SYNTHETIC_TRIPS if old.is_synthetic else "trips"
    table = Table.of(
        "demand", {"origin": grown.origin, "destination": grown.destination, name: grown.trips}
    )
    return Answer({"matrix_table": StyledTable(table, "Grown trips")})


def _options(*groups: str) -> InputOptions:
    controls = [
        c for c in CONTROLS if (c.group in groups or c.name in _OF_TABLES) and c.name != "scale"
    ]
    return InputOptions("options", "Options", controls=controls)


GRAVITY = Operation(
    "gravity",
    "gravity",
    "Build a matrix",
    "Distributes trip ends with a doubly constrained gravity model on the roads' free-flow times. "
    "The matrix is labelled as synthetic wherever it is used.",
    build_matrix,
    [
        INPUTS[0],
        _TRIP_ENDS,
        *_ENDS,
        Features("stations", "External stations", "Rows of zone, productions and attractions."),
        replace(INPUTS[1], help="If the trip ends have no geometry, and do not name nodes."),
        Choice(
            "deterrence",
            "Deterrence function",
            "How trips fall off with the travel time t.",
            default="exponential",
            choices=list(DETERRENCE),
        ),
        Number("mean_minutes", "Mean trip (free-flow minutes)", "The deterrence is fitted to it."),
        Number("decay", "Or the decay (per minute)", "0.1 by default, and 0.08 for gamma."),
        Number(
            "power", "Power of the deterrence", "2 by default, and 0.5 for gamma.", is_advanced=True
        ),
        Flag("within_zones", "Allow trips within a zone", "They never reach the roads."),
        _options("roads", "zones", "turns"),
    ],
    [
        *_OUTPUTS,
        TableOutput("lengths", "Trip lengths", ""),
        FileOutput("report", "Report", (".html", ".htm")),
    ],
    group="matrix",
)
GROW = Operation(
    "grow",
    "growmatrix",
    "Grow a matrix",
    "Scales a matrix's rows and columns to new trip ends. An empty cell stays empty.",
    grow_matrix,
    [INPUTS[2], _TRIP_ENDS, *_ENDS, _options("demand")],
    _OUTPUTS[:1],
    group="matrix",
)
EXPORT_MATRIX = Operation(
    "matrix",
    "exportmatrix",
    "Export a result's matrix",
    "Writes the trips of a result, such as an estimated one, as a table that reads back, as desire "
    "lines, and as OMX where h5py is installed.",
    lambda run, caller: export_matrix(run.model),
    [RESULT],
    _OUTPUTS,
    group="matrix",
    needs_out=False,
)
