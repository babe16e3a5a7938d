"""The steps that every side table goes through: the file, a role for each column, and the values.

A reader declares its roles, and asks for cells by role. So every column is accounted for: it is
used, known to be harmless, dismissed by the user, or unread.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, require_choice
from ...formatting import listing
from ..field_names import find_fields
from ..findings import NOTE, Report
from ..formats.sources import Source, read_table
from ..options import TableOptions
from ..tables.labels import as_label, clean_text
from ..tables.matrix import is_total_label
from ..tables.numbers import Numbers, decimal_mark, read_numbers
from ..tables.table import Table, plain_name

IGNORE, HARMLESS, UNREAD = "ignore", "harmless", "unread"
_ALWAYS_HARMLESS = (
    r"fid|ogcfid|objectid|globalid|gid|id|shapeleng(th)?|shapearea|"
    r"(comment|remark|note|bemerkung)s?|description|kommentar|source|author"
)
_GIVEN_ROLE = re.compile(r"\s*(.+?)\s*=\s*([^,;=]+?)\s*(?:[,;]|$)")
_ALL_OF = re.compile(r"(all|total( of)?) (zones|links|sites)", re.IGNORECASE)
_AGAINST_A_FORMULA = re.compile(r"^'(?=\s*[-=+@])")  # as our own CSV files are written
_SAMPLED_CELLS = 20_000


class Role(NamedTuple):
    name: str
    label: str
    usual: str = ""
    """The plain names of the columns that take it unasked, the most telling first."""
    is_key: bool = False
    """It names the row, so that "Total" in it marks a row of totals."""
    is_repeated: bool = False
    """Several columns may be given it."""
    has_unit: bool = False
    """Its reader heeds a unit in the column's name, so such a name takes it too."""


class Kind(NamedTuple):
    title: str
    roles: Sequence[Role]
    harmless: str = ""
    """A pattern for the plain names of columns that cannot change what a row means."""
    shapes: Sequence[str] = ("",)


@dataclass(frozen=True, eq=False)
class SideTable:
    table: Table
    kind: Kind
    role_of: Mapping[str, str]
    """By column: its role's name, or IGNORE, HARMLESS or UNREAD."""
    given: frozenset[str]
    """The columns whose role the user chose."""
    decimal: str
    is_decimal_chosen: bool

    def __len__(self) -> int:
        return len(self.table)

    @property
    def name(self) -> str:
        return self.table.name

    def fields(self, role: str) -> list[str]:
        return [column for column, own in self.role_of.items() if own == role]

    def field(self, role: str) -> str:
        return next(iter(self.fields(role)), "")

    def has(self, *roles: str) -> bool:
        return all(map(self.field, roles))

    def require(self, role: str) -> str:
        if not self.has(role):
            label = next(each.label for each in self.kind.roles if each.name == role)
            raise InputError(
                f"{self.name} has no column for “{label}”. Name one {role}, or give it that role, "
                f"as in COLUMN={role}. It has: {listing(list(self.role_of), 25)}."
            )
        return self.field(role)

    def texts(self, role: str) -> list[str]:
        """Return each row's cell, or "" for none. Those of several columns are joined."""
        columns = [self.column_texts(column) for column in self.fields(role)]
        return [" ".join(cells).strip() for cells in zip(*columns)] or [""] * len(self)

    def column_texts(self, column: str) -> list[str]:
        return [text_of(cell) for cell in self.table.columns[column].tolist()]

    def read(
        self, column: str, units: Mapping[str, float] | None = None, unit: str = ""
    ) -> Numbers:
        cells = self.table.require(column, "the values")
        return read_numbers(cells, self.name, self.decimal, units, unit, self.is_decimal_chosen)

    def numbers(self, column: str) -> np.ndarray:
        """Return NaN for an empty cell, and refuse one that is no number."""
        values, is_unreadable = self.read(column)
        if is_unreadable.any():
            rows = np.flatnonzero(is_unreadable)
            raise InputError(
                f"“{self.table.require(column, '')[rows[0]]}” in the column {column} is not a "
                f"number, in {self.table.name_rows(rows)}. Use a number, or leave the cell empty."
            )
        return values

    def numbers_of(self, role: str) -> np.ndarray:
        """All are NaN if no column has the role."""
        return self.numbers(self.field(role)) if self.has(role) else np.full(len(self), np.nan)

    def with_roles(self, roles: Mapping[str, str]) -> SideTable:
        """Change what was guessed. The user's own choices stay."""
        guessed = {column: role for column, role in roles.items() if column not in self.given}
        return _without_totals(replace(self, role_of={**self.role_of, **guessed}))

    def without_totals(self, is_sum: ArrayLike) -> SideTable:
        if not np.any(is_sum) or np.all(is_sum):
            return self
        note = f"Left out the totals in {self.table.name_rows(np.flatnonzero(is_sum))}."
        kept = self.table.take(np.flatnonzero(np.logical_not(is_sum)))
        return replace(self, table=kept.noted(note))

    def refuse_unread(
        self, default: str, role: str, might_say: Callable[[list[str]], object], remedy: str = ""
    ) -> None:
        """Stop short of a harsh ``default`` while an unread column's cells might say otherwise.

        ``remedy`` is for what no ``role`` can read.
        """
        if columns := [c for c in self.fields(UNREAD) if might_say(self.column_texts(c))]:
            use = remedy or f"Use it with the role “{columns[0]}={role}”"
            roles = f" The roles are: {', '.join(each.name for each in self.kind.roles)}."
            raise InputError(
                f"In {self.name}, {default}, but the unread column{'s' * (len(columns) > 1)} "
                f"{listing(columns)} might say otherwise. {use}, or dismiss it with the role "
                f"“{columns[0]}={IGNORE}”.{roles * (not remedy)}"
            )

    def unread_like(self, pattern: str) -> list[list[str]]:
        """Return the cells of the unread columns whose plain names have the pattern."""
        names = (c for c in self.fields(UNREAD) if re.search(pattern, plain_name(c)))
        return list(map(self.column_texts, names))

    @property
    def account(self) -> str:
        used = [
            c if c == r else f"{c} as {r}"
            for c, r in self.role_of.items()
            if r not in (IGNORE, HARMLESS, UNREAD)
        ]
        parts = {
            "Read": used,
            "Not needed": self.fields(HARMLESS),
            "Dismissed": self.fields(IGNORE),
            "Not read": self.fields(UNREAD),
        }
        said = (f"{word}: {', '.join(columns)}." for word, columns in parts.items() if columns)
        return f"Columns of {self.name}. {' '.join(said)}"

    def report(self) -> Report:
        report = Report()
        report.add_notes(self.table.notes)
        report.add(NOTE, "columns", self.account)
        return report


