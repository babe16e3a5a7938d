"""The links that each class may use: by its mode, by road type, and past barriers."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...formatting import counted, listing
from ...indexing import owners
from ...model.network import through_exceptions
from ..findings import NOTE, WARNING, Report
from ..modes import CAR, Modes, car_among
from ..options import NONE, ClassOptions, Options
from ..tables.table import Table
from .link_reader import LinkReader, field_pair, road_types_of
from .topology import Pieces, row_places


def class_modes(roads: Table, modes: Modes, options: Options, report: Report) -> list[str]:
    """Return each class's code, or the car's if there are no classes."""
    classes = options.classes or [ClassOptions("")]
    for part in classes:
        code = modes.of_class(part)
        if modes.has_field:
            _require_known(code, modes, roads, options)
            _check_car_equivalents(part, code, roads, options, report)
            if not part.mode and (code == part.name or code != options.car_mode):
                message = f"Class {part.name} may use the links of the mode {code}."
                report.add(NOTE, "modes", message)
            elif not part.mode and (own := modes.for_lorries(part.name)):
                message = (
                    f"Class {part.name} has no mode, and drives where cars may. To apply the rules "
                    f"for lorries, set its mode to {own}. Otherwise set it to {code}."
                )
                report.add(WARNING, "modes", message)
            elif not (part.mode or car_among({part.name: part.name})) and len(classes) > 1:
                message = (
                    f"Class {part.name} has no mode, and drives where cars ({code}) may. The modes "
                    f"are: {listing(sorted(modes.present), 20)}."
                )
                report.add(NOTE, "modes", message)
        elif part.mode and options.turns != NONE and (options.turns or "turns" in roads.hints):
            message = f"With no field of modes, the mode of class {part.name} holds at turns alone."
            report.add(NOTE, "modes", message)
        elif part.mode:
            raise InputError(
                f"Class {part.name} has the mode “{part.mode}”, but no field of modes is chosen. "
                "Choose one, or leave the class's mode empty."
            )
    return [modes.of_class(part) for part in classes]


def _require_known(code: str, modes: Modes, roads: Table, options: Options) -> None:
    is_unnamed = code == CAR and not (options.car_mode or modes.has(code))
    if is_unnamed or not (modes.has(code) or modes.allow(code).any()):
        problem = "does not show which mode is the car" if is_unnamed else f"has no mode “{code}”"
        raise InputError(
            f"The field {options.modes} of {roads.name} {problem}. Set the code for cars, or the "
            f"class's mode, to one of: {listing(sorted(modes.present), 20)}."
        )


def _check_car_equivalents(
    part: ClassOptions, code: str, roads: Table, options: Options, report: Report
) -> None:
    """A class's 1 may be chosen or left, so the source's value cannot just replace it."""
    stated = roads.hints.get("car_equivalents", {}).get(code.upper(), 1)
    if part.car_equivalents == 1 != stated and not options.ignores("PCU"):
        whose = f"class {part.name}" if part.name else "the demand"
        message = (
            f"In {roads.name}, a vehicle of {code} counts as {stated:g} cars, and one of {whose} "
            "as 1. Give that in the table of classes, as car_equivalents. To dismiss this, ignore "
            "“PCU”."
        )
        report.add(WARNING, "not used", message)


def open_types(roads: Table, options: Options, report: Report) -> np.ndarray:
    """Return whether each row's road type is for motor traffic."""
    types, type_of_row = road_types_of(roads, options)
    has_modes = options.modes != NONE
    # Where a field says who may drive, a road type's mere name does not overrule it.
    is_shut = [not row.cars and (not has_modes or row in options.road_types) for row in types]
    shut = np.array(is_shut)[type_of_row]
    names = listing([row.name for row, marked in zip(types, is_shut) if marked])
    if shut.all():
        shut[:] = False
        report.add(WARNING, "modes", f"No road type is for cars ({names}), so all are used.")
    elif shut.any():
        rows = counted(shut.sum(), "row[s]")
        report.add(NOTE, "modes", f"Left out {rows} whose road type is not for cars: {names}.")
    return ~shut


