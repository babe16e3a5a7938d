"""GMNS links, also as DTALite, Path4GMNS and osm2gmns write them.

Capacity is for a lane. The VDF fields belong together and come first; their capacity is for the
whole link.
"""

from __future__ import annotations

from ..field_names import find_field, find_fields
from ..options import NONE, Options
from ..tables.labels import as_label
from ..tables.table import Table
from .dialect import Dialect, has_fields


def _filled(links: Table, names: str) -> str:
    """Return the first of these fields that has a value."""
    fields = find_fields(links, names)
    return next((name for name in fields if any(map(as_label, links.cells(name)))), "")


def _read(links: Table, options: Options) -> Table:
    whole_capacity = "" if options.capacity else _filled(links, "vdfcap1 vdfcap bprcap1")
    is_from_osm = has_fields(links, "osmwayid")
    # osm2gmns numbers its types in link_type, and names them elsewhere.
    names = find_fields(links, "facilitytype linktypename linktype")
    named = [name for name in names if any(isinstance(as_label(v), str) for v in links.cells(name))]
    time = _filled(links, "vdffftt1 vdffftt bprfftt1")
    links = links.with_options(
        time="" if options.speed not in ("", NONE) else time,
        capacity=whole_capacity,
        capacity_per="link" if whole_capacity else "lane" * has_fields(links, "lanes"),
        alpha=_filled(links, "vdfalpha1 vdfalpha bpralpha1"),
        beta=_filled(links, "vdfbeta1 vdfbeta bprbeta1"),
        road_type=next(iter(named), ""),
        length_unit="m" * is_from_osm,
        speed_unit="km/h" * is_from_osm,
    )
    if _filled(links, "dirflag") and not links.field("directed"):
        flags = [as_label(flag) for flag in links.cells(find_field(links, "dirflag"))]
        links = links.with_columns(directed=[flag != 0 for flag in flags])
    elif links.field("directed"):  # links are directed unless they say otherwise
        cells = links.cells("directed")
        links = links.with_columns(directed=[True if as_label(v) is None else v for v in cells])
    return links.with_hints({"explained": ["dir_flag"]})


def _recognises(links: Table) -> bool:
    return has_fields(links, "fromnodeid tonodeid") and (
        "zone_nodes" in links.hints or bool(find_field(links, "freespeed vdffftt1 vdffftt"))
    )


GMNS = Dialect("gmns", "GMNS", _recognises, _read)
