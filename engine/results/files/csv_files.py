"""CSV files that a spreadsheet opens safely."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...inputs.tables.numbers import is_number
from ...inputs.tables.table import Table
from .safe_writing import replacing


def as_cell(value: object) -> object:
    """Leave a missing value empty, and keep text from being run as a formula."""
    if isinstance(value, str):
        is_formula = value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r")
        return f"'{value}" if is_formula and not is_number(value) else value
    return None if value != value else value


def write_rows(path: Path, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Write rows whose cells are already safe."""
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_cell, header))
        writer.writerows(rows)


def write_csv(path: Path, table: Table) -> None:
    rows = zip(*(map(as_cell, column.tolist()) for column in table.columns.values()))
    write_rows(path, list(table.columns), rows)