def barred_pieces(
    roads: Table, pieces: Pieces, modes: Modes, options: Options, report: Report
) -> np.ndarray:
    """By class and piece: whether a barrier stops it."""
    barriers = roads.hints.get("barriers", {})
    codes = [modes.among(barriers, part) for part in options.classes or [ClassOptions("")]]
    of_code = {code: _with_barrier(barriers.get(code), pieces) for code in set(codes)}
    barred = np.array([of_code[code] for code in codes])
    for_all = barred.all(axis=0)
    for marked, lead, words in (
        (for_all, "Left out ", "piece[s] with a barrier"),
        (
            barred.any(axis=0) & ~for_all,
            "",
            "piece[s] [has|have] a barrier that only some classes pass",
        ),
    ):
        if marked.any():
            rows = pieces.row[marked]
            report.add(
                NOTE, "barrier", f"{lead}{counted(len(rows), words)}: {roads.name_rows(rows)}."
            )
    return barred


def _with_barrier(barriers: np.ndarray | None, pieces: Pieces) -> np.ndarray:
    """At a junction, a barrier spares the roads that run through."""
    lines = pieces.lines
    if barriers is None or lines is None or not len(barriers):
        return np.zeros(len(pieces.row), bool)
    distance, barrier = cKDTree(barriers).query(lines.xy, distance_upper_bound=1e-9)
    vertex = np.flatnonzero(np.isfinite(distance))
    piece, barrier = owners(lines.vertices_of_row)[vertex], barrier[vertex]
    _, way = np.unique(barrier * (pieces.row.max() + 1) + pieces.row[piece], return_inverse=True)
    ends_there = np.bincount(way)[way] == 1
    is_spared = ~ends_there & (np.bincount(barrier, ends_there)[barrier] > 0)
    return np.bincount(piece[~is_spared], None, len(pieces.row)) > 0


def read_no_through(reader: LinkReader, modes: Modes) -> dict[str, np.ndarray]:
    """A class's own choice comes first, then the user's for all, then the source's for its mode."""
    options, hints = reader.options, reader.roads.hints
    is_chosen = options.no_through != hints.get("options", {}).get("no_through")
    by_mode = {} if is_chosen else hints.get("no_through", {})

    def marked(part: ClassOptions) -> np.ndarray:
        spec = part.no_through or by_mode.get(modes.among(by_mode, part), options.no_through)
        whose = f" of class {part.name}" * bool(part.no_through)
        return reader.marked(spec, f"No through traffic{whose} is given as")

    usual, own = marked(ClassOptions("")), {part.name: marked(part) for part in options.classes}
    exceptions = through_exceptions(usual, own)
    counts = {f" to class {name}": links.sum() for name, links in own.items()}
    for whom, count in (counts if (exceptions != "").any() else {"": usual.sum()}).items():
        if count:
            message = (
                f"{counted(count, 'link[s] [is|are]')} for access only{whom}. Trips may begin or "
                "end there, and pass through only where there is no other way."
            )
            reader.report.add(NOTE, "modes", message)
    return {"no_through": usual, "through_exceptions": exceptions}


def without_lanes(reader: LinkReader) -> np.ndarray:
    """Mark the links that have neither lanes nor capacity, in a table where others have lanes."""
    roads, options = reader.roads, reader.options
    if not field_pair(roads, options.lanes) or options.capacity == NONE:
        return np.zeros(len(reader.row), bool)
    lanes = reader.plain_numbers(options.lanes)
    is_bare = (lanes == 0) & ~(reader.plain_numbers(options.capacity) > 0) & ~reader.joins_zone
    is_bare &= np.isnan(reader.of_type("lanes")) & (lanes > 0).any()
    if is_bare.any():
        rows = reader.row[is_bare]
        message = (
            f"Left out {counted(len(rows), 'link[s]')} with no lanes and no capacity: "
            f"{roads.name_rows(rows)}. If cars use them, give their road type lanes."
        )
        reader.report.add(WARNING, "modes", message, row_places(roads, rows))
    return is_bare
