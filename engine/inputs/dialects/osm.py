"""OpenStreetMap ways as each program writes them. All are turned back into tags, and read alike."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...formatting import counted
from ...geometry.geodesy import in_metres, line_lengths
from ..field_names import find_field, find_node_fields, find_quantity
from ..modes import CAR, modes_asked_for
from ..options import GEOMETRY, NONE, ONE_WAY, Options
from ..road_types import OSM_ROAD_TYPES
from ..tables.labels import as_label
from ..tables.numbers import listed_values
from ..tables.table import Cells, Doubt, Table, plain_name
from .dialect import Dialect, has_fields
from .osm_tags import (
    MODES,
    conditions,
    has_own_limit,
    is_car_ferry,
    limits_size,
    parse_tags,
    read_way,
)
from .pgrouting_plain import has_its_codes, read_untyped

_OSM_FIELDS = "osmid othertags osmtype fullid"
_TRUE = ("1", "True")
_LISTED = ("maxspeed", "lanes")
_PGROUTING_COMMON = (
    "road motorway motorway_link motorway trunk trunk_link primary primary_link secondary"
)
# The highway tag of each tag_id from 100 on, in the two configurations that come with the program.
_PGROUTING_CARS = (
    f"{_PGROUTING_COMMON} secondary_link tertiary tertiary_link residential living_street service "
    "service service unclassified"
).split()
_PGROUTING_ALL = (
    f"{_PGROUTING_COMMON} tertiary residential living_street service track pedestrian services "
    "bus_guideway path cycleway footway bridleway byway steps unclassified secondary_link "
    "tertiary_link"
).split()


def _tags_in_fields(ways: Table) -> list[dict[str, str]]:
    ways.require("highway", "OSM's road types")
    rows = [parse_tags(text) for text in ways.cells(find_field(ways, "othertags tags"))]
    for name, column in ways.columns.items():
        for tags, value in zip(rows, column.tolist()):
            if value is not None and value == value and value not in ("", "nan", "None"):
                tags[name.lower()] = str(int(value) if isinstance(value, bool) else value)
    return rows


def as_roads(
    ways: Table, rows: list[dict[str, str]], options: Options, what: str = "OSM line[s]"
) -> Table:
    """Keep the ways that some class may use, with modes, speeds and lanes for each direction."""
    driven = [row.name for row in (*OSM_ROAD_TYPES, *options.road_types) if row.cars]
    wanted = modes_asked_for(options) & set(MODES) | {CAR}
    shapes = ways.shapes
    km = line_lengths(shapes, in_metres(shapes.xy, shapes.crs)) if shapes else np.zeros(len(ways))
    kept, read, for_traffic = [], [], []
    for row, tags in enumerate(rows):
        kinds = ["ferry"] if is_car_ferry(tags) else listed_values(tags.get("highway", ""))
        kinds = [kind for kind in (*driven, "ferry") if kind in kinds]
        if kinds and tags.get("area") != "yes":
            tags["highway"] = kinds[-1]  # of merged ways, the least road decides
            for_traffic.append(row)
            way = read_way(tags, km[row])
            if wanted & {mode for side in way.modes for mode in side}:
                kept.append(row)
                read.append(way)
    is_open = np.array([[bool(wanted & set(side)) for side in way.modes] for way in read], int)
    is_open = is_open.reshape(-1, 2)
    columns: dict[str, Cells] = {
        "name": [rows[row].get("name") or rows[row].get("ref") for row in kept],
        "ref": [rows[row].get("ref") for row in kept],
        "highway": [rows[row]["highway"] for row in kept],
        "oneway": is_open[:, 0] - is_open[:, 1],
        "no_through": [any(CAR in side for side in way.no_through) for way in read],
    }
    for side, name in enumerate(("ab", "ba")):
        columns[f"modes_{name}"] = [",".join(way.modes[side]) or NONE for way in read]
        columns[f"speed_{name}"] = [way.speed[side] for way in read]
        columns[f"lanes_{name}"] = [way.lanes[side] for way in read]
        for mode in wanted:
            columns[f"no_through_{mode}_{name}"] = [mode in way.no_through[side] for way in read]
    local = {mode: f"no_through_{mode}_ab,no_through_{mode}_ba" for mode in wanted}
    roads = ways.take(np.array(kept, int)).with_columns(**columns).with_hints({"no_through": local})
    roads = roads.noted(*_unapplied(ways, {row: rows[row] for row in for_traffic}, wanted))
    if rings := [row for row in kept if rows[row].get("junction") in ("roundabout", "circular")]:
        roads = roads.with_hints({"roundabouts": ways.ids[rings].tolist()})
    if len(kept) < len(ways):
        left = len(ways) - len(kept)
        shut = counted(left, f"{what} that [is not a road|are not roads] open to cars")
        roads = roads.noted(f"Left out {shut}.")
    if any(len(listed_values(rows[row].get(key, ""))) > 1 for row in kept for key in _LISTED):
        roads = roads.noted("Where a way lists several limits or lane counts, the lowest is taken.")
    has_own_speed = any(plain_name(pair[0]) != "maxspeed" for pair in find_quantity(ways, "speed"))
    has_nodes = any(find_node_fields(ways))
    return roads.with_options(
        split="no" if has_nodes else "yes",
        speed=",".join(find_quantity(ways, "speed")[0]) if has_own_speed else "speed_ab,speed_ba",
        speed_unit="" if has_own_speed else "km/h",
        lanes="lanes_ab,lanes_ba",
        modes="modes_ab,modes_ba",
        no_through="no_through",
        road_type=roads.field("highway") or "",
    ).with_hints({"explained": ["maxspeed", "one_way", "maxspeed_forward", "maxspeed_backward"]})


def _unapplied(ways: Table, roads: dict[int, dict[str, str]], modes: set[str]) -> Iterator[str]:
    """List the rules that a model of one period and one speed a link cannot hold."""

    def named(rows: list[int]) -> str:
        return f"{counted(len(set(ways.ids[rows])), 'road[s]')}: {ways.name_rows(np.array(rows))}"

    timed = {row: conditions(tags, modes) for row, tags in roads.items()}
    if rows := [row for row in roads if "access" in timed[row]]:
        yield Doubt(
            "Rules of access or direction for certain hours or conditions are not applied on "
            f"{named(rows)}. If they hold in your period, close those links in a scenario."
        )
    if rows := [row for row in roads if "speed" in timed[row]]:
        yield f"Speed limits for certain hours or conditions are not applied on {named(rows)}."
    for mode in sorted(modes - {CAR}):
        if rows := [row for row, tags in roads.items() if has_own_limit(tags, mode)]:
            yield Doubt(
                f"All classes drive at one speed, so the limit for {mode} is not applied on "
                f"{named(rows)}. A toll of the class's own can stand for the lost time."
            )
    if modes - {CAR} and (rows := [row for row, tags in roads.items() if limits_size(tags)]):
        yield (
            f"Classes have no weight or size, so such limits are not applied on {named(rows)}. "
            "To keep a class off them, ban it by a field."
        )


def _read_osm(ways: Table, options: Options) -> Table:
    rows = _tags_in_fields(ways)
    for tags in rows:
        if tags.get("reversed") in _TRUE:  # OSMnx's second row of a two-way street
            for key in {key.rpartition(":")[0] for key in tags if key.endswith("ward")}:
                sides = f"{key}:forward", f"{key}:backward"
                tags.update(zip(sides, [tags.get(side, "") for side in reversed(sides)]))
    roads = as_roads(ways, rows, options)
    if not any(find_node_fields(ways)):
        return roads.with_options(direction="oneway")
    return roads.with_options(
        direction=ONE_WAY * any(tags.get("reversed") in _TRUE for tags in rows),
        length_unit="m" * bool(ways.field("length")),
        time_unit="s" * bool(ways.field("travel_time")),
    )


def _read_geofabrik(ways: Table, options: Options) -> Table:
    ways.require("fclass", "the road types")
    codes = {"F": "yes", "T": "-1", "B": "no"}
    rows = _tags_in_fields(ways.with_columns(highway=ways.cells("fclass")))
    for tags in rows:
        tags["oneway"] = codes.get(tags.get("oneway", ""), tags.get("oneway", ""))
    note = "Geofabrik's layers say nothing of access, lanes or barriers. The .pbf file does."
    return as_roads(ways, rows, options).with_options(direction="oneway").noted(note)


def _read_pgrouting(ways: Table, options: Options) -> Table:
    kinds = ways.cells(find_field(ways, "highway tagvalue"))
    if not any(kinds):
        ids = [as_label(cell) for cell in ways.cells(find_field(ways, "tagid classid"))]
        if not any(ids):
            return read_untyped(ways)
        is_for_cars = all(isinstance(n, int) and n < 100 + len(_PGROUTING_CARS) for n in ids)
        names = dict(enumerate(_PGROUTING_CARS if is_for_cars else _PGROUTING_ALL, 100))
        kinds = [{**names, 401: "tertiary"}.get(n) if isinstance(n, int) else None for n in ids]
        config = "mapconfig_for_cars.xml" if is_for_cars else "mapconfig.xml"
        ways = ways.noted(
            Doubt(
                f"The tag_id of {ways.name} is read by {config}. If another was used, join the "
                "table “configuration”, for its field tag_value."
            )
        )
    rows = _tags_in_fields(ways.with_columns(highway=kinds))
    for tags in rows:
        is_shut = [tags.get(name, "").startswith("-") for name in ("cost", "reverse_cost")]
        by_code = {"1": "yes", "-1": "-1", "3": "reversible"}.get(tags.get("one_way", ""), "no")
        tags["oneway"] = (
            "-1" if is_shut[0] else "yes" if is_shut[1] and by_code == "no" else by_code
        )
        for side in ("forward", "backward"):
            tags[f"maxspeed:{side}"] = tags.get(f"maxspeed_{side}") or tags.get(
                f"maxspeed_{side[0]}", ""
            )
    return (
        as_roads(ways, rows, options)
        .with_options(
            direction="oneway",
            length=ways.field("length_m") or GEOMETRY,  # the field "length" is in degrees
            length_unit="m",
            speed="speed_ab,speed_ba",
            speed_unit="km/h",
        )
        .with_hints({"explained": list(ways.columns)})
    )


def _is_osm(ways: Table) -> bool:
    is_raw = has_fields(ways, "u v") or has_fields(ways, "oneway maxspeed")
    return has_fields(ways, "highway") and (is_raw or bool(find_field(ways, _OSM_FIELDS)))


OSM = Dialect("osm", "OpenStreetMap", _is_osm, _read_osm)
GEOFABRIK = Dialect(
    "geofabrik",
    "Geofabrik's OpenStreetMap",
    lambda t: has_fields(t, "fclass oneway maxspeed"),
    _read_geofabrik,
)
OSM2PGROUTING = Dialect(
    "osm2pgrouting",
    "osm2pgrouting",
    lambda t: has_fields(t, "source target tagid") or has_its_codes(t),
    _read_pgrouting,
)
