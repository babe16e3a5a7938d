"""A quantity for each directed link: from a field, a constant, or its road type's default."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...formatting import counted, listing
from ..findings import ERROR, NOTE, WARNING, Lack, Report
from ..options import BY_TYPE, NONE, Options
from ..road_types import RoadType, type_key, type_named, types_in_list
from ..tables.labels import as_label, encode
from ..tables.numbers import Numbers, listed_values, read_numbers
from ..tables.table import Table, as_column
from .directions import read_yes_no
from .topology import row_places

_MAY_BE_LISTS = ("speed", "number of lanes")
_UNKNOWN_MARKS = (-1, -9, -99, -999, -9999)
_NO_LIMIT = re.compile(r"[A-Z]{2}:\w+|signals|variable|walk|unknown|unposted|implicit|national")
_MOST_CLOSED = 0.2  # of the links; to close more would leave no model worth solving


def field_pair(table: Table, spec: str) -> tuple[str, str] | None:
    """Return the fields for the AB and the BA direction, or None if ``spec`` names no fields."""
    names = [table.field(name) for name in ([spec] * 2 if table.field(spec) else spec.split(","))]
    return (names[0], names[1]) if len(names) == 2 and names[0] and names[1] else None


def constant_in(spec: str, units: Mapping[str, float] | None = None, unit: str = "") -> float:
    """Return the number that an option gives in place of a field, or NaN."""
    return float(read_numbers(as_column([spec]), f"“{spec}”", ".", units, unit).values[0])


def road_types_of(roads: Table, options: Options) -> tuple[list[RoadType], np.ndarray]:
    """Return the types that occur, the last of them for a blank, and each row's among them."""
    has_types = options.road_type not in ("", NONE) or roads.field(options.road_type)
    column = (
        roads.require(options.road_type, "the road type")
        if has_types
        else np.full(len(roads), None)
    )
    labels, (codes,) = encode(column)
    return [type_named(name, options.road_types) for name in [*map(str, labels), ""]], codes


