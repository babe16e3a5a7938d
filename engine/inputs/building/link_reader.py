"""A quantity for each directed link: from a field, a constant, or its road type's default."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...formatting import listing
from ..findings import ERROR, NOTE, WARNING, Report
from ..options import BY_TYPE, NONE, Options
from ..road_types import RoadType, unlisted_type
from ..tables.labels import as_label, encode
from ..tables.numbers import read_numbers
from ..tables.table import Table, as_column
from .topology import row_places


def field_pair(table: Table, spec: str) -> tuple[str, str] | None:
    """Return the fields for the AB and the BA direction, or None if ``spec`` names no fields."""
    names = [table.field(name) for name in ([spec] * 2 if table.field(spec) else spec.split(","))]
    return (names[0], names[1]) if len(names) == 2 and names[0] and names[1] else None


@dataclass
class LinkReader:
    """Reads the roads' attributes for the directed links, and collects what is wrong with them."""

    roads: Table
    options: Options
    report: Report
    row: np.ndarray  # by link
    is_backward: np.ndarray  # by link
    types: list[RoadType] = field(init=False)
    type_of_link: np.ndarray = field(init=False)
    is_faulty: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.is_faulty = np.zeros(len(self.row), bool)
        labels, (codes,) = encode(self.text(self.options.road_type, "the road type"))
        listed = {str(as_label(row.name)).casefold(): row for row in self.options.road_types}
        names = [str(label) for label in labels] + [""]
        self.types = [listed.get(name.casefold()) or unlisted_type(name) for name in names]
        self.type_of_link = codes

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
            constant = read_numbers(as_column([spec]), f"the {what}", ".", units, unit).values[0]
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
            example = column[self.row[unreadable.argmax()]]
            self.fault(
                unreadable, "not a number", f"The {what} “{example}” is not a number", "Correct it"
            )
        self.fault(values < 0, "negative value", f"The {what} is negative", "Use zero or more")
        return values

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

    def require(self, values: np.ndarray, what: str, remedy: str) -> None:
        self.fault(
            np.isnan(values) & ~self.is_faulty, "missing value", f"The {what} is missing", remedy
        )

    def fault(self, links: np.ndarray, kind: str, problem: str, remedy: str) -> None:
        if links.any():
            self.is_faulty |= links
            skips = self.options.skip_faulty
            outcome = (
                "They are treated as closed."
                if skips
                else f"{remedy}, or choose to close faulty links."
            )
            message = f"{problem} in {self._name(links)}. {outcome}"
            self.report.add(
                WARNING if skips else ERROR, kind, message, row_places(self.roads, self.row[links])
            )

    def _name(self, links: np.ndarray) -> str:
        return f"{links.sum():,} link(s): {self.roads.name_rows(self.row[links])}"
