"""The Jacobian, or some of its rows and columns, as a labelled CSV file written in blocks."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formatting import figure, fixed
from ...monitor import UNWATCHED, Monitor
from ...study.run import Run
from ..maps.base_maps import pair_table
from .csv_files import as_cell, write_rows
from .safe_writing import require_writable

_BYTES_PER_CELL = 14
_CELLS_AT_ONCE = 500_000
_MOST_HELD_CELLS = 20_000_000
_SOLVES_WORTH_A_FACTOR = 100


@dataclass(frozen=True, eq=False)
class JacobianExport:
    """Rows are the flows or costs of links. Columns are links, or the demand's pairs."""

    run: Run
    parameter: str
    of: str = "flow"
    row_links: np.ndarray | None = None
    column_links: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.parameter == "demand" and self.column_links is not None:
            raise InputError(
                "The columns for demand are pairs, not links. Leave the columns empty."
            )

    @property
    def rows(self) -> np.ndarray:
        return (
            np.arange(self.run.model.network.link_count)
            if self.row_links is None
            else self.row_links
        )

    @property
    def columns(self) -> np.ndarray:
        model = self.run.model
        if self.parameter == "demand":
            return np.arange(sum(len(part.demand.trips) for part in model.classes))
        return (
            np.arange(model.network.link_count) if self.column_links is None else self.column_links
        )

    @property
    def most_bytes(self) -> int:
        return (len(self.rows) + 1) * (len(self.columns) + 2) * _BYTES_PER_CELL

    def __str__(self) -> str:
        size = (
            f"{fixed(self.most_bytes / 1e9, 1)} GB"
            if self.most_bytes > 1e9
            else f"{fixed(self.most_bytes / 1e6 + 0.05, 1)} MB"
        )
        return f"{figure(len(self.rows))} by {figure(len(self.columns))} cells, up to {size}"

    def write(self, path: Path, monitor: Monitor = UNWATCHED) -> None:
        require_writable(path, endings=(".csv",))
        if self.most_bytes > shutil.disk_usage(path.parent).free:
            raise InputError(
                f"The Jacobian has {self}, and the disk has less room. "
                "Choose fewer rows or columns."
            )
        if min(len(self.rows), len(self.columns)) > _SOLVES_WORTH_A_FACTOR:
            self.run.base.prepare(progress=monitor.part(0, 0.2).report, cancel=monitor.cancel)
        labels = self.run.model.network.link_labels[self.rows].tolist()
        values = (
            row
            for block in self._blocks(monitor.part(0.2, 1, "Writing the Jacobian"))
            for row in block
        )
        lines = (
            [as_cell(label), *(f"{x:.7g}" if x else "0" for x in row.tolist())]
            for label, row in zip(labels, values)
        )
        write_rows(path, ["link_id", *self._column_labels()], lines)

    def _column_labels(self) -> list[object]:
        model = self.run.model
        if self.parameter != "demand":
            return list(model.network.link_labels[self.columns])
        pairs = pair_table("", model, {}).columns
        named = zip(pairs["origin"], pairs["destination"], pairs["class"])
        return [f"{o}>{d}" + f" {name}" * (len(model.classes) > 1) for o, d, name in named]

    def _blocks(self, monitor: Monitor) -> Iterator[np.ndarray]:
        """Yield blocks of rows. Each row or column costs a solve, so the fewer are solved for."""
        operator = self.run.base.jacobian(self.parameter, self.of, cancel=monitor.cancel)
        rows, columns = self.rows, self.columns
        by_columns = len(columns) < len(rows) and len(rows) * len(columns) <= _MOST_HELD_CELLS
        solved, kept = (columns, rows) if by_columns else (rows, columns)
        product, size = (
            (operator.matmat, operator.shape[1])
            if by_columns
            else (operator.rmatmat, operator.shape[0])
        )

        def solve_blocks() -> Iterator[np.ndarray]:
            width = max(_CELLS_AT_ONCE // max(operator.shape), 1)
            for first in range(0, len(solved), width):
                monitor.report(first / len(solved))
                chosen = solved[first : first + width]
                units = np.zeros((size, len(chosen)))
                units[chosen, np.arange(len(chosen))] = 1
                yield product(units)[kept].T

        return iter([np.vstack(list(solve_blocks())).T]) if by_columns else solve_blocks()