@dataclass
class LinkReader:
    """Reads the roads' attributes for the directed links, and collects what is wrong with them."""

    roads: Table
    options: Options
    report: Report
    row: np.ndarray  # by link
    is_backward: np.ndarray  # by link
    at_centroid: np.ndarray  # by link: whether it touches a centroid that the file declares
    types: list[RoadType] = field(init=False)
    type_of_link: np.ndarray = field(init=False)
    is_faulty: np.ndarray = field(init=False)
    is_connector: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.is_faulty = np.zeros(len(self.row), bool)
        self.types, type_of_row = road_types_of(self.roads, self.options)
        self.type_of_link = type_of_row[self.row]
        self.is_connector = np.zeros(len(self.row), bool)
        self.is_connector = self.marked(self.options.file_connectors, "The connectors are given as")

    def marked(self, spec: str, what: str) -> np.ndarray:
        """Return the links that a yes/no field marks, or that have one of the listed types."""
        if pair := field_pair(self.roads, spec):
            sides = [read_yes_no(self.roads.columns[name][self.row]) for name in pair]
            is_marked, is_unknown = np.where(self.is_backward, sides[1], sides[0])
            self.fault(is_unknown, "not a number", f"{spec} is neither yes nor no", "Correct it")
            return is_marked
        wanted, present = types_in_list(spec), [type_key(row.name) for row in self.types]
        if unknown := wanted - {*present, NONE}:
            raise InputError(
                f"{what} “{listing(sorted(unknown))}”, which is neither a field nor a road type "
                f"of {self.roads.name}. Correct it."
            )
        return np.array([name in wanted and name != NONE for name in present])[self.type_of_link]

    def text(self, spec: str, purpose: str) -> np.ndarray:
        if spec in ("", NONE) and not self.roads.field(spec):
            return np.full(len(self.row), None)
        return self.roads.require(spec, purpose)[self.row]

    def of_type(self, attribute: str, kind: type = float) -> np.ndarray:
        """Return a column of the road type table for each link, with NaN for no default."""
        return np.array([getattr(row, attribute) for row in self.types], kind)[self.type_of_link]

    def numbers(
        self, spec: str, what: str, units: Mapping[str, float] | None = None, unit: str = ""
    ) -> np.ndarray:
        """Return the values that ``spec`` gives, with NaN for blanks, none and by_type."""
        pair = field_pair(self.roads, spec)
        if pair is None:
            if spec in ("", NONE, BY_TYPE):
                return np.full(len(self.row), np.nan)
            constant = constant_in(spec, units, unit)
            if not constant >= 0:
                raise InputError(
                    f"The {what} is given as “{spec}”, which is neither a number of zero or more "
                    f"nor a field of {self.roads.name}. Its fields are: "
                    f"{listing(list(self.roads.columns), 25)}."
                )
            return np.full(len(self.row), constant)
        # The option may be meant for the demand, so what the roads' own file shows comes first.
        shown, stated = self.roads.hints.get("decimal"), self.options.decimal_mark
        decimal, values = shown or stated or ("." if shown is None else ""), np.empty(len(self.row))
        for name in dict.fromkeys(pair):
            column = self.roads.columns[name]
            numbers = read_numbers(column, f"the field {name}", decimal, units, unit)
            applies = np.where(self.is_backward, name == pair[1], name == pair[0])
            values[applies] = numbers.values[self.row[applies]]
            unreadable = applies & numbers.is_unreadable[self.row]
            if what in _MAY_BE_LISTS and unreadable.any():
                lowest = _lowest_of_lists(column[self.row[unreadable]], decimal, units, unit)
                values[unreadable] = lowest.values
                listed, unreadable[unreadable] = unreadable.copy(), lowest.is_unreadable
                if (listed := listed & ~unreadable).any():
                    message = (
                        f"The {what} is a list or a word for {self._name(listed)}. A list gives "
                        "its lowest value, and a word none."
                    )
                    self.report.add(NOTE, "default", message)
            example = column[self.row[unreadable.argmax()]]
            self.fault(
                unreadable, "not a number", f"The {what} “{example}” is not a number", "Correct it"
            )
        if what in _MAY_BE_LISTS:
            values[np.isin(values / (units[unit] if units else 1), _UNKNOWN_MARKS)] = np.nan
        self.fault(values < 0, "negative value", f"The {what} is negative", "Use zero or more")
        return values

    def plain_numbers(self, spec: str) -> np.ndarray:
        """Return a field's or a constant's numbers for a check, with NaN for anything else."""
        pair = field_pair(self.roads, spec)
        columns = (
            [self.roads.columns[name][self.row] for name in pair]
            if pair
            else [as_column([spec])] * 2
        )
        forward, backward = (read_numbers(column, spec, ".").values for column in columns)
        return np.where(self.is_backward, backward, forward)

    def filled(
        self, values: np.ndarray, default: np.ndarray | float, what: str, source: str
    ) -> np.ndarray:
        """Fill the blanks, and say how many were filled."""
        default = np.broadcast_to(default, values.shape)
        fills = np.isnan(values) & ~np.isnan(default) & ~self.is_faulty
        if fills.any():
            where = "every link" if fills.all() else self._name(fills)
            self.report.add(NOTE, "default", f"The {what} is {source} for {where}.")
        return np.where(fills, default, values)

    def require(self, values: np.ndarray, what: str, remedy: str, by_type: str = "") -> None:
        is_missing = np.isnan(values) & ~self.is_faulty
        self.fault(is_missing, "missing value", f"The {what} is missing", remedy, by_type)

    def fault(
        self, links: np.ndarray, kind: str, problem: str, remedy: str, by_type: str = ""
    ) -> None:
        """``by_type`` is the column of the road types that could give the value."""
        if links.any():
            self.is_faulty |= links
            skips = self.options.skip_faulty
            may_close = links.mean() <= _MOST_CLOSED and not (links & self.joins_zone).any()
            advice = remedy + (", or choose to close faulty links." if may_close else ".")
            outcome = "They are treated as closed." if skips else advice
            message = f"{problem} in {self._name(links)}. {self._in_common(links)}{outcome}"
            names = [self.types[code].name for code in np.unique(self.type_of_link[links])]
            lack = Lack(by_type, tuple(filter(None, names))) if by_type and any(names) else None
            places = row_places(self.roads, self.row[links])
            self.report.add(WARNING if skips else ERROR, kind, message, places, lack)

    @property
    def joins_zone(self) -> np.ndarray:
        return self.is_connector | self.at_centroid

    def _in_common(self, links: np.ndarray) -> str:
        types = [self.types[code].name for code in np.unique(self.type_of_link[links])]
        if links.all() or links.sum() < 2:
            return "That is every link. " * bool(links.sum() > 1)
        if self.joins_zone[links].all():
            return "All of them join a zone. "
        if all(types) and len(types) <= 3 and len(types) < len(np.unique(self.type_of_link)):
            return f"All have the road type {' or '.join(types)}. "
        for name, column in self.roads.columns.items():
            (value, *others) = set(column[self.row[links]].tolist())
            is_telling = not others and as_label(value) not in (None, 0)
            if is_telling and (column[self.row[~links]] != value).all():
                return f"They are the links with {name} = {value}. "
        return ""

    def zero_as_unknown(
        self, values: np.ndarray, default: np.ndarray, what: str, matters: np.ndarray | bool = True
    ) -> np.ndarray:
        """Many files write 0 for a value that is not known. A road type's then takes its place."""
        is_unknown = (values == 0) & matters & ((default > 0) | self.joins_zone)
        on_roads = is_unknown & ~self.joins_zone
        if on_roads.any():
            # Among real capacities, a zero may be meant to close the link.
            is_doubtful = what != "speed" and (values[~self.joins_zone] > 0).any()
            message = f"The {what} is 0, which is taken as unknown, for {self._name(on_roads)}."
            advice = " Remove them if they are closed." * bool(is_doubtful)
            self.report.add(WARNING if is_doubtful else NOTE, "default", message + advice)
        return np.where(is_unknown, np.nan, values)

    def _name(self, links: np.ndarray) -> str:
        return f"{counted(links.sum(), 'link[s]')}: {self.roads.name_rows(self.row[links])}"


def _lowest_of_lists(
    cells: np.ndarray, decimal: str, units: Mapping[str, float] | None, unit: str
) -> Numbers:
    read = {}
    for cell in set(cells.tolist()):
        items = [item for item in listed_values(cell) if not _NO_LIMIT.fullmatch(item)]
        numbers = read_numbers(as_column(items), "a list", decimal or ".", units, unit)
        read[cell] = np.fmin.reduce(numbers.values, initial=np.nan), numbers.is_unreadable.any()
    return Numbers(*map(np.array, zip(*(read[cell] for cell in cells.tolist()))))
