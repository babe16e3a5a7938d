"""The links of a Synchro file, as its reader lays them out."""

from __future__ import annotations

from ..options import ONE_WAY
from .dialect import Dialect

UTDF = Dialect(
    "utdf",
    "Synchro",
    lambda links: links.hints.get("options", {}).get("dialect") == "utdf",
    lambda links, _: links.with_options(
        direction=ONE_WAY,
        length="length_m",
        length_unit="m",
        speed="speed_kmh",
        speed_unit="km/h",
        capacity_per="link",
    ),
)
