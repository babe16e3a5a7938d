"""A folder in the General Modeling Network Specification."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formatting import listing
from ...geometry.geodesy import crs_by_range
from ...geometry.shapes import Shapes
from ..field_names import find_field, find_fields
from ..modes import EVERYONE, listed_uses
from ..options import NONE
from ..tables.labels import as_label, cleaned
from ..tables.numbers import KM, KM_PER_HOUR, UNIT_OF_WORD, read_numbers
from ..tables.table import Doubt, Hints, Table, as_column
from .text import read_delimited

# The groups of the specification's own example, for a network that defines none.
_CARS = {"car": {"sov", "hov2", "hov3+"}}
_MOTOR_TRAFFIC = {"auto": {"car", "truck", "bus"}}


def is_gmns(folder: Path) -> bool:
    return (folder / "link.csv").is_file() and (folder / "node.csv").is_file()


def read_network(folder: Path, encoding: str = "") -> Table:
    links, nodes = (_read(folder / name, encoding) for name in ("link.csv", "node.csv"))
    config = _read_config(folder / "config.csv")
    crs = config.get("crs", "")
    node_ids = cleaned(nodes.require("node_id", "the nodes"))
    shapes = _link_shapes(folder, links, nodes, node_ids, f"EPSG:{crs}" if crs.isdigit() else crs)
    columns = {key: column for key, column in links.columns.items() if key.lower() != "geometry"}
    links = replace(links, columns=columns, shapes=shapes).with_hints(_zones(nodes, node_ids))
    if (folder / "movement.csv").is_file():
        links = links.with_hints({"turns": folder / "movement.csv"})
    links = _with_controls(links, nodes)
    links = _with_use_groups(links, folder / "use_group.csv", encoding)
    links = _with_undefined_uses(links, folder / "use_definition.csv", encoding)
    return links.with_options(**_stated_options(config))


def _read(path: Path, encoding: str = "") -> Table:
    """The specification writes a missing value as NaN."""
    table = read_delimited(path, encoding)
    for column in table.columns.values():
        column[[cell in ("NaN", "nan") for cell in column.tolist()]] = None
    return table


def _with_controls(links: Table, nodes: Table) -> Table:
    """osm2gmns writes 1 for a signal, and 0 where it knows of none."""
    cells = [as_label(cell) for cell in nodes.cells("ctrl_type")]
    kinds = [
        {1: "signal", 0: None}.get(cell, cell) if isinstance(cell, int) else cell for cell in cells
    ]
    if not set(kinds) - {None, "none", "no_control"}:
        return links
    columns = {"node": nodes.require("node_id", "the nodes"), "control": as_column(kinds)}
    return links.with_hints({"controls": replace(nodes, columns=columns)})


def _stated_options(config: dict[str, str]) -> dict[str, str]:
    known = {}
    for option, key, units in (
        ("length_unit", "long_length", KM),
        ("speed_unit", "speed", KM_PER_HOUR),
    ):
        if config.get(key):
            known[option] = UNIT_OF_WORD.get(config[key].lower(), "")
            if known[option] not in units:
                raise InputError(
                    f"config.csv gives {key} as “{config[key]}”. Use one of: {', '.join(units)}."
                )
    currency = config.get("currency", "")
    if re.search(r"cent|pence", currency, re.IGNORECASE):
        return {**known, "toll_scale": "0.01", "currency": "USD" * currency.startswith("US")}
    return {**known, "currency": currency}


def _zones(nodes: Table, node_ids: np.ndarray) -> Hints:
    zones = [as_label(cell) for cell in nodes.cells("zone_id")]
    if zones.count(0) > 1:  # DTALite's mark for no zone
        zones = [zone or None for zone in zones]
    is_centroid = np.array(
        [
            "centroid" in str(kind).lower() or str(as_label(flag)).lower() in ("1", "true")
            for kind, flag in zip(nodes.cells("node_type"), nodes.cells("is_centroid"))
        ],
        bool,
    )
    with_centroid = {zone for zone, marked in zip(zones, is_centroid) if marked}
    hints = Hints(
        zone_nodes=[
            (zone, node)
            for zone, node, marked in zip(zones, node_ids.tolist(), is_centroid)
            if zone is not None and (marked or zone not in with_centroid)
        ]
    )
    if is_centroid.any():
        hints["centroids"] = node_ids[is_centroid].tolist()
    return hints


def _with_use_groups(links: Table, path: Path, encoding: str) -> Table:
    """Some networks keep a list of their modes under this name, with no groups in it."""
    usual = links.with_hints({"use_groups": {**_CARS, **_MOTOR_TRAFFIC}})
    if not path.is_file():
        return usual
    if not path.read_bytes().strip() or not len(table := _read(path, encoding)):
        return usual.noted(f"{path.name} has no rows, so the usual groups auto and car are taken.")
    key = find_field(table, "usegroup group groupname use mode code name groupid usegroupid id")
    members, title = (
        next((name for name in find_fields(table, names) if name != key), "")
        for names in ("uses members alloweduses modes use mode", "description name")
    )
    if key and members:
        groups: dict[str, set[str]] = {}
        for name, uses in zip(table.cells(key), table.cells(members)):  # or a row for each member
            groups.setdefault(" ".join(listed_uses(name)), set()).update(listed_uses(uses))
        if spaced := [name for name in groups if " " in name]:
            raise InputError(
                f"The group {listing(spaced)} of {path.name} has a space in its name, which "
                "separates uses. Write an underscore, there and in the links."
            )
        return links.with_hints({"use_groups": {**_CARS, **_MOTOR_TRAFFIC, **groups}})
    if key and title and "group" not in key.lower():
        rows = zip(map(as_label, table.cells(key)), table.cells(title))
        names = {str(code): str(name or "").strip() for code, name in rows if code is not None}
        note = f"{path.name} has no groups, and is read as the names of the modes in “{key}”."
        return usual.with_hints({"mode_names": names}).noted(note)
    return usual.noted(
        Doubt(
            f"{path.name} is not used: it has only the fields {listing(list(table.columns))}. "
            "If it holds groups of uses, name their fields use_group and uses."
        )
    )


def _with_undefined_uses(links: Table, path: Path, encoding: str) -> Table:
    """A misspelt use closes its link to those who were meant."""
    if "mode_names" in links.hints or not (path.is_file() and path.read_bytes().strip()):
        return links
    defined = {use for cell in _read(path, encoding).cells("use") for use in listed_uses(cell)}
    groups = links.hints["use_groups"]
    known = {*defined, *groups, *EVERYONE, NONE}.union(*groups.values())
    undefined = [set(listed_uses(cell)) - known for cell in links.cells("allowed_uses")]
    if not (defined and any(undefined)):
        return links
    rows = np.flatnonzero(list(map(bool, undefined)))
    return links.noted(
        Doubt(
            f"Neither {path.name} nor use_group.csv has {listing(sorted(set().union(*undefined)))}"
            f", among the uses of {links.name_rows(rows)}. Correct the spelling, or define the use."
        )
    )


def _read_config(path: Path) -> dict[str, str]:
    if not path.is_file():
        return {}
    table = _read(path)
    return {
        key.lower(): str(column[0] or "").strip()
        for key, column in table.columns.items()
        if len(column)
    }


def _link_shapes(
    folder: Path, links: Table, nodes: Table, node_ids: np.ndarray, crs: str
) -> Shapes:
    """Take a link's own geometry, else the geometry table's, else a line between its nodes."""
    shared = {}
    if (folder / "geometry.csv").is_file():
        table = _read(folder / "geometry.csv")
        ids = cleaned(table.require("geometry_id", "the shapes")).tolist()
        shared = dict(zip(ids, table.require("geometry", "the shapes")))
    axes = [nodes.require(name, "the nodes' positions") for name in ("x_coord", "y_coord")]
    xy = np.column_stack(
        [read_numbers(axis, nodes.name, nodes.hints["decimal"]).values for axis in axes]
    )
    position = dict(zip(node_ids.tolist(), xy))
    ends = (
        cleaned(links.require(name, "the links' nodes")).tolist()
        for name in ("from_node_id", "to_node_id")
    )
    details = (links.cells(name) for name in ("geometry", "geometry_id", "dir_flag"))

    lines = []
    for row, (start, end, own, shape_id, flag) in enumerate(zip(*ends, *details)):
        text = own or shared.get(as_label(shape_id))
        if text and "EMPTY" not in text.upper():
            line = _read_wkt(text)
            if line is None:
                raise InputError(
                    f"The geometry of {links.name_rows(np.array([row]))} is no WKT line."
                )
            lines.append(line[::-1] if as_label(flag) == -1 else line)
        else:
            line = np.array([position.get(node, (np.nan, np.nan)) for node in (start, end)])
            lines.append(line if np.isfinite(line).all() else np.zeros((0, 2)))
    return Shapes.lines(lines, crs or crs_by_range(xy))


def _read_wkt(text: str) -> np.ndarray | None:
    kind, _, body = text.partition("(")
    try:
        line = np.array(
            [point.split()[:2] for point in re.sub("[()]", " ", body).split(",")], float
        )
    except ValueError:
        return None
    return (
        line if "LINESTRING" in kind.upper() and line.shape[0] > 1 and line.shape[1] == 2 else None
    )
