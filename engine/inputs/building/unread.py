"""Warn of what a source of roads holds about routes, and the model does not use.

A field or a table gets a warning if it is not read, its name suggests access, direction, time of
day, speed, tolls or turns, and its values vary. The tables are those of a GMNS folder, a Visum
network, or the roads' GeoPackage or database.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...formatting import listing
from ..field_meanings import ACCESS, DIRECTION, HOURS, SPEED, TOLLS, TURNS, meaning_of, varies
from ..field_names import find_quantity
from ..findings import WARNING, Report
from ..options import CONTROLS, NONE, ONE_WAY, Options
from ..tables.labels import encode
from ..tables.table import Table, plain_name
from .directions import read_directions
from .links import Links

_LIKE_DIRECTION = re.compile(r"\w*(oneway|onewy|direction|dirflag|dirtravel|traveldir)\w*|\w*dir")
_LIKE_MODES = re.compile(r"\w*(modes?|allowed\w*|sysset|uses)|access|motorvehicle|motorcar")
_COMPASS = {"E", "W", "S", "NB", "SB", "EB", "WB", "NORTH", "SOUTH"}
# In OSM's layers these are tags, which the dialect reads or reports.
_OSM_DIALECTS = ("osm", "geofabrik")
_OSM_TAG = re.compile(
    r"access|(motor_?)?(vehicle|car)|hgv|bus|psv|one_?way|maxspeed|lanes|turn|.*conditional", re.I
)
_TOLL_TAG = re.compile(r'"toll(:motorcar|:motor_vehicle)?"=>"yes"')
_ADVICE = {
    ACCESS: ("who may drive", "choose a list of modes as the modes, or a yes/no as a class's bans"),
    DIRECTION: ("which way the roads run", "choose it as the direction"),
    HOURS: ("what holds at certain hours", "choose the fields of the demand's period"),
    SPEED: ("how fast the roads are", "choose it as the speed"),
    TOLLS: ("where tolls are paid", "choose it, or a field of their amounts, as the toll"),
    TURNS: ("which turns are allowed", "give them in a table of turns"),
}


def check_unread(links: Links, given: Options, report: Report) -> None:
    """``given`` are the options without the guesses. What the user chose is not questioned."""
    roads, options = links.reader.roads, links.reader.options
    for name, message in roads.hints.get("unread", ()):
        if not given.ignores(name):
            report.add(WARNING, "not used", f"{message} To dismiss this, ignore “{name}”.")
    known = set(map(plain_name, _accounted_for(roads, options)))
    rows = np.unique(links.reader.row[~links.reader.joins_zone])
    if options.dialect in _OSM_DIALECTS and options.toll == NONE and not given.toll:
        _check_toll_tags(roads, rows[:0] if given.ignores("toll") else rows, report)
    found: dict[str, list[str]] = {}
    for name in roads.columns:
        is_unread = plain_name(name) not in known and not given.ignores(name)
        if is_unread and (meaning := _meaning(name, options)):
            if meaning == DIRECTION:
                matters = not given.direction and _changes_directions(roads, name, options, report)
            else:
                column = replace(roads, columns={name: roads.columns[name][rows]})
                matters = not _is_settled(meaning, name, given) and varies(column, name)
            if matters:
                found.setdefault(meaning, []).append(name)
    for meaning, names in found.items():
        says, remedy = _ADVICE[meaning]
        quoted = listing([f"“{name}”" for name in names], 12)
        message = (
            f"The field {quoted} of {roads.name} seems to say {says}, and is not used. If it does"
            if len(names) == 1
            else f"The fields {quoted} of {roads.name} seem to say {says}, and are not used. "
            "If one does"
        )
        dismissal = f"To dismiss this, ignore “{','.join(names)}”."
        report.add(WARNING, "unused field", f"{message}, {remedy}. {dismissal}")


def _check_toll_tags(roads: Table, rows: np.ndarray, report: Report) -> None:
    """A tag that has no field of its own says that there is a toll, and not how much."""
    tags = roads.cells("other_tags")
    tolled = [row for row in rows.tolist() if _TOLL_TAG.search(str(tags[row]))]
    if 0 < len(tolled) < len(rows):
        message = (
            f"The tag “toll” marks {roads.name_rows(np.array(tolled))}, and is not used. Import "
            "the roads, and fill in their field of tolls. To dismiss this, ignore “toll”."
        )
        report.add(WARNING, "unused field", message)


def _accounted_for(roads: Table, options: Options) -> list[str]:
    specs = [str(getattr(options, each.name)) for each in CONTROLS if each.group == "roads"]
    specs += [
        spec for part in options.classes for spec in (part.toll, part.banned, part.no_through)
    ]
    specs += roads.hints.get("no_through", {}).values()
    # A second speed under a usual name is compared with the one in use instead.
    rivals = [name for pair in find_quantity(roads, "speed") for name in pair]
    named = [name for spec in specs for name in (spec, *spec.split(","))]
    return [*named, *rivals, *roads.hints.get("explained", ())]


def _meaning(name: str, options: Options) -> str:
    plain = plain_name(name)
    if options.dialect in _OSM_DIALECTS and _OSM_TAG.match(name):
        return ""
    if meaning := meaning_of(name):
        return meaning
    if _LIKE_DIRECTION.fullmatch(plain):
        return DIRECTION
    return ACCESS if _LIKE_MODES.fullmatch(plain) and options.modes == NONE else ""


def _is_settled(meaning: str, name: str, given: Options) -> bool:
    if meaning == HOURS:  # with CAP_AM chosen, CAP_PM is no news
        stems = {option: option[:3] for option in ("capacity", "lanes", "time", "toll", "speed")}
        stems["direction"] = "dir"
        return any(
            getattr(given, option) and stem in name.lower() for option, stem in stems.items()
        )
    chosen = {ACCESS: given.modes, SPEED: given.speed or given.time, TOLLS: given.toll}
    return bool(chosen.get(meaning))


def _changes_directions(roads: Table, name: str, options: Options, report: Report) -> bool:
    labels = {str(label).upper() for label in encode(roads.columns[name])[0]}
    is_reported = any(f"“{name}”" in finding.message for finding in report.findings)
    if not labels or labels & _COMPASS or is_reported or roads.field(options.direction):
        return False
    return len(labels) > 1 or (
        options.direction != ONE_WAY and not read_directions(roads.columns[name]).backward.any()
    )
