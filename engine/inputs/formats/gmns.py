"""A folder in the General Modeling Network Specification."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..tables.labels import as_label, cleaned
from ..tables.numbers import KM, KM_PER_HOUR, UNIT_OF_WORD, read_numbers
from ..tables.shapes import Shapes
from ..tables.table import Hints, Table, as_column
from .text import read_delimited

_FOR_CARS = re.compile(r"auto|car|sov|hov|all|motor|vehicle", re.IGNORECASE)
_ONLY_OTHERS = re.compile(r"walk|ped|bike|bicycle|rail|bus|transit", re.IGNORECASE)


def is_gmns(folder: Path) -> bool:
    return (folder / "link.csv").is_file() and (folder / "node.csv").is_file()


def read_network(folder: Path, encoding: str = "") -> Table:
    links, nodes = (read_delimited(folder / name, encoding) for name in ("link.csv", "node.csv"))
    config = _read_config(folder / "config.csv")
    crs = config.get("crs", "")
    crs = f"EPSG:{crs}" if crs.isdigit() else crs
    known = {"capacity_per": "lane", "direction": "directed"}
    hints = Hints(decimal=links.hints["decimal"], options=known)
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
    node_ids = cleaned(nodes.require("node_id", "the nodes"))
    is_centroid = [
        str(kind).lower().strip() == "centroid" for kind in _optional(nodes, "node_type")
    ]
    if any(is_centroid):
        hints["centroids"] = node_ids[is_centroid].tolist()

    shapes = _link_shapes(folder, links, nodes, node_ids, crs)
    columns = {key: column for key, column in links.columns.items() if key.lower() != "geometry"}
    # Links are directed unless they say otherwise.
    directed = [as_label(value) for value in _optional(links, "directed")]
    columns[links.field("directed") or "directed"] = as_column(
        ["true" if v is None else v for v in directed]
    )
    table = replace(links, columns=columns, shapes=shapes, hints=hints)
    uses = [str(value or "") for value in _optional(links, "allowed_uses")]
    no_cars = np.array(
        [bool(_ONLY_OTHERS.search(use)) and not _FOR_CARS.search(use) for use in uses], bool
    )
    if no_cars.any():
        note = f"Left out {no_cars.sum():,} link(s) whose allowed_uses exclude cars."
        return table.take(np.flatnonzero(~no_cars)).noted(note)
    return table


def _optional(table: Table, name: str) -> list[str | None]:
    key = table.field(name)
    return table.columns[key].tolist() if key else [None] * len(table)


def _read_config(path: Path) -> dict[str, str]:
    if not path.is_file():
        return {}
    table = read_delimited(path)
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
        table = read_delimited(folder / "geometry.csv")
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
    details = (_optional(links, name) for name in ("geometry", "geometry_id", "dir_flag"))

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
    if not crs and len(xy) and (np.abs(np.nan_to_num(xy)) <= (180, 90)).all():
        crs = "EPSG:4326"
    return Shapes.lines(lines, crs)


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
