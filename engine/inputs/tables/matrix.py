"""An OD matrix, from a long table or a square one."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import InputError
from ...formatting import counted, figure, listing
from ..field_names import DESTINATION, ORIGIN, TRIPS, find_field
from ..limits import require_pair_count
from ..options import Options
from .header_search import with_own_header
from .labels import Label, as_label, cleaned, encode, encode_ends, match
from .numbers import is_number, read_numbers, says_unavailable
from .table import ROW_NUMBER_FIELDS, Table, as_column, plain_name

SYNTHETIC_TRIPS = "synthetic_trips"  # the name travels with the matrix, in any format
_MOST_KINDS_OF_ROW = 100
_TOTAL = re.compile(
    r"(grand|row|column|col|origin|destination)?"
    r"(totals?|sums?|summe|gesamt(summe|ergebnis)?|all|somme|totale|totaal|suma|ialt|σ|∑)"
    r"(général|general|result)?"
)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Cells that are not zero, with their zones as positions in ``labels``."""

    name: str
    labels: list[Label]
    origin: np.ndarray
    destination: np.ndarray
    trips: np.ndarray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    choices: Mapping[str, str] = field(default_factory=dict)
    """The options by which it was read."""

    @property
    def is_synthetic(self) -> bool:
        return SYNTHETIC_TRIPS in self.choices.values()

    @property
    def total(self) -> float:
        return float(self.trips.sum())

    def take(self, cells: np.ndarray) -> Matrix:
        ends = {end: getattr(self, end)[cells] for end in ("origin", "destination", "trips")}
        return replace(self, **ends)

    def checked(self) -> Matrix:
        """Refuse impossible cells, and add repeated ones up."""
        faulty = np.flatnonzero(~(np.isfinite(self.trips) & (self.trips >= 0)))
        if faulty.size:
            ends = zip(self.origin[faulty], self.destination[faulty])
            pairs = [f"{self.labels[o]} → {self.labels[d]}" for o, d in ends]
            raise InputError(
                f"{self.name} has negative or infinite trips for {listing(pairs)}. "
                "Use zero or more."
            )
        size, used = max(len(self.labels), 1), self.trips > 0
        o, d = self.origin, self.destination
        if used.all() and ((o[1:] > o[:-1]) | ((o[1:] == o[:-1]) & (d[1:] > d[:-1]))).all():
            require_pair_count(len(used), self.name)
            return self  # as a square file is, which is too large to sort
        key, pair = np.unique(
            (self.origin.astype(np.int64) * size + self.destination)[used], return_inverse=True
        )
        require_pair_count(len(key), self.name)
        repeats = len(pair) - len(key)
        rows = counted(repeats, "row[s] repeat[s|] a pair, and [was|were] added to it")
        note = f"{self.name}: {rows}."
        return replace(
            self,
            origin=key // size,
            destination=key % size,
            trips=np.bincount(pair, self.trips[used], len(key)).astype(float),
            notes=self.notes + ((note,) if repeats else ()),
        )


def square_matrix(
    name: str,
    origins: Sequence[object] | np.ndarray,
    destinations: Sequence[object] | np.ndarray,
    values: np.ndarray,
) -> Matrix:
    """Make a matrix from a full array. NaN counts as zero."""
    labels, rows, columns = encode_ends(as_column(origins), as_column(destinations))
    if (rows < 0).any() or (columns < 0).any():
        raise InputError(f"A row or column of {name} has no zone label. Label it, or remove it.")
    row, column = np.nonzero((values != 0) & ~np.isnan(values))
    return Matrix(name, labels, rows[row], columns[column], values[row, column].astype(float))


def matrix_from_table(table: Table, options: Options) -> Matrix:
    if "header" not in table.hints:  # a GIS table numbers its rows in a field of its own
        own = {
            key: column
            for key, column in table.columns.items()
            if key.lower() not in ROW_NUMBER_FIELDS
        }
        table = with_own_header(replace(table, columns=own))
    origin = options.origin_field or find_field(table, ORIGIN)
    destination = options.destination_field or find_field(table, DESTINATION)
    if origin and destination:  # a square table's corner may say "origin", and a zone be named D
        first = cleaned(next(iter(table.columns.values()))).tolist()
        is_square = destination in first and all(
            str(x) in table.columns or is_total_label(x) for x in first
        )
        is_square = is_square and len(set(first)) == len(first) > 1
    else:
        is_square = _is_square(table)
    if is_square and not (options.origin_field or options.destination_field):
        if options.only_rows:
            raise InputError(f"{table.name} is a square table, so no rows can be chosen from it.")
        matrix = _from_square(table, options)
    else:
        matrix = _from_long(table, options, origin, destination)
    warnings = matrix.warnings + _unavailable_cells(table, matrix.choices.get("trips_field"))
    return replace(matrix, notes=table.notes + matrix.notes, warnings=warnings)


