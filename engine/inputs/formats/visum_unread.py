"""What a Visum network holds about routes, and the model cannot express."""

from __future__ import annotations

import re

import numpy as np

from ...formatting import counted
from ..field_names import find_field
from ..tables.numbers import MINUTES
from ..tables.table import Unread
from .visum_tables import VisumTables, numbers

_AS_TURNS = "Give their delays in a table of turns."
# A table's name, what it holds, and the remedy.
_TABLES = (
    (
        r"(LINK|TURN|MAINTURN|NODE|MAINNODE)TIMEVARYINGATT|(STRECKE|ABBIEGER|KNOTEN)\w*ZEITVAR\w*",
        "values for certain hours",
        "Put those of the demand's period in the links and the turns.",
    ),
    (
        r"TOLLSYSTEM|MATRIXTOLL|MAUTSYSTEM|MATRIXMAUT|RESTRICTEDTRAFFICAREA",
        "tolls or bans for an area",
        "Give them link by link.",
    ),
    (
        r"SIGNALCONTROLTO(MAIN)?NODE|LSAZU(OBER)?KNOTEN",
        "signal plans",
        "Give their greens in a table of controls.",
    ),
)
_UNLIMITED = 99_999


def unread_parts(tables: VisumTables) -> list[Unread]:
    unread = [
        Unread(key, f"The table ${key} of {tables.name} holds {what}, and is not used. {remedy}")
        for key in tables
        for pattern, what, remedy in _TABLES
        if re.fullmatch(pattern, key) and tables.row_count(key)
    ]
    for key, word in (("NODE", "node"), ("TURN", "turn"), ("MAINTURN", "main turn")):
        table = tables.or_empty(key)
        capacity, delay = find_field(table, "capprt kapiv"), find_field(table, "t0prt t0iv")
        capacities = numbers(table, capacity)
        marked = {capacity: ("a capacity", (capacities > 0) & (capacities < _UNLIMITED))}
        if key == "NODE":
            marked[delay] = "a delay", numbers(table, delay, MINUTES, "s") > 0
        for field, (what, has) in marked.items():
            if has.any() and len(set(table.cells(field))) > 1:
                message = (
                    f"{counted(has.sum(), word + '[s] [has|have]')} {what} in {field}, which is "
                    f"not used: {table.name_rows(np.flatnonzero(has))}. {_AS_TURNS}"
                )
                unread.append(Unread(f"{key}.{field}", message))
    return unread
