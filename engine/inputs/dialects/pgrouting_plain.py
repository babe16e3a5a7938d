"""osm2pgrouting's ways without their road types: directions, metres, and speeds or seconds."""

from __future__ import annotations

import numpy as np

from ...formatting import counted
from ..field_names import find_field, find_quantity
from ..options import GEOMETRY
from ..tables.labels import as_label
from ..tables.numbers import read_numbers
from ..tables.table import Table, as_column
from .dialect import both_ways, has_fields

# 0 is unknown and 2 is "no". A reversible road, 3, is left out as it is from OSM itself.
_DRIVEN = {-1: "TF", 0: "B", 1: "FT", 2: "B", 3: "N", None: "B"}


def has_its_codes(ways: Table) -> bool:
    if not (has_fields(ways, "source target lengthm") and ways.field("one_way")):
        return False
    return set(map(as_label, ways.cells("one_way"))) <= set(_DRIVEN)


def read_untyped(ways: Table) -> Table:
    def numbers(name: str) -> np.ndarray:
        mark = ways.hints.get("decimal") or "."
        return read_numbers(as_column(ways.cells(name)), ways.name, mark).values

    codes = [as_label(cell) for cell in ways.cells("one_way")]
    driven = as_column([_DRIVEN.get(code, code) for code in codes])  # type: ignore[arg-type]
    for cost, other_way in (("cost", "TF"), ("reverse_cost", "FT")):  # a negative cost closes
        is_closed = (numbers(cost) < 0) | (numbers(f"{cost}_s") < 0)
        driven[is_closed & (driven != "B") & (driven != other_way)] = "N"
        driven[is_closed & (driven == "B")] = other_way
    ways = ways.with_columns(driven=driven)
    if 3 in codes:
        roads = counted(codes.count(3), "reversible road[s]")
        ways = ways.noted(f"Left out {roads}, with one_way 3.")
    has_own = find_quantity(ways, "speed") or find_quantity(ways, "time")
    if ways.field("cost_s") and not has_own:
        back = "reverse_cost_s" if ways.field("reverse_cost_s") else "cost_s"
        ways = ways.with_columns(ab_s=abs(numbers("cost_s")), ba_s=abs(numbers(back)))
        ways = ways.with_options(time=both_ways("ab_s", "ba_s"), time_unit="s")
    return ways.with_options(
        direction="driven",
        length=find_field(ways, "lengthm") or GEOMETRY,  # the field "length" is in degrees
        length_unit="m",
    ).with_hints({"explained": ["length", "one_way", "oneway"]})
