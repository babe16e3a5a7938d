"""Cube's links: a row for each direction from A to B. All other names are the modeller's."""

from __future__ import annotations

from ..field_names import find_field
from ..options import Options
from ..tables.table import Table
from .dialect import Dialect, has_fields


def _recognises(links: Table) -> bool:
    return has_fields(links, "a b") and not has_fields(links, "power")


def _read(links: Table, _: Options) -> Table:
    return links.with_options(
        from_node=find_field(links, "a"),
        to_node=find_field(links, "b"),
        road_type=find_field(links, "roadtype factype ftype ft linktype linkclass"),
    )


CUBE = Dialect(
    "cube",
    "Cube",
    _recognises,
    _read,
    "If the model looks them up by SPDCLASS or CAPCLASS, choose that field as the road type.",
)
