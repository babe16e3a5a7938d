"""Find the table in rows of cells: skip titles and blank rows, and take the header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest
from statistics import median_high

import numpy as np

from ...errors import InputError
from ...formatting import counted
from .labels import as_label
from .numbers import is_number
from .table import Hints, Table, as_column

_MOST_TITLE_ROWS = 30
_MADE_UP_NAME = re.compile(r"field_?\d+", re.IGNORECASE)


def _is_blank(cell: object) -> bool:
    return cell is None or cell != cell or (isinstance(cell, str) and not cell.strip())


def _extent(row: Sequence[object]) -> int:
    count = len(row)
    while count and _is_blank(row[count - 1]):
        count -= 1
    return count


def table_from_rows(
    name: str, rows: Sequence[Sequence[object]], line_numbers: Sequence[int]
) -> Table:
    """The header's own cells are kept in ``hints["header"]``, since they may be labels or data."""
    extents = [_extent(row) for row in rows]
    filled = [index for index, extent in enumerate(extents) if extent]
    if not filled:
        raise InputError(f"{name} is empty. Choose a table with a header and rows.")
    first = _find_header([rows[index] for index in filled[: _MOST_TITLE_ROWS + 200]], len(filled))
    header = list(rows[filled[first]][: extents[filled[first]]])
    body = [index for index in filled[first + 1 :] if rows[index] != rows[filled[first]]]
    notes = [f"{name}: skipped {counted(first, 'line[s]')} above the header."] if first else []
    if len(body) < len(filled) - first - 1:
        if all(is_number(cell) for cell in header):
            body = filled[first + 1 :]
        else:
            notes.append(f"{name}: skipped the repeats of the header.")
    while (
        len(header) > 2
        and body
        and extents[body[-1]] == 1
        and " " in str(rows[body[-1]][0]).strip()
    ):
        notes.append(f"{name}: skipped the closing remark on line {line_numbers[body.pop()]}.")

    if (
        len(body) == len(header)
        and {len(rows[i]) for i in body} == {len(header) + 1}
        and ([as_label(rows[i][0]) for i in body] == [as_label(cell) for cell in header])
    ):
        header.insert(0, None)  # R leaves out a matrix's corner cell
    too_wide = next((index for index in body if extents[index] > len(header)), None)
    if too_wide is not None:
        raise InputError(
            f"Line {line_numbers[too_wide]} of {name} has {extents[too_wide]} values, but its "
            f"header has {len(header)}. Name every column, and quote values that contain the "
            "separator."
        )
    cells = list(zip_longest(*(rows[index] for index in body)))
    cells += [(None,) * len(body)] * (len(header) - len(cells))
    while len(header) > 1 and _is_blank(header[0]) and body and all(map(_is_blank, cells[0])):
        del header[0], cells[0]  # the table starts further right

    columns: dict[str, np.ndarray] = {}
    for place, (cell, values) in enumerate(zip(header, cells), 1):
        key = f"column {place}" if _is_blank(cell) else str(as_label(cell))
        columns[f"{key} ({place})" if key in columns else key] = as_column(values)
    ids = np.array([line_numbers[index] for index in body], int)
    hints = Hints(header=header, header_line=line_numbers[filled[first]])
    return Table(name, columns, ids, row_word="line", notes=tuple(notes), hints=hints)


def _find_header(rows: Sequence[Sequence[object]], row_count: int) -> int:
    """The header is the first row that is nearly full, and as wide as the rows of numbers."""
    counts = [sum(not _is_blank(cell) for cell in row) for row in rows]
    has_number = [any(is_number(cell) for cell in row) for row in rows]
    extents = [_extent(row) for row in rows]
    width = median_high([n for n, is_data in zip(extents, has_number) if is_data] or extents)
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        lacks_corner = counts[index] == width - 1 == row_count - index - 1
        indent = next(place for place, cell in enumerate(row) if not _is_blank(cell))
        is_full = (
            extents[index] >= width
            and counts[index] > 0.7 * (width - indent)
            and counts[index] >= min(width, 2)
        )
        if not (
            is_full or (lacks_corner and width > 2 and len({is_number(cell) for cell in row}) == 1)
        ):
            continue
        # Of two full rows of words above the numbers, the first is a title.
        following = rows[index + 1] if index + 1 < len(rows) else ()
        words = sum(bool(re.fullmatch(r"\W*[^\W\d]\D*", str(cell or ""))) for cell in following)
        next_is_words = words == _extent(following) >= max(counts[index], 2)
        if has_number[index] or not (next_is_words and any(has_number)):
            return index
    return 0


def with_own_header(table: Table) -> Table:
    """Look for the header again if a GIS driver found none and made up the field names."""
    if not table.columns or not all(_MADE_UP_NAME.fullmatch(name) for name in table.columns):
        return table
    rows = list(zip(*(column.tolist() for column in table.columns.values())))
    return table_from_rows(table.name, rows, range(1, len(rows) + 1))