def _unavailable_cells(table: Table, trips_field: str | None) -> tuple[str, ...]:
    """An empty cell means no trips, but "NaN" or "n/a" may be a failed calculation."""
    names = [table.field(trips_field) or ""] if trips_field else list(table.columns)[1:]
    texts = [table.columns[name] for name in names if name and table.columns[name].dtype == object]
    words = {cell for column in texts for cell in set(column.tolist()) if says_unavailable(cell)}
    if not words:
        return ()
    rows = np.flatnonzero(np.any([[cell in words for cell in column] for column in texts], axis=0))
    return (
        f"“{min(words)}” was taken as zero trips in {table.name_rows(rows)}. "
        "Fill in what is missing.",
    )


def _header(table: Table) -> list[object]:
    return list(table.hints.get("header", table.columns))


def is_total_label(label: object) -> bool:
    return isinstance(label, str) and bool(_TOTAL.fullmatch(plain_name(label) or label.strip()))


def _is_square(table: Table) -> bool:
    """A square table's header repeats the labels of its first column."""
    header = _header(table)
    if len(header) < 2 or not len(table):
        return False
    (rows, _) = encode(next(iter(table.columns.values())))
    (columns, _) = encode(as_column(header[1:]))
    shared = np.count_nonzero(match(columns, rows) >= 0)
    if len(header) == 3 and is_number(header[2]) and not is_number(header[1]) and shared < 2:
        return False
    if is_number(header[0]) and len(header) == 3:  # could be the first row of a headerless list
        return shared == len(table) == 2 and as_label(header[0]) == 0
    if is_number(header[0]) and as_label(header[0]) != 0:  # a list with no header repeats its zones
        return shared == len(columns) == len(header) - 1 and len(rows) == len(table) >= shared
    numbered = all(is_number(cell) or is_total_label(cell) for cell in header[1:])
    return (shared > 0 and 2 * shared >= min(len(rows), len(columns))) or (
        numbered and not is_number(header[0])
    )


def cell_values(table: Table, names: list[str], options: Options) -> np.ndarray:
    """Read columns as numbers, with one decimal mark for all. An empty cell gives NaN."""
    cells = np.column_stack([table.require(name, "the values").astype(object) for name in names])
    usual = table.hints.get("decimal", ".")
    numbers = read_numbers(cells.ravel(), table.name, options.decimal_mark or usual)
    if numbers.is_unreadable.any():
        faulty = np.flatnonzero(numbers.is_unreadable)
        raise InputError(
            f"“{cells.flat[faulty[0]]}” is not a number, in "
            f"{table.name_rows(faulty // len(names))}. Use a number, or leave the cell empty for "
            "zero."
        )
    return numbers.values.reshape(cells.shape)


def _from_square(table: Table, options: Options) -> Matrix:
    names = list(table.columns)
    rows = [as_label(cell) for cell in table.columns[names[0]].tolist()]
    columns = [as_label(cell) for cell in _header(table)[1:]]
    values = np.nan_to_num(
        cell_values(table, names[1:], options), nan=0, posinf=np.inf, neginf=-np.inf
    )
    total_rows, total_columns = _totals(rows, columns, values), _totals(columns, rows, values.T)
    cells = values[~total_rows][:, ~total_columns]
    notes, warnings = [], []
    for word, sums, axis in (
        ("row", values[total_rows][:, ~total_columns], 0),
        ("column", values[~total_rows][:, total_columns].T, 1),
    ):
        if len(sums) and _adds_up(cells.sum(axis=axis), sums[-1], cells.shape[axis]):
            notes.append(f"{table.name}: the totals {word} was left out.")
        elif len(sums):
            warnings.append(
                f"{table.name}: the totals {word} was left out, but is not the sum of the cells."
            )
    origins, destinations = as_column(rows)[~total_rows], as_column(columns)[~total_columns]
    matrix = square_matrix(table.name, origins, destinations, cells)
    return replace(matrix, notes=tuple(notes), warnings=tuple(warnings))


def _adds_up(sums: np.ndarray, stated: np.ndarray, terms: int) -> bool:
    rounding = min(0.5 * terms, 0.01 * float(np.max(sums, initial=0)))
    return bool(np.allclose(stated, sums, rtol=1e-4, atol=rounding))


def _totals(
    labels: list[Label | None], across: list[Label | None], values: np.ndarray
) -> np.ndarray:
    """Mark rows named as totals, and a last row of any name that is the sum of the rest."""
    is_total = np.array([is_total_label(label) for label in labels], bool)
    if not is_total.any() and len(labels) > 2 and values[-1].any():
        is_sum = _adds_up(values[:-1].sum(axis=0), values[-1], len(labels))
        has_sum_column = _adds_up(values[:, :-1].sum(axis=1), values[:, -1], len(across))
        is_zone_like = isinstance(labels[-1], int) or labels[-1] in across
        is_total[-1] = is_sum and (not is_zone_like or (has_sum_column and len(labels) > 3))
    return is_total


