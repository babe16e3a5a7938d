"""Who may drive where: by a field of modes, by road type, and past barriers."""

from __future__ import annotations

import re
from unicodedata import normalize

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...formatting import figure, listing
from ...indexing import owners
from ..findings import NOTE, WARNING, Report
from ..options import NONE, ClassOptions, Options
from ..tables.labels import encode
from ..tables.table import Table
from .link_reader import LinkReader, field_pair, road_types_of
from .topology import Pieces, row_places

_CAR_WORDS = ("car", "auto", "cars", "pkw", "sov", "motorcar", "motor_vehicle", "vehicle", "drive")
_EVERYONE = {"all", "any"}
_WORDS = {*_CAR_WORDS, *_EVERYONE, NONE, "walk", "bike", "bus", "truck", "hgv", "rail", "pt", "hov"}
_CAR_LETTERS = {"emme": "ca", "visum": "cp"}  # elsewhere, c


class Modes:
    """A field that lists codes, as in "car,bus", or as one letter each, as in "cb"."""

    def __init__(self, roads: Table, spec: str) -> None:
        names = field_pair(roads, spec) or (spec, spec)
        labels, self._codes = encode(*(roads.require(name, "the modes") for name in names))
        texts = [str(label) for label in labels]
        lists = [re.findall(r"[\w+-]+", normalize("NFKC", text).casefold()) for text in texts]
        self._blank_closes = roads.hints.get("blank_modes_close", False)
        self._by_letter = not self._blank_closes and all(
            len(codes) == 1 and codes[0] not in _WORDS for codes in lists
        )
        self._sets = [set(codes) for codes in (texts if self._by_letter else lists)]
        self.present = set[str]().union(*self._sets)

    def has(self, code: str) -> bool:
        return self._spelt(code) in self.present

    def allow(self, code: str) -> np.ndarray:
        """By row, and for AB and BA."""
        allowed = [bool(codes & {self._spelt(code), *_EVERYONE}) for codes in self._sets]
        return np.array([*allowed, not self._blank_closes])[np.column_stack(self._codes)]

    def car_codes(self, dialect: str) -> list[str]:
        """Return the codes that may stand for cars, the likeliest first."""
        words = [word for word in _CAR_WORDS if self.has(word)]
        letters = [letter for letter in _CAR_LETTERS.get(dialect, "c") if self.has(letter)]
        is_for_all = self.present & _EVERYONE or not self.present
        return words[:1] or letters or ["car"] * bool(is_for_all)

    def _spelt(self, code: str) -> str:
        return code if self._by_letter else code.casefold()


def open_to_classes(roads: Table, options: Options, report: Report) -> np.ndarray:
    """Return whether each class may use each row, for AB and BA."""
    classes = options.classes or [ClassOptions("")]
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
        message = f"Left out {figure(shut.sum())} row(s) whose road type is not for cars: {names}."
        report.add(NOTE, "modes", message)
    is_open = np.tile(~shut[:, None], (len(classes), 1, 2))
    modes = Modes(roads, options.modes) if has_modes else None
    for index, part in enumerate(classes):
        if modes is not None:
            is_open[index] &= modes.allow(_code_of(part, modes, roads, options, report))
        elif part.mode:
            raise InputError(
                f"Class {part.name} has the mode “{part.mode}”, but no field of modes is chosen. "
                "Choose one, or leave the class's mode empty."
            )
    return is_open


def _code_of(
    part: ClassOptions, modes: Modes, roads: Table, options: Options, report: Report
) -> str:
    code = part.mode or (part.name if len(part.name) > 1 and modes.has(part.name) else "")
    if code and not part.mode:
        report.add(NOTE, "modes", f"Class {part.name} may use the links of the mode {code}.")
    code = code or options.car_mode
    if not code or not (modes.has(code) or modes.allow(code).any()):
        problem = f"has no mode “{code}”" if code else "does not show which mode is the car"
        raise InputError(
            f"The field {options.modes} of {roads.name} {problem}. Set the code for cars, or the "
            f"class's mode, to one of: {listing(sorted(modes.present), 20)}."
        )
    return code


def barred_pieces(roads: Table, pieces: Pieces, report: Report) -> np.ndarray:
    """Mark the pieces with a barrier. At a junction, it spares the roads that run through."""
    barriers, lines = roads.hints.get("barriers"), pieces.lines
    if barriers is None or lines is None:
        return np.zeros(len(pieces.row), bool)
    distance, barrier = cKDTree(barriers).query(lines.xy, distance_upper_bound=1e-9)
    vertex = np.flatnonzero(np.isfinite(distance))
    piece, barrier = owners(lines.vertices_of_row)[vertex], barrier[vertex]
    _, way = np.unique(barrier * len(roads) + pieces.row[piece], return_inverse=True)
    ends_there = np.bincount(way)[way] == 1
    is_spared = ~ends_there & (np.bincount(barrier, ends_there)[barrier] > 0)
    barred = np.bincount(piece[~is_spared], None, len(pieces.row)) > 0
    if barred.any():
        rows = pieces.row[barred]
        message = f"Left out {figure(len(rows))} piece(s) with a barrier: {roads.name_rows(rows)}."
        report.add(NOTE, "barrier", message)
    return barred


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
            f"Left out {figure(len(rows))} link(s) with no lanes and no capacity: "
            f"{roads.name_rows(rows)}. If cars use them, give their road type lanes."
        )
        reader.report.add(WARNING, "modes", message, row_places(roads, rows))
    return is_bare
