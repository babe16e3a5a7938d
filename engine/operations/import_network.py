"""Turn another program's network into layers that are ready to run."""

from __future__ import annotations

from dataclasses import replace

from ..geometry.shapes import POINT
from ..inputs.options import Options
from ..results.maps.imported_layers import IMPORT_CONTROLS, imported_layers
from .caller import Caller
from .declaration import Answer, Operation, TableOutput
from .parameters import File, InputOptions

_SOURCE = File(
    "input",
    "Any source of roads, such as a GMNS folder, a Visum network or an OSM extract",
    "It is only read.",
    is_required=True,
    is_positional=True,
    argument="source",
)
_OPTIONS = InputOptions("options", "Options", controls=IMPORT_CONTROLS)


def import_network(source: str, options: Options, caller: Caller) -> Answer:
    layers, report = imported_layers(source, options, caller.monitor)
    caller.tell_findings(report)
    return Answer({layer.table.name: layer for layer in layers}, has_errors=report.has_errors)


IMPORT = Operation(
    "import",
    "",
    "Import a network",
    "Turns a network, with its zones and turns, into layers that are ready to assign.",
    import_network,
    [_SOURCE, _OPTIONS],
    [
        TableOutput("roads", "Roads"),
        TableOutput("zones", "Zones", POINT, asked_by="input"),
        TableOutput("demand", "Demand", ""),
        TableOutput("turns", "Turns", ""),
        TableOutput("controls", "Junction controls", ""),
    ],
    group="assignment",
)


def _of_format(name: str, title: str, help: str, source: File, outputs: str) -> Operation:
    """A toolbox is searched by the name of a format, so each has an entry of its own."""
    return replace(
        IMPORT,
        command="",
        algorithm=f"import{name}",
        title=title,
        help=help,
        parameters=[source, _OPTIONS],
        outputs=[output for output in IMPORT.outputs if output.name in outputs.split()],
    )


IMPORT_TNTP = _of_format(
    "tntp",
    "Import TNTP",
    "Reads a TNTP network, with the node and trips files beside it, as layers that are ready to "
    "assign. TNTP seldom states its units: set them if the log calls the speeds implausible.",
    replace(
        _SOURCE,
        label="Network file (*_net.tntp)",
        help="Its node and trips files are found beside it.",
        file_filter="TNTP (*.tntp)",
    ),
    "roads zones demand",
)
IMPORT_GMNS = _of_format(
    "gmns",
    "Import GMNS",
    "Reads a GMNS folder as layers that are ready to assign: links with their geometry, "
    "directions, per-lane capacities and the units of config.csv, and demand.csv if there is one.",
    replace(_SOURCE, label="GMNS folder", help="It holds link.csv and node.csv.", is_folder=True),
    "roads zones demand turns controls",
)
IMPORT_OSM = _of_format(
    "osm",
    "Import OpenStreetMap",
    "Reads the roads open to cars from an OSM extract, split at their junctions, with one row a "
    "direction. Speeds and lanes come from the tags, and otherwise from the table of road types, "
    "as does capacity.",
    replace(
        _SOURCE,
        label="OSM extract",
        help="A .pbf or .osm file of the area.",
        file_filter="OSM (*.pbf *.osm *.osm.gz)",
    ),
    "roads turns controls",
)
