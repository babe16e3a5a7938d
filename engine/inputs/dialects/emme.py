"""Emme's links: a row for each direction, with a letter for each mode."""

from __future__ import annotations

from ..field_names import find_field
from ..options import ONE_WAY, Options
from ..tables.table import Table
from .dialect import Dialect, has_fields


def _read(links: Table, _: Options) -> Table:
    return links.with_options(
        from_node=find_field(links, "inode"),
        to_node=find_field(links, "jnode"),
        direction=ONE_WAY,
        road_type=find_field(links, "type"),
    )


EMME = Dialect(
    "emme",
    "Emme",
    lambda links: has_fields(links, "inode jnode") and bool(find_field(links, "modes vdf")),
    _read,
    "Emme's delay functions usually take it from ul1, ul2 or ul3 (DATA1 to DATA3 in a shapefile).",
)
