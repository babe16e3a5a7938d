"""Visum's values for each transport system, such as TOLL_PRTSYS(C): top speeds, times and tolls."""

from __future__ import annotations

import re

import numpy as np

from ...formatting import counted, listing
from ..modes import Modes
from ..options import NONE, Options
from ..tables.labels import as_label
from ..tables.numbers import KM_PER_HOUR, MINUTES, read_numbers
from ..tables.table import Table, Unread, as_column, plain_name
from .dialect import both_ways

_TOP_SPEED = "vmaxprtsys", "vmaxivsys"
_LINK_TIME = "t0prtsys", "t0ivsys"
_CONNECTOR_TIME = "t0tsys", "t0vsys"
_TOLL = "tollprtsys", "mautivsys"
_CAPPED, _TIME = "capped_speed", "T0PRT"
_OF_SYSTEM = re.compile(r"(.*)\((.+)\)\s*")
_ONE_TIME = "The model has one free-flow time for all classes"


def _by_system(links: Table, stems: tuple[str, ...], prefix: str = "") -> dict[str, str]:
    parts = filter(None, map(_OF_SYSTEM.fullmatch, links.columns))
    wanted = [prefix + stem for stem in stems]
    return {part[2].upper(): part[0] for part in parts if plain_name(part[1]) in wanted}


def with_values_of_systems(links: Table, options: Options) -> Table:
    kinds = _TOP_SPEED, _LINK_TIME, _CONNECTOR_TIME, _TOLL
    named = [_by_system(links, stems, prefix) for stems in kinds for prefix in ("", "r")]
    known = {system for fields in named for system in fields}
    if not known:
        return links
    stated = links.hints.get("options", {})
    spec, car = options.modes or stated.get("modes", NONE), options.car_mode
    car = car or stated.get("car_mode") or "".join(Modes(links, spec).car_codes("visum")[:1])
    if spec == NONE and car.upper() not in known and not options.car_mode:
        car = next((code for code in ("C", "P") if code in known), "")
    modes, car = Modes(links, spec, car), car.upper()
    of_class = {part.name: modes.of_class(part).upper() for part in options.classes}
    systems = sorted(set(of_class.values()) or {car}, key=lambda system: (system != car, system))
    if not car and not known & set(
        systems
    ):  # the fields then stay unread, and are reported as that
        return links
    links = _with_tolls(_with_times(links, systems, options), of_class or {"": car}, options)
    explained = [name for fields in named for name in fields.values()]
    links = links.with_hints({"explained": [*links.hints.get("explained", ()), *explained]})
    return _with_top_speed(links, systems, options)


def _numbers(links: Table, field: str, units: dict[str, float], unit: str) -> np.ndarray:
    mark = links.hints.get("decimal") or "."
    return read_numbers(as_column(links.cells(field)), links.name, mark, units, unit).values


def _with_times(links: Table, systems: list[str], options: Options) -> Table:
    on_links, on_connectors = _by_system(links, _LINK_TIME), _by_system(links, _CONNECTOR_TIME)
    for fields in (on_links, on_connectors):
        present = [fields[system] for system in systems if system in fields]
        times = [_numbers(links, name, MINUTES, "s") for name in present]
        for name, time in zip(present[1:], times[1:]):
            if (abs(time - times[0]) > 0).any():
                message = f"{_ONE_TIME}, so the times in {name} of {links.name} are not used."
                links = links.with_unread(Unread(name, message))
    own, joining = on_links.get(systems[0], ""), on_connectors.get(systems[0], "")
    if not joining:
        back = _by_system(links, _LINK_TIME, "r").get(systems[0], "")
        if not own:
            return links.with_options(time=NONE * bool(on_links))
        return _timed_by(links, both_ways(own, back), options)
    general = links.field(_TIME) or links.field("T0IV") or _TIME
    pairs = zip(links.cells(own or general), links.cells(joining))
    times_in_one = [time if as_label(time) is not None else other for time, other in pairs]
    return _timed_by(links.with_columns(**{general: times_in_one}), general, options)


def _timed_by(links: Table, spec: str, options: Options) -> Table:
    """Visum's own times are in seconds. That says nothing of another field that the user chose."""
    return links.with_options(time=spec, time_unit="s" * (options.time in ("", spec)))


def _with_tolls(links: Table, of_class: dict[str, str], options: Options) -> Table:
    """One toll that all pay is the general toll. Otherwise each class pays its own."""
    forward, backward = _by_system(links, _TOLL), _by_system(links, _TOLL, "r")
    specs, tolls = {}, set()
    for name, system in of_class.items():
        fields = forward.get(system, ""), backward.get(system, "")
        cells = tuple(str(cell or 0) for field in fields for cell in links.cells(field))
        is_tolled = bool(fields[0]) and any(re.search("[1-9]", cell) for cell in set(cells))
        tolls.add(cells if is_tolled else ())
        specs.update({name: both_ways(*fields)} if is_tolled else {})
    if not specs or options.toll not in ("", *specs.values()):
        return links
    if len(tolls) == 1:
        spec = next(iter(specs.values()))
        return links.with_options(toll=spec).noted(f"The toll is that in {spec}.")
    if options.toll:
        return links
    specs = {
        part.name: specs[part.name]
        for part in options.classes
        if part.name in specs and not part.toll
    }
    notes = [f"Class {name} pays {spec} as its own toll." for name, spec in specs.items()]
    return links.with_hints({"class_tolls": specs}).noted(*notes)


def _with_top_speed(links: Table, systems: list[str], options: Options) -> Table:
    stated, fields = links.hints.get("options", {}), _by_system(links, _TOP_SPEED)
    speed, unit = stated.get("speed", ""), options.speed_unit or stated.get("speed_unit", "km/h")
    if not fields or not links.field(speed) or options.speed not in ("", _CAPPED):
        return links
    free = _numbers(links, speed, KM_PER_HOUR, unit)
    tops = {s: _numbers(links, fields.get(s, ""), KM_PER_HOUR, unit) for s in systems}
    capped = {system: np.where((top > 0) & (top < free), top, free) for system, top in tops.items()}
    lead, *others = systems
    for system in others:
        apart = (abs(capped[system] - capped[lead]) > 0) & _open_to(links, system)
        if apart.any():
            name = fields.get(system) or fields[lead]
            message = (
                f"The top speeds of {system} and {lead} differ on "
                f"{counted(apart.sum(), 'link[s]')}, "
                f"by {name}: {links.name_rows(np.flatnonzero(apart))}. {_ONE_TIME}, which is "
                f"that of {lead}."
            )
            links = links.with_unread(Unread(name, message))
    is_capped = capped[lead] < free
    if not is_capped.any():
        return links
    # The cells are kept as they are written, with their units.
    cells = np.where(is_capped, links.require(fields[lead], ""), links.require(speed, ""))
    types = list(dict.fromkeys(np.array(links.cells(stated.get("road_type", "")))[is_capped]))
    note = (
        f"{fields[lead]} lowers the speed of {counted(is_capped.sum(), 'link[s]')}, of the "
        f"types {listing(types)}. To lift it, choose {speed} as the speed."
    )
    return (
        links.with_columns(**{_CAPPED: cells})
        .with_options(speed=_CAPPED)
        .with_hints({"explained": [*links.hints["explained"], speed]})
        .noted(note)
    )


def _open_to(links: Table, system: str) -> np.ndarray:
    field = links.field(links.hints.get("options", {}).get("modes", ""))
    cells = links.cells(field or "")
    return np.array([not field or system in re.split(r"\s*,\s*", str(c).upper()) for c in cells])
