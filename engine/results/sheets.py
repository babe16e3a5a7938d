"""A table for a person to read, in the panel or in a report. Each row may have a place."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Callable, NamedTuple

import numpy as np

from ..formatting import figure
from ..geometry.shapes import Shapes
from ..inputs.checked_model import Model
from ..study.road_names import directed_names
from .files.csv_files import as_cell


def signed(value: float) -> str:
    return figure(value, signed=True)


def whole(value: float) -> str:
    return figure(round(value))


def whole_change(value: float) -> str:
    return signed(round(value))


class Column(NamedTuple):
    """The heading holds the unit. Numbers come as an array, so that they sort and copy as such."""

    heading: str
    cells: Sequence[str] | np.ndarray
    written: Callable[[float], str] = figure
    is_figure: bool = False
    """Its texts are set like numbers."""

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.cells, np.ndarray) and self.cells.dtype.kind in "fiu"

    def text(self, row: int) -> str:
        if not self.is_numeric:
            return str(self.cells[row] or "")
        value = float(self.cells[row])
        return "" if math.isnan(value) else self.written(value)


@dataclass(frozen=True, eq=False)
class Sheet:
    title: str
    columns: Sequence[Column]
    model: Model | None = field(default=None, repr=False)
    links: Sequence[Sequence[int]] = ()
    """By row: the positions in ``model`` of the links that it is about."""
    zones: Sequence[Sequence[int]] = ()
    """Or those of its zones."""
    note: str = ""
    """What a reader must know of all its rows, such as their period."""
    totals: Sequence[int] = ()
    """The rows that sum up others."""

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @property
    def header(self) -> list[str]:
        return [column.heading for column in self.columns]

    def rows(self, most: int | None = None) -> list[list[str]]:
        return [[column.text(row) for column in self.columns] for row in range(len(self))[:most]]

    def row_in_words(self, row: int) -> str:
        cells = ((column.heading, column.text(row)) for column in self.columns)
        return "; ".join(f"{heading}: {text}" for heading, text in cells if text)

    def lines(self, most: int) -> list[str]:
        """Return its first rows and its note, for a log."""
        lines = [
            f"  {name}. " + "; ".join(f"{a}: {b}" for a, b in zip(self.header[1:], cells) if b)
            for name, *cells in self.rows(most)
        ]
        more = f"And {figure(len(self) - len(lines))} more. " * (len(self) > len(lines))
        return [*lines, more + self.note] if lines else []

    def with_note(self, caveat: str) -> Sheet:
        return replace(self, note=f"{caveat} {self.note}")

    def order_by(self, place: int, is_descending: bool) -> np.ndarray:
        """Return the rows sorted by a column, with blanks last. A place below zero is none."""
        if place < 0:
            return np.arange(len(self))
        column = self.columns[place]
        if column.is_numeric:
            return np.argsort(np.array(column.cells, float) * (-1) ** is_descending, kind="stable")
        keys = [_natural_key(column.text(row)) for row in range(len(self))]
        return np.array(sorted(range(len(self)), key=keys.__getitem__, reverse=is_descending), int)

    def as_text(self, rows: Iterable[int], decimal_mark: str) -> str:
        """Return rows under their headings, with tabs between the cells, as spreadsheets paste."""

        def cell(column: Column, row: int) -> object:
            if not column.is_numeric:
                return as_cell(" ".join(column.text(row).split()))
            value = float(column.cells[row])
            return f"{value:.10g}".replace(".", decimal_mark) if math.isfinite(value) else ""

        writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
        writer.writerow(map(as_cell, self.header))
        writer.writerows([cell(column, row) for column in self.columns] for row in rows)
        return text.getvalue()

    def place(self, row: int) -> Shapes | None:
        if self.model is None or not (len(self.links) or len(self.zones)):
            return None
        table, rows = (
            (self.model.links, self.links) if len(self.links) else (self.model.zones, self.zones)
        )
        return table.shapes and table.shapes.take(np.array(rows[row], int))

    def row_of(self, link: int) -> int | None:
        return next((row for row, links in enumerate(self.links) if link in links), None)


def link_sheet(
    title: str, model: Model, links: np.ndarray, *columns: Column, note: str = ""
) -> Sheet:
    """Return a sheet with a row for each link, which starts with its road and its id."""
    rows = links[:, None].tolist()
    named = (
        Column("Road", directed_names(model, rows)),
        Column("Link", list(map(str, model.network.link_labels[links].tolist()))),
    )
    return Sheet(title, [*named, *columns], model, rows, note=note)


def _natural_key(text: str) -> list[tuple[int, str]]:
    """Sort zone 9 before zone 10."""
    parts = re.split("([0-9]+)", text.casefold())
    return [(int(part), "") if n % 2 else (-1, part) for n, part in enumerate(parts)]
