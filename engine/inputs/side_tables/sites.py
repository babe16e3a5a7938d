"""Sites, from a layer of points or polygons, or from rows of a table of scenarios."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.shapes import LINE, POINT, POLYGON
from ...model.columns import Label
from ...model.control.junction import KINDS
from ...model.site import BOTH, WAYS, Site, SiteAccess
from ..findings import Report
from ..formats.sources import Source
from ..formats.vector_files import shapes_from_wkt
from ..options import AS_GUESSED, TableOptions
from ..tables.labels import as_label
from ..tables.numbers import read_numbers
from ..tables.table import as_column
from .reading import Kind, Role, SideTable, read_side_table
from .trip_rates import (
    ARRIVALS,
    DEPARTURES,
    LAND_USE,
    PASS_BY,
    TripRate,
    pass_by_in,
    percentages,
    rate_for,
)

OF_A_SITE = (
    ARRIVALS,
    DEPARTURES,
    Role("size", "Site's size", "size"),
    Role("size_unit", "Unit of its size", "sizeunit"),
    PASS_BY,
    Role("access", "Its accesses", "access accesses"),
    Role("control", "Their control", "control"),
    Role("distribution", "How its trips are spread", "distribution"),
    Role("shares", "Its shares by zone", "shares"),
    Role("decay", "Its decay, for gravity", "decay"),
)
SITE_COLUMNS = ("geometry", "crs", "name", *(role.name for role in OF_A_SITE))
_SITES = Kind(
    "the sites",
    (
        Role("name", "Name", "name site sitename", is_key=True),
        Role("x", "x", "x lon longitude easting"),
        Role("y", "y", "y lat latitude northing"),
        Role("geometry", "Its place, as WKT", "geometry"),
        Role("crs", "Its CRS", "crs"),
        Role("class", "Class", "class"),
        LAND_USE,
        *OF_A_SITE,
    ),
    "(shape)?area.*",
    (POINT, POLYGON, ""),
)
_SHARES = Kind(
    "the shares",
    (
        Role("zone", "Zone", "zone zoneid taz no", is_key=True),
        Role("share", "Share", "share percent pct percentage"),
    ),
    "name",
)
_NUMBER = re.compile(r"[-+]?\d*\.?\d+(?:e[-+]?\d+)?")
_WORDS = {"signals": "signal", "none": ""}


def read_point(text: str, what: str) -> tuple[float, float]:
    """QGIS writes a point as "x,y [EPSG:4326]", whose CRS is left to ``crs_of_point``."""
    plain = re.sub(r"\[.*]|point|[()]", " ", text.lower())
    if len(numbers := _NUMBER.findall(plain)) != 2 or _NUMBER.sub("", plain).strip(" ,;"):
        raise InputError(
            f"{what} is at “{text.strip()}”. Give an x and a y with decimal points, as in "
            "1000.5,-40."
        )
    return float(numbers[0]), float(numbers[1])


def crs_of_point(text: str) -> str:
    return "".join(re.findall(r"\[(.*)]", text)).strip()


def read_control(text: str) -> str:
    word = re.sub(r"[-\s]+", "_", text.strip().lower())
    return _WORDS.get(word, word)


def _as_one_word(found: re.Match[str]) -> str:
    return read_control(found[0])


def read_accesses(text: str, control: str = "") -> list[SiteAccess]:
    """Read "1000,0 in; 1200,0 out stop". Those that name no control get ``control``."""
    accesses = []
    for item in filter(str.strip, text.split(";")) if text.strip() else [BOTH]:
        plain = re.sub("give.way|all.way.stop", _as_one_word, item.lower())
        words = re.findall(r"\b[a-z_]{2,}\b", plain)
        ways, controls = [w for w in words if w in WAYS], [w for w in words if w not in WAYS]
        own = read_control(controls[0] if controls else control)
        if len(ways) > 1 or len(controls) > 1 or (controls and own not in (*KINDS, "")):
            raise InputError(
                f"The access “{item.strip()}” is not understood. Give its x and y, then in, out "
                f"or both, and then any of {', '.join(KINDS)}. Put a semicolon between two."
            )
        place = re.sub(r"\b[a-z_]{2,}\b", "", plain)
        at = read_point(place, "An access") if place.strip(" ,") else None
        accesses.append(SiteAccess(at, ways[0] if ways else BOTH, own))
    return accesses


def read_shares(text: str, decimal: str = ".") -> list[tuple[Label, float]]:
    """Read "12=40; 13=60". A comma and a space serve for the semicolon."""
    shares = []
    for item in filter(str.strip, re.split(r";|(?<=[\d%]), (?=[^=;]+=)", text)):
        zone, _, amount = item.rpartition("=")
        share = read_numbers(as_column([amount.replace("%", "")]), "a share", decimal).values[0]
        if (label := as_label(zone)) is None or np.isnan(share) or "=" in zone:
            raise InputError(
                f"The share “{item.strip()}” is not understood. Give zones and percentages, as in "
                "12=40; 13=60."
            )
        shares.append((label, float(share)))
    return shares


def read_share_table(
    source: Source, options: TableOptions = AS_GUESSED
) -> tuple[list[tuple[Label, float]], Report]:
    side = read_side_table(source, _SHARES, options)
    for role in ("zone", "share"):
        side.require(role)
    zones, shares = side.texts("zone"), percentages(side, "share")
    if (faulty := np.isnan(shares) | ~np.array(zones, bool)).any() or not len(side):
        where = side.table.name_rows(np.flatnonzero(faulty)) if len(side) else side.name
        raise InputError(f"A zone or its share is missing in {where}. Fill it in.")
    return [(as_label(z) or 0, share) for z, share in zip(zones, shares.tolist())], side.report()


def site_of(
    at: tuple[float, float],
    values: Mapping[str, Any],
    rates: Mapping[str, TripRate] | None = None,
) -> Site:
    """``values`` are named as the columns. One that is missing is None or empty."""
    given = {name: value for name, value in values.items() if value is not None and value != ""}
    trips = [given.get(name) for name in ("arrivals", "departures")]
    if trips == [None, None]:
        if not ("land_use" in given and "size" in given):
            raise InputError(
                "A site has no trips. Give its arrivals and departures, or its size and a land "
                "use of your trip rates."
            )
        rate = rate_for(given["land_use"], rates)
        trips = [given["size"] * rate.arrivals, given["size"] * rate.departures]
        given = {"pass_by": rate.pass_by, **given, "size_unit": rate.unit}
    elif None in trips:
        lacking = "arrivals" if trips[0] is None else "departures"
        raise InputError(f"A site's {lacking} are missing. Give them, or 0 for none.")
    return Site(
        at,
        trips[0] or 0.0,
        trips[1] or 0.0,
        given.get("name", ""),
        read_accesses(given.get("access", ""), given.get("control", "")),
        given.get("pass_by", 0.0),
        given.get("distribution", "").lower().replace("neighbors", "neighbours"),
        given.get("shares", ()),
        given.get("decay"),
        given.get("class"),
        given.get("size"),
        given.get("size_unit", ""),
        given.get("crs", ""),
    )


def site_table(source: Source, options: TableOptions = AS_GUESSED) -> SideTable:
    return read_side_table(source, _SITES, options)


def sites_in(
    side: SideTable,
    rates: Mapping[str, TripRate] | None = None,
    usual: Mapping[str, Any] | None = None,
) -> list[Site]:
    """``usual`` has the values for the cells that are empty."""
    if not len(side):
        raise InputError(f"{side.name} has no sites. Check its filter and its selection.")
    xy, crs = _places(side)
    numbers = {name: side.numbers_of(name) for name in ("arrivals", "departures", "size", "decay")}
    stops, sites = pass_by_in(side), []
    texts = {role.name: side.texts(role.name) for role in _SITES.roles}
    for row in range(len(side)):
        cells: dict[str, Any] = {name: column[row] or None for name, column in texts.items()}
        cells |= {name: None if np.isnan(n[row]) else float(n[row]) for name, n in numbers.items()}
        try:
            if np.isnan(xy[row]).any():
                raise InputError("The site has no position. Give it a point, or an x and a y.")
            cells |= {"pass_by": stops[row], "crs": crs or cells["crs"]}
            cells["shares"] = read_shares(cells["shares"] or "", side.decimal) or None
            own = {name: value for name, value in cells.items() if value is not None}
            sites.append(site_of(tuple(xy[row]), {**(usual or {}), **own}, rates))
        except InputError as error:
            if len(side) == 1:
                raise
            raise InputError(f"In {side.table.name_rows(np.array([row]))}: {error}") from None
    return sites


def _places(side: SideTable) -> tuple[np.ndarray, str]:
    table, wkt = side.table, side.field("geometry")
    shapes = table.shapes or (shapes_from_wkt(table, wkt, "") if wkt else None)
    if shapes is not None and len(shapes.xy) and shapes.kind != LINE:
        return shapes.centres(), shapes.crs
    if not side.has("x", "y"):
        raise InputError(
            f"{table.name} has no places for sites. Give points or polygons, WKT in a field "
            "geometry, or the fields x and y."
        )
    return np.column_stack([side.numbers(side.field(axis)) for axis in "xy"]), ""


def named(sites: list[Site]) -> list[Site]:
    """Several sites must be told apart in a report."""
    if len(sites) == 1:
        return sites
    return [replace(site, name=site.name or f"Site {n}") for n, site in enumerate(sites, 1)]


def site_cells(site: Site) -> dict[str, object]:
    """Return the cells from which ``sites_in`` reads it back."""
    accesses = (
        " ".join([*map(repr, access.at or ()), access.way, access.control]).strip()
        for access in site.accesses
    )
    return {
        **{name: getattr(site, name) for name in ("arrivals", "departures", "size", "decay")},
        "geometry": "POINT ({!r} {!r})".format(*site.at),
        "crs": site.crs,
        "name": site.name,
        "size_unit": site.unit,
        "pass_by": f"{site.pass_by!r}%" if site.pass_by else None,
        "access": "; ".join(accesses),
        "distribution": site.distribution,
        "shares": "; ".join(f"{zone}={share!r}" for zone, share in dict(site.shares).items()),
        "class": site.travel_class,
    }
