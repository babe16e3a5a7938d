"""The user's own trip rates: arrivals and departures for each unit of a land use."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...formatting import listing
from ..findings import Report
from ..formats.sources import Source
from ..options import AS_GUESSED, TableOptions
from ..tables.numbers import read_numbers
from ..tables.table import as_column, plain_name
from .reading import Kind, Role, SideTable, read_side_table

ARRIVALS = Role("arrivals", "Arrivals", "arrivals arrival in inbound entering tripsin ratein")
DEPARTURES = Role(
    "departures", "Departures", "departures departure out outbound exiting tripsout rateout"
)
PASS_BY = Role("pass_by", "Pass-by trips, %", "passby passbypct passbypercent passbyshare")
LAND_USE = Role("land_use", "Land use", "landuse use")
TRIP_RATES = Kind(
    "the rates",
    (
        LAND_USE._replace(usual="landuse use name type", is_key=True),
        Role("period", "Period", "period peak time"),
        Role("unit", "Unit of size", "unit units"),
        Role("per", "Units that a rate is for", "per"),
        ARRIVALS,
        DEPARTURES,
        PASS_BY,
    ),
    "total|twoway|code",
)
# Only a power of ten is a count: "4 bed house" is one house.
_SO_MANY = re.compile(r"(?is)(?:per\s+)?(?:(10*(?:[ ,.]000)?)(?![-\d.,]|\s*bed)\s*)?(.*)")
_OTHER_COUNT = re.compile(r"(?i)[.,]?\d(?!\d*(-|\s*bed))")


class TripRate(NamedTuple):
    unit: str
    arrivals: float  # for one unit
    departures: float
    pass_by: float


def read_trip_rates(
    source: Source, options: TableOptions = AS_GUESSED
) -> tuple[dict[str, TripRate], Report]:
    """A rate for "100 m2" becomes one for each m2. A period is part of a row's name."""
    side = read_side_table(source, TRIP_RATES, options)
    side.require("land_use")
    names = [" ".join(cells).strip() for cells in zip(*map(side.texts, ("land_use", "period")))]
    arrivals, departures = (side.numbers(side.require(n)) for n in ("arrivals", "departures"))
    is_a_rate = (np.minimum(arrivals, departures) >= 0) & np.isfinite(arrivals + departures)
    if (faulty := ~is_a_rate | ~np.array(names, bool)).any():
        raise InputError(
            f"The land use or a rate is missing or below zero in "
            f"{side.table.name_rows(np.flatnonzero(faulty))}. Fill it in, or remove the row."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{side.name} has several rows for {listing(repeated)}. Give each its own land use, "
            "or its period in a column period."
        )
    rates = {}
    for row, (name, stops) in enumerate(zip(names, pass_by_in(side))):
        size, unit = _unit_of(side, row)
        rates[name] = TripRate(unit, arrivals[row] / size, departures[row] / size, stops or 0.0)
    if not rates:
        raise InputError(f"{side.name} holds no trip rates. Add a row for each land use.")
    return rates, side.report()


def _unit_of(side: SideTable, row: int) -> tuple[float, str]:
    """Return how many units a rate is for, and their name. The column per may hold either."""
    per, unit = side.texts("per")[row], side.texts("unit")[row]
    size = read_numbers(as_column([per]), side.name, side.decimal).values[0]
    count, name = _SO_MANY.findall(f"{per} {unit}".strip() if np.isnan(size) else unit)[0]
    counted = float(re.sub(r"\D", "", count) or 1)
    if np.isnan(size) and not _OTHER_COUNT.match(name):
        return counted, name
    if not (0 < size < np.inf and counted in (1, size)):
        raise InputError(
            f"The unit in {side.table.name_rows(np.array([row]))} is not understood. Write it as "
            "in dwelling or 100 m2, or give the number of units apart, in a column per."
        )
    return float(size), name


def percentages(side: SideTable, role: str) -> np.ndarray:
    """A cell may end in a percent sign. An empty one gives NaN."""
    if column := side.field(role):
        cells = [c.replace("%", "") if isinstance(c, str) else c for c in side.table.cells(column)]
        side = replace(side, table=side.table.with_columns(**{column: cells}))
    return side.numbers_of(role)


def pass_by_in(side: SideTable) -> list[float | None]:
    values = percentages(side, "pass_by")
    is_bare = np.array(["%" not in text for text in side.texts("pass_by")], bool)
    if (unclear := is_bare & (values > 0) & (values < 1)).any():  # as a spreadsheet stores 30%
        raise InputError(
            f"The share of pass-by trips is under 1 in "
            f"{side.table.name_rows(np.flatnonzero(unclear))}. Give it as a percentage, such as 30."
        )
    return [None if np.isnan(value) else value for value in values.tolist()]


def rate_for(land_use: str, rates: Mapping[str, TripRate] | None) -> TripRate:
    if rates is None:
        raise InputError(
            f"The land use “{land_use}” needs your own table of trip rates. Give one, or the "
            "site's arrivals and departures."
        )
    alike = [name for name in rates if plain_name(name) == plain_name(land_use)]
    if land_use not in rates and len(alike) != 1:
        raise InputError(
            f"The trip rates have no land use “{land_use}”. Use one of: {listing(list(rates), 12)}."
        )
    return rates[land_use if land_use in rates else alike[0]]