def _from_long(table: Table, options: Options, origin: str, destination: str) -> Matrix:
    names, header, notes = list(table.columns), _header(table), []
    if not (origin and destination):
        is_headerless = all(map(is_number, header[2:])) and len(header) > 2
        if len(names) != 3 and not (is_headerless and len(names) == 4):
            raise InputError(
                f"{table.name} has no origin and destination fields among {listing(names)}, and "
                "its header does not repeat the zones of its first column. Choose the fields, or "
                "label the rows and columns of a square table alike."
            )
        if is_headerless:  # that was the first row
            cells = {
                f"column {i + 1}": np.append(as_column([header[i]]), table.columns[names[i]])
                for i in range(len(names))
            }
            ids = np.append(table.hints.get("header_line", 0), table.ids)
            table, names = replace(table, columns=cells, ids=ids), list(cells)
            origin = destination = ""
            if len(names) == 4:  # TUBA's origin, destination, user class and trips
                options = replace(options, trips_field=options.trips_field or names[3])
        named = [origin, destination, options.trips_field or find_field(table, TRIPS)]
        left = iter(name for name in names if name not in map(table.field, filter(None, named)))
        origin, destination = (name or next(left) for name in named[:2])
        notes.append(
            f"{table.name}: took “{origin}” as the origin and “{destination}” as the destination."
        )
    table = _chosen_rows(table, options.only_rows)
    ends = table.require(origin, "the origins"), table.require(destination, "the destinations")
    others = [name for name in names if name not in (table.field(origin), table.field(destination))]
    trips_field = options.trips_field or find_field(table, TRIPS) or _only_numeric(table, others)
    trips = np.nan_to_num(
        cell_values(table, [trips_field], options)[:, 0], posinf=np.inf, neginf=-np.inf
    )

    labels, start, end = encode_ends(*ends)
    is_total = np.array([is_total_label(label) for label in labels] + [False], bool)
    totals = is_total[start] | is_total[end]
    # A grand total, and totals by origin and by destination, each repeat all the trips.
    if not any(
        _adds_up(times * trips[~totals].sum(), trips[totals].sum(), len(trips))
        for times in (1, 2, 3)
    ):
        is_total[:] = totals[:] = False
    if len(trips) > 2 and start[-1] == end[-1] == -1:
        totals[-1] = _adds_up(trips[:-1].sum(), trips[-1], len(trips))
    if totals.any():
        notes.append(f"Left out the totals in {table.name_rows(np.flatnonzero(totals))}.")
    used = ~totals & (trips != 0)
    unlabelled = np.flatnonzero(used & ((start < 0) | (end < 0)))
    if unlabelled.size:
        raise InputError(
            f"There are trips with no origin or no destination in {table.name_rows(unlabelled)}. "
            "Fill in the zones, or remove those rows."
        )
    number = np.cumsum(~is_total) - 1
    return Matrix(
        table.name,
        [label for label, total in zip(labels, is_total) if not total],
        number[start[used]],
        number[end[used]],
        trips[used],
        tuple(notes),
        _mixed_rows(
            table.take(np.flatnonzero(used)),
            [n for n in others if n != table.field(trips_field)],
            start[used],
            end[used],
            trips[used],
        ),
        choices={
            "origin_field": origin,
            "destination_field": destination,
            "trips_field": trips_field,
        },
    )


def _only_numeric(table: Table, names: list[str]) -> str:
    numeric = [
        name
        for name in names
        if plain_name(name) not in ("fid", "id")
        and any(map(is_number, table.columns[name][:200].tolist()))
    ]
    if len(numeric or names) != 1:
        raise InputError(
            f"Choose the field of {table.name} that holds the trips: "
            f"{listing(names) or 'it has none'}."
        )
    return (numeric or names)[0]


def _chosen_rows(table: Table, condition: str) -> Table:
    if not condition:
        return table
    name, _, value = condition.partition("=")
    labels, (codes,) = encode(table.require(name, "choosing rows, as in mode=car"))
    wanted = match([as_label(item) or 0 for item in value.split(",")], labels)
    if (wanted < 0).any():
        raise InputError(f"No row of {table.name} has {condition}. It has: {listing(labels, 12)}.")
    return table.take(np.flatnonzero(np.isin(codes, wanted)))


def _mixed_rows(
    table: Table, others: list[str], start: np.ndarray, end: np.ndarray, trips: np.ndarray
) -> tuple[str, ...]:
    """Warn of a field that tells apart rows of the same pair, or that names modes."""
    pair = start * (end.max(initial=0) + 1) + end
    pairs = len(np.unique(pair))
    for name in others:
        if pairs == len(pair) and plain_name(name) != "mode":
            continue
        labels, (codes,) = encode(table.columns[name])
        is_few = 1 < len(labels) <= _MOST_KINDS_OF_ROW
        if is_few and (
            pairs == len(pair) or len(np.unique(pair * (len(labels) + 1) + codes)) > pairs
        ):
            totals = np.bincount(codes + 1, trips)[1:]
            parts = listing([f"{label} ({figure(total)})" for label, total in zip(labels, totals)])
            return (
                f"In {table.name}, “{name}” tells rows apart that were added up: {parts}. If they "
                f"are not all vehicles of one period, take only the rows where {name}={labels[0]}, "
                "or give each class its own rows.",
            )
    return ()