def text_of(cell: object) -> str:
    if isinstance(cell, str):
        cell = _AGAINST_A_FORMULA.sub("", cell)
    if isinstance(cell, str) and "," in cell:  # "1,0" may be two links
        return clean_text(cell)
    return "" if (label := as_label(cell)) is None else str(label)


def given_roles(text: str) -> dict[str, str]:
    """Read "PEN=penalty, Remark=ignore"."""
    if _GIVEN_ROLE.sub("", text).strip():
        raise InputError(
            f"The roles “{text}” are not understood. Write COLUMN=role, with commas between them."
        )
    return dict(_GIVEN_ROLE.findall(text))


def roles_text(roles: Mapping[str, str]) -> str:
    return ", ".join(f"{column}={role}" for column, role in roles.items())


def read_side_table(source: Source | None, kind: Kind, options: TableOptions) -> SideTable:
    table = read_table(source, kind.title, kind.shapes, options.of_file)
    given = _own_roles(table, kind, options)
    role_of = dict.fromkeys(table.columns, UNREAD) | given
    for role in kind.roles:
        free = [
            column
            for column in find_fields(table, role.usual)
            if role_of[column] == UNREAD
            and (role.has_unit or plain_name(column) in role.usual.split())
        ]
        if free and role.name not in given.values():
            role_of[free[0]] = role.name
    harmless = re.compile("|".join(filter(None, (_ALWAYS_HARMLESS, kind.harmless))))
    for column, cells in table.columns.items():
        is_named_so = harmless.fullmatch(plain_name(column))
        if role_of[column] == UNREAD and (is_named_so or not any(map(text_of, cells.tolist()))):
            role_of[column] = HARMLESS
    mark = _decimal_mark(table, options)
    side = SideTable(
        table, kind, role_of, frozenset(given), mark, mark == options.of_file.decimal_mark != ""
    )
    return _without_totals(side)


def _own_roles(table: Table, kind: Kind, options: TableOptions) -> dict[str, str]:
    """Return the given roles that are meant for this table."""
    known, found = {role.name.casefold(): role for role in kind.roles}, {}
    for name, role in given_roles(options.roles).items():
        column, role = table.field(name), role.casefold()
        if options.is_shared and not (column and role in (*known, IGNORE)):
            continue
        table.require(name, f"the role {role}")
        require_choice(f"The role of {name}", role, [*known, IGNORE])
        found[str(column)] = known[role].name if role in known else role
    for each in kind.roles:
        columns = [column for column, name in found.items() if name == each.name]
        if len(columns) > 1 and not each.is_repeated:
            raise InputError(
                f"The columns {listing(columns)} of {table.name} all have the role {each.name}. "
                "Give it to one."
            )
    return found


def _decimal_mark(table: Table, options: TableOptions) -> str:
    """The user's word for this table comes first, and that for all inputs last."""
    chosen = options.of_file.decimal_mark
    if chosen and not options.is_shared:
        return chosen
    if "decimal" in table.hints:
        return table.hints["decimal"] or chosen
    cells: Iterable[object] = (
        cell
        for column in table.columns.values()
        for cell in column[:2000].tolist()
        if isinstance(cell, str) and ("." in cell or "," in cell)
    )
    return decimal_mark(islice(cells, _SAMPLED_CELLS)) or chosen


def _without_totals(side: SideTable) -> SideTable:
    is_sum = np.zeros(len(side), bool)
    for role in side.kind.roles:
        if role.is_key and side.has(role.name):
            is_sum |= np.array(
                [
                    is_total_label(text) or bool(_ALL_OF.fullmatch(text))
                    for text in side.texts(role.name)
                ],
                bool,
            )
    return side.without_totals(is_sum)
