"""A table for a person to read, in the panel or in a report. Each row may have a place."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Callable, NamedTuple

import numpy as np

from ..formatting import figure
from ..geometry.shapes import Shapes
from ..inputs.checked_model import Model
from ..study.road_names import directed_names


def signed(value: float) -> str:
    return figure(value, signed=True)


class Column(NamedTuple):
    """The heading holds the unit. Numbers come as an array, so that they sort and copy as such."""

    heading: str
    cells: Sequence[str] | np.ndarray
    written: Callable[[float], str] = figure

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

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @property
    def header(self) -> list[str]:
        return [column.heading for column in self.columns]

    def rows(self, most: int | None = None) -> list[list[str]]:
        return [[column.text(row) for column in self.columns] for row in range(len(self))[:most]]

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
