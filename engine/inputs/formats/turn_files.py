"""The turn files of Emme and Cube, which have no header of the usual kind.

Emme's ``tpf`` is 0 for a ban and −1 for a free turn. A line of Cube's has three nodes, a set, and
minutes or −1 for a ban.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..tables.table import Doubt, Table

_EMME_FIELDS = ("via_node", "from_node", "to_node", "tpf", "up1", "up2", "up3")
_CUBE_FIELDS = ("from_node", "via_node", "to_node", "set", "penalty")
_DECIMAL_COMMA = re.compile(r"^((?:\d+\s+){4}-?\d+),(?=\d)")
_CUBE_ROW = re.compile(r"(?:\d+[\s,]+){4}-?[\d.]+(?:[\s,].*)?")


def read_turn_file(text: str, name: str) -> Table | None:
    """Return None if the text is neither."""
    lines = {n: line for n, line in enumerate(text.split("\n"), 1) if line.strip()}
    if re.search(r"(?im)^t +turns\b", text[:20_000]):
        return _table(name, _EMME_FIELDS, _emme_rows(lines, name))
    records = {n: cut for n, line in lines.items() if (cut := line.partition(";")[0].strip())}
    if not (records and _CUBE_ROW.fullmatch(next(iter(records.values())))):
        return None
    for number, record in records.items():
        if not _CUBE_ROW.fullmatch(record):
            raise InputError(
                f"Line {number} of {name} is not three nodes, a set and a penalty. Give the "
                "penalty as a number of minutes, or −1 for a ban."
            )
    pointed = {n: _DECIMAL_COMMA.sub(r"\1.", record) for n, record in records.items()}
    table = _table(name, _CUBE_FIELDS, {n: re.split(r"[\s,]+", r) for n, r in pointed.items()})
    sets = sorted(set(table.cells("set")))
    note = f"{name} has the sets {', '.join(sets)}. All are applied. Remove those not in use."
    return table.noted(*[Doubt(note)] * (len(sets) > 1))


def _emme_rows(lines: dict[int, str], name: str) -> dict[int, list[str]]:
    rows = {}
    for number, line in lines.items():
        if line[0] in "cCtT/":
            continue
        cells = line[1:].replace(",", " ").split()
        if cells and cells[0].count("-") == 2:  # written as it is driven
            start, via, end = cells[0].split("-")
            cells[:1] = via, start, end
        if line[0] not in "aA " or "=" in line or len(cells) < 4:
            raise InputError(
                f"Line {number} of {name} does not simply add a turn. In Emme, export the whole "
                "table of turns."
            )
        rows[number] = cells
    return rows


def _table(name: str, fields: tuple[str, ...], rows: dict[int, list[str]]) -> Table:
    padded = [[*cells, *[None] * len(fields)] for cells in rows.values()]
    table = Table.of(name, {field: [row[n] for row in padded] for n, field in enumerate(fields)})
    return replace(table, ids=np.array(list(rows), int), row_word="line", hints={"decimal": "."})
