"""The Jacobian, or some of its rows and columns, written in blocks as CSV or as a NumPy archive."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from scipy import sparse

from ...analysis.jacobians import jacobian
from ...equilibrium import point_of
from ...errors import InputError
from ...formatting import figure, fixed
from ...inputs.building.size_check import physical_memory
from ...model.columns import Label
from ...monitor import UNWATCHED, Monitor
from ...study.run import Run
from ..maps.base_maps import pair_table
from .csv_files import as_cell, write_rows
from .safe_writing import replacing, require_writable

_BYTES_PER_CELL = 14
ENDINGS = (".csv", ".npz")
_CELLS_AT_ONCE = 3_000_000
_MOST_HELD_CELLS = 20_000_000
_SOLVES_WORTH_A_FACTOR, _SOLVES_WORTH_A_WHOLE_FACTOR = 100, 2000


@dataclass(frozen=True, eq=False)
class JacobianExport:
    """Rows are the flows or costs of links. Columns are links, or the demand's pairs."""

    run: Run
    parameter: str
    of: str = "flow"
    row_links: np.ndarray | None = None
    column_links: np.ndarray | None = None
    least: float = 0.0
    """Entries smaller than this are written as zero, and make an archive sparse."""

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
        require_writable(path, endings=ENDINGS)
        is_text = path.suffix.lower() == ".csv"
        needed = self.most_bytes * (1 if is_text else 4 / _BYTES_PER_CELL * (not self.least))
        if needed > shutil.disk_usage(path.parent).free:
            raise InputError(
                f"The Jacobian has {self}, and the disk has less room. Choose fewer rows or "
                "columns."
            )
        labels = self.run.model.network.link_labels[self.rows].tolist()
        blocks = (
            np.where(np.abs(block) < self.least, 0, block) if self.least else block
            for block in self.blocks(monitor)
        )
        if not is_text:
            self._write_archive(path, blocks, labels)
            return
        lines = (
            [as_cell(label), *(f"{x:.7g}" if x else "0" for x in row.tolist())]
            for label, row in zip(labels, (row for block in blocks for row in block))
        )
        write_rows(path, ["link_id", *self._column_labels()], lines)

    def _write_archive(self, path: Path, blocks: Iterator[np.ndarray], labels: list[Label]) -> None:
        """A sparse one has the arrays that ``scipy.sparse.load_npz`` reads."""
        arrays = {"rows": np.array(labels, str), "columns": np.array(self._column_labels(), str)}
        shape = len(self.rows), len(self.columns)
        with (
            replacing(path) as scratch,
            ZipFile(scratch, "w", ZIP_DEFLATED, compresslevel=1) as file,
        ):
            if self.least:
                matrix = sparse.vstack(
                    [sparse.csr_matrix(block, dtype=np.float32) for block in blocks], "csr"
                )
                arrays.update(
                    {name: getattr(matrix, name) for name in ("data", "indices", "indptr")}
                )
                arrays.update(format=np.array(b"csr"), shape=np.array(shape))
            else:
                with file.open("jacobian.npy", "w", force_zip64=True) as member:
                    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(member, header)
                    for block in blocks:
                        member.write(block.astype("<f4").tobytes())
            for name, array in arrays.items():
                with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    def _column_labels(self) -> list[object]:
        model = self.run.model
        if self.parameter != "demand":
            return list(model.network.link_labels[self.columns])
        pairs = pair_table("", model, {}).columns
        named = zip(pairs["origin"], pairs["destination"], pairs["class"])
        return [f"{o}>{d}" + f" {name}" * (len(model.classes) > 1) for o, d, name in named]

    def blocks(self, monitor: Monitor = UNWATCHED) -> Iterator[np.ndarray]:
        """Yield blocks of rows. Each row or column costs a solve, so the fewer are solved for."""
        point, rows, columns = point_of(self.run.base), self.rows, self.columns
        solves, preparing = (
            min(len(rows), len(columns)),
            monitor.part(0, 0.2, "Factoring the system"),
        )
        if solves > _SOLVES_WORTH_A_WHOLE_FACTOR:
            point = point.with_whole_factor(physical_memory() / 2, preparing)
        if point.settled is None and solves > _SOLVES_WORTH_A_FACTOR:
            point.prepare(preparing)
        monitor = monitor.part(0.2, 1, "Writing the Jacobian")
        operator = jacobian(point, self.parameter, self.of, monitor.silent())
        by_columns = len(columns) < len(rows) and len(rows) * len(columns) <= _MOST_HELD_CELLS
        by_columns &= point.settled is None
        solved, kept = (columns, rows) if by_columns else (rows, columns)
        product = operator.matmat if by_columns else operator.rmatmat
        is_direct = point.feedback().is_direct or point.settled is not None

        def solve_blocks() -> Iterator[np.ndarray]:
            width = max(_CELLS_AT_ONCE // (1 if is_direct else 6) // max(operator.shape), 1)
            for first in range(0, len(solved), width):
                monitor.report(first / len(solved))
                chosen = solved[first : first + width]
                units = np.zeros((operator.shape[by_columns], len(chosen)))
                units[chosen, np.arange(len(chosen))] = 1
                yield product(units)[kept].T

        return iter([np.vstack(list(solve_blocks())).T]) if by_columns else solve_blocks()
