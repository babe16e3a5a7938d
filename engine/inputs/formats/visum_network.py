"""Visum's network and attribute files, as one table of links with their shapes and turns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...geometry.geodesy import crs_by_range
from ...geometry.shapes import Shapes
from ..field_names import find_field
from ..modes import car_among
from ..tables.labels import Label
from ..tables.table import Table, as_column, plain_name
from .visum_connectors import with_connectors
from .visum_tables import LINK_ENDS, VisumTables, labels, numbers
from .visum_unread import unread_parts

_CONTROL_TYPES = dict(
    enumerate((None, "none", "stop", "signal", "all_way_stop", "roundabout", "give_way"))
)


def read_network(tables: VisumTables) -> Table:
    if "LINK" not in tables:
        raise InputError(f"{tables.name} has no table of links. In Visum, save the links with it.")
    links = with_connectors(_with_top_speeds(tables["LINK"], tables.or_empty("LINKTYPE")), tables)
    if (turns := turn_table(tables)) is not None:
        links = links.with_hints({"turns": turns})
    if (controls := _control_table(tables)) is not None:
        links = links.with_hints({"controls": controls})
    in_miles = "MI" in tables.or_empty("VERSION").cells("UNIT")
    units = {"length_unit": "mi", "speed_unit": "mph"} if in_miles else {}
    links = replace(links, shapes=_shapes(links, tables)).with_unread(*unread_parts(tables))
    # Cars are the private system that is so named, or else the only private one.
    private = _private_systems(tables.get("TSYS"))
    car = car_among(private) or next(iter(private if len(private) == 1 else ()), "")
    systems = tables.or_empty("TSYS")
    sizes = zip(labels(systems, "code"), numbers(systems, find_field(systems, "pcu pkwe")).tolist())
    equivalents = {str(code).upper(): size for code, size in sizes if size > 0}
    links = links.with_hints({"mode_names": private, "car_equivalents": equivalents})
    return links.with_options(**units, car_mode=car)


def turn_table(tables: VisumTables) -> Table | None:
    """Return the turns, which bring with them the main turns and the nodes that those cover."""
    if "TURN" not in tables and "MAINTURN" not in tables:
        return None
    main_turns, nodes = tables.or_empty("MAINTURN"), tables.or_empty("NODE")
    listed = zip(labels(nodes, "no nr"), labels(nodes, "mainnodeno oberknotnr oknotnr"))
    main_of = {node: main for node, main in listed if main and len(main_turns)}
    return tables.or_empty("TURN").with_hints({"main_turns": (main_turns, main_of)})


def _control_table(tables: VisumTables) -> Table | None:
    """A main node's control holds for all its nodes."""
    nodes, main_nodes = tables.or_empty("NODE"), tables.or_empty("MAINNODE")
    own, of_main = (labels(table, "controltype steuerungstyp") for table in (nodes, main_nodes))
    kind_of_main = dict(zip(labels(main_nodes, "no nr"), of_main))
    mains = [main or None for main in labels(nodes, "mainnodeno oberknotnr oknotnr")]
    codes = [kind_of_main.get(main) or code for main, code in zip(mains, own)]
    kinds = [_CONTROL_TYPES.get(code, code) if isinstance(code, int) else code for code in codes]
    if not {plain_name(str(kind)) for kind in kinds if kind} - {"none", "unknown", "uncontrolled"}:
        return None
    columns = {"node": labels(nodes, "no nr"), "control": kinds, "junction": mains}
    return replace(nodes, columns={name: as_column(cells) for name, cells in columns.items()})


def _with_top_speeds(links: Table, types: Table) -> Table:
    """Give each link its type's top speed for each transport system."""
    numbered, type_of_link = labels(types, "no nr"), labels(links, "typeno typnr")
    for name in types.columns:
        if plain_name(name).startswith("vmax") and not links.field(name):
            of_type = dict(zip(numbered, types.cells(name)))
            links = links.with_columns(**{name: [of_type.get(kind) for kind in type_of_link]})
    return links


def _xy(table: Table) -> np.ndarray:
    axes = "xcoord xkoord", "ycoord ykoord"
    return np.column_stack([numbers(table, find_field(table, names)) for names in axes])


def _private_systems(systems: Table | None) -> dict[str, str]:
    """Return their names by their codes."""
    if systems is None:
        return {}
    listed = zip(*(labels(systems, names) for names in ("code", "name", "type typ")))
    return {str(code): str(name) for code, name, kind in listed if kind in ("PrT", "IV")}


def _shapes(links: Table, tables: VisumTables) -> Shapes | None:
    if "NODE" not in tables:
        return None
    position = dict(zip(labels(tables["NODE"], "no nr"), _xy(tables["NODE"])))
    if "ZONE" in tables:
        names = [f"zone {zone}" for zone in labels(tables["ZONE"], "no nr")]
        position.update(zip(names, _xy(tables["ZONE"])))
    between: dict[tuple[Label | None, ...], list[np.ndarray]] = {}
    if "LINKPOLY" in tables:
        points = tables["LINKPOLY"]
        for *ends, xy in zip(*(labels(points, names) for names in LINK_ENDS), _xy(points)):
            between.setdefault(tuple(ends), []).append(xy)
    lines = []
    for start, end in zip(*(labels(links, names) for names in LINK_ENDS)):
        inner = between.get((start, end)) or between.get((end, start), [])[::-1]
        is_placed = start in position and end in position
        line = np.array([position[start], *inner, position[end]] if is_placed else [[np.nan] * 2])
        lines.append(line if np.isfinite(line).all() else np.zeros((0, 2)))
    shapes, network = Shapes.lines(lines, ""), tables.get("NETWORK")
    stated = labels(network, "projectiondefinition projektionsdefinition") if network else []
    return replace(shapes, crs=str(next(filter(None, stated), crs_by_range(shapes.xy))))
