"""OpenStreetMap ways, as GDAL gives them, made into roads for cars."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..road_types import OSM_ROAD_TYPES
from ..tables.numbers import KM_PER_HOUR
from ..tables.table import Table, as_column

_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_DRIVEN = {row.name for row in OSM_ROAD_TYPES}
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "psv", "bus"}
_HINTS = {
    "from_node": "geometry",
    "to_node": "geometry",
    "split": "yes",
    "speed_unit": "km/h",
    "capacity": "by_type",
}


def is_osm(table: Table) -> bool:
    return {"highway", "other_tags"} <= set(table.columns)


def as_roads(ways: Table) -> Table:
    """Keep the ways that cars may use, with a direction, speed limits and lanes for each way."""
    rows, records = [], []
    plain = [name for name in ways.columns if name != "other_tags"]
    for row in np.flatnonzero([kind in _DRIVEN for kind in ways.columns["highway"].tolist()]):
        tags = dict(_TAG.findall(ways.columns["other_tags"][row] or ""))
        tags.update({name: ways.columns[name][row] for name in plain if ways.columns[name][row]})
        access = next(
            (
                tags[key]
                for key in ("motorcar", "motor_vehicle", "vehicle", "access")
                if key in tags
            ),
            "",
        )
        if access not in _BARRED and tags.get("area") != "yes":
            rows.append(row)
            records.append(_road(tags))
    names = ["osm_id", "name", "highway", "oneway", "speed_ab", "speed_ba", "lanes_ab", "lanes_ba"]
    columns = {
        name: as_column([record[place] for record in records]) for place, name in enumerate(names)
    }
    roads = replace(ways.take(np.array(rows, int)), columns=columns, hints={"options": _HINTS})
    return roads.noted(
        f"Left out {len(ways) - len(rows):,} OSM line(s) that are not roads open to cars."
    )


def _road(tags: dict[str, str]) -> tuple[object, ...]:
    implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    oneway = {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}.get(
        tags.get("oneway", "yes" if implied else "no"), 0
    )
    speeds = [
        _speed(tags.get(f"maxspeed:{way}") or tags.get("maxspeed"))
        for way in ("forward", "backward")
    ]
    total = _count(tags.get("lanes"))  # counts both directions
    lanes = [_count(tags.get(f"lanes:{way}")) for way in ("forward", "backward")]
    if total:
        shared = [total - other if other else total / 2 for other in reversed(lanes)]
        lanes = [own or (total if oneway else max(rest, 1)) for own, rest in zip(lanes, shared)]
    return (
        tags.get("osm_id"),
        tags.get("name") or tags.get("ref"),
        tags["highway"],
        oneway,
        *speeds,
        *lanes,
    )


def _speed(text: str | None) -> float | None:
    """Limits such as "none" or "AT:urban" are left to the road type."""
    number = re.match(r"\s*(\d+(?:\.\d+)?)\s*(mph)?", str(text or ""))
    return (float(number[1]) * KM_PER_HOUR[number[2] or "km/h"] or None) if number else None


def _count(text: str | None) -> float | None:
    number = re.match(r"\s*(\d+(?:\.\d+)?)", str(text or ""))
    return (float(number[1]) or None) if number else None
