"""Whether a row of the roads is one direction, or a street that may have two.

A direction field is passed over if most of its two-way rows have a twin that runs the other way.
"""

from __future__ import annotations

import numpy as np

from ...formatting import figure
from ...geometry.geodesy import in_metres
from .. import field_names as names
from ..findings import NOTE, WARNING, Report
from ..options import GEOMETRY, ONE_WAY, TWO_WAY, Options
from ..tables.labels import encode_ends
from ..tables.table import Table, plain_name
from .directions import read_directions
from .topology import with_parts_joined

_SAME_ROAD_METRES = 40


def guess_direction(roads: Table, has_sides: bool, ends: tuple[str, str], report: Report) -> str:
    has_twin = twins(roads, *ends)
    for name in names.find_fields(roads, names.DIRECTION):
        codes = read_directions(roads.columns[name])
        is_plain = plain_name(name) in ("oneway", "directed")
        if codes.is_blank.all() or not (is_plain or codes.is_unknown.mean() < 0.1):
            continue
        two_way = codes.forward & codes.backward
        twinned, count = has_twin[two_way].sum(), two_way.sum()
        if twinned <= count / 2:
            return name
        # The two-way streets have a row for each direction, so the field only describes them.
        report.add(
            WARNING if twinned < count else NOTE,
            "direction",
            f"{figure(twinned)} of the {figure(count)} rows that “{name}” calls two-way "
            "have a twin that runs "
            "the other way, so each row is taken as one direction."
            + f" If the others are two-way, choose “{name}” as the direction."
            * int(twinned < count),
        )
        return ONE_WAY
    if has_sides:
        return TWO_WAY
    return ONE_WAY if ends[0] != GEOMETRY or has_twin.mean() > 0.3 else TWO_WAY


def twins(roads: Table, from_node: str, to_node: str) -> np.ndarray:
    """Mark the rows that have another running the opposite way along the same road."""
    lines = roads.shapes and with_parts_joined(roads.shapes, Options.snap_metres)
    if from_node != GEOMETRY:
        fields = (roads.require(name, "the nodes") for name in (from_node, to_node))
        tails, heads = fields
        _, start, end = encode_ends(tails, heads, are_nodes=True)
    elif lines:
        start, end = (lines.vertex_at(at).round(6) @ [1, 1j] for at in (0, 1))
    else:
        return np.zeros(len(roads), bool)
    pairs = list(zip(start.tolist(), end.tolist()))
    rows_of: dict[tuple[complex, complex], list[int]] = {}
    for row, pair in enumerate(pairs):
        rows_of.setdefault(pair, []).append(row)
    opposed = [
        (row, n) for row, (a, b) in enumerate(pairs) if a != b for n in rows_of.get((b, a), ())
    ]
    rows, others = np.array(opposed, int).reshape(-1, 2).T
    if lines and opposed:
        middle = in_metres(lines.vertex_at(0.5), lines.crs)
        rows = rows[~(np.linalg.norm(middle[rows] - middle[others], axis=1) > _SAME_ROAD_METRES)]
    return np.bincount(rows, None, len(roads)) > 0
