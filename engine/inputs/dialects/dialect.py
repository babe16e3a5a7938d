"""What is known of one source's road tables."""

from __future__ import annotations

from typing import Callable, NamedTuple

from ..options import Options
from ..tables.table import Table, plain_name


class Dialect(NamedTuple):
    name: str
    title: str
    recognises: Callable[[Table], bool]
    read: Callable[[Table, Options], Table]
    """Adds the options that the source implies, and fields in the form that they expect."""
    advice: str = ""
    """Where this source keeps a speed or a capacity that could not be found."""


def has_fields(table: Table, names: str) -> bool:
    """``names`` are in lower case, without punctuation, and separated by spaces."""
    return set(names.split()) <= set(map(plain_name, table.columns))


def both_ways(forward: str, backward: str) -> str:
    """Return the option for a quantity that may have a second field for the other direction."""
    return f"{forward},{backward}" if forward and backward else forward
