"""TNTP's columns, under the names that the collection gives them."""

from __future__ import annotations

from ..field_names import find_field
from ..options import NONE, ONE_WAY, Options
from ..tables.table import Table
from .dialect import Dialect, has_fields


def _read(links: Table, _: Options) -> Table:
    return links.with_options(
        from_node=find_field(links, "initnode"),
        to_node=find_field(links, "termnode"),
        direction=ONE_WAY,
        alpha=find_field(links, "b"),
        beta=find_field(links, "power"),
        speed=NONE,  # a limit, in any unit
        capacity_per="link",
    ).with_hints({"explained": ["speed"]})


TNTP = Dialect("tntp", "TNTP", lambda links: has_fields(links, "initnode termnode power"), _read)
