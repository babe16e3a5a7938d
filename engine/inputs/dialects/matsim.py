"""MATSim's table of links: metres, metres a second, and the whole link's capacity."""

from __future__ import annotations

from ..field_names import find_field
from ..options import ONE_WAY, Options
from ..tables.table import Table
from .dialect import Dialect


def _recognises(links: Table) -> bool:
    names = {name.lower() for name in links.columns}  # GMNS writes free_speed
    return "freespeed" in names and bool(names & {"modes", "permlanes", "link"})


def _read(links: Table, _: Options) -> Table:
    return links.with_options(
        direction=ONE_WAY,
        length=find_field(links, "length"),
        length_unit="m",
        speed=find_field(links, "freespeed"),
        speed_unit="m/s",
        capacity_per="link",
        lanes=find_field(links, "lanes permlanes"),
    ).with_hints({"explained": ["oneway"]})


MATSIM = Dialect("matsim", "MATSim", _recognises, _read)
