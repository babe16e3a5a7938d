"""AequilibraE's links: metres and minutes, and a letter for each mode."""

from __future__ import annotations

from ..field_names import find_field
from ..options import Options
from ..tables.table import Table
from .dialect import Dialect, has_fields


def _recognises(links: Table) -> bool:
    has_own = any(has_fields(links, name) for name in ("linktype", "modes"))
    return has_own and has_fields(links, "anode bnode direction")


def _read(links: Table, _: Options) -> Table:
    length = find_field(links, "distance")
    return links.with_options(
        from_node=find_field(links, "anode"),
        to_node=find_field(links, "bnode"),
        direction=find_field(links, "direction"),
        length=length,
        length_unit="m" * (length.lower() == "distance"),
        road_type=find_field(links, "linktype"),
    )


AEQUILIBRAE = Dialect("aequilibrae", "AequilibraE", _recognises, _read)
