"""A plain table: what layers and files are read into, and what results are written from."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, Union

import numpy as np

from ...errors import InputError
from ...formatting import listing
from ...geometry.shapes import Shapes
from ...model.columns import Label

if TYPE_CHECKING:
    from pandas import DataFrame

Cells = Union[Sequence[object], np.ndarray]
_COLLECTIONS = (list, tuple, set, dict, np.ndarray)
ROW_NUMBER_FIELDS = ("fid", "ogc_fid", "objectid")


class Unread(NamedTuple):
    """Something in a source that may bear on the routes, and is not in the model."""

    name: str  # by which the option ``ignore`` dismisses it
    message: str


class Hints(TypedDict, total=False):
    """What a file says about its table, apart from the cells."""

    decimal: str  # the mark; empty if that is in doubt
    header: list[object]  # the header's own cells, which may be labels or data
    header_line: int
    centroids: list[Label]
    options: dict[str, str]
    dialect: str
    zone_nodes: list[tuple[Label, Label]]  # each zone's label with each of its nodes
    barriers: dict[str, np.ndarray]  # by mode: the points that it cannot pass
    use_groups: dict[str, set[str]]  # each group's modes and groups, in lower case
    no_through: dict[str, str]  # by mode: the fields of its roads for access only
    mode_names: dict[str, str]  # by code
    car_equivalents: dict[str, float]  # by code, in upper case
    blank_modes_close: bool  # else everyone may use a link with no modes
    turns: Table | Path  # those that come with the roads: a table, or the file that holds them
    controls: Table  # the junctions' own
    counts: Table  # turning volumes that come with the roads
    roundabouts: list[Label]  # the features that are rings
    is_roads: bool  # a side table that is the run's own layer of roads
    explained: list[str]  # fields that the dialect has taken into account
    unread: list[Unread]
    class_tolls: dict[str, str]  # by class: the field of its own toll
    main_turns: tuple[Table, dict[Label | None, Label]]  # Visum's, and each node's main node


class Doubt(str):
    """A note on something that may well be wrong, which is reported as a warning."""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: dict[str, np.ndarray]
    """A missing value is None, or NaN in a column of floats."""
    ids: np.ndarray
    """By row: the feature id, or the line of a text file."""
    shapes: Shapes | None = None
    row_word: str = "feature"
    notes: tuple[str, ...] = ()
    """What the reader left out or assumed."""
    hints: Hints = field(default_factory=lambda: Hints())
    lines: np.ndarray | None = None
    """By row: the line for messages to name, where that is not the id."""

    @classmethod
    def of(cls, name: str, columns: Mapping[str, Cells], shapes: Shapes | None = None) -> Table:
        """Make a table from lists or arrays, with its rows numbered from 1."""
        arrays = {key: as_column(values) for key, values in columns.items()}
        count = len(next(iter(arrays.values()))) if arrays else len(shapes or ())
        if any(len(column) != count for column in arrays.values()):
            raise InputError(f"The columns of {name} differ in length. Give each one value a row.")
        return cls(name, arrays, np.arange(1, count + 1), shapes, row_word="row")

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: np.ndarray) -> Table:
        columns = {name: column[rows] for name, column in self.columns.items()}
        shapes = self.shapes.take(rows) if self.shapes else None
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, columns=columns, ids=self.ids[rows], shapes=shapes, lines=lines)

    def with_columns(self, **columns: Cells) -> Table:
        added = {self.field(name) or name: as_column(cells) for name, cells in columns.items()}
        return replace(self, columns={**self.columns, **added})

    def with_hints(self, hints: Hints) -> Table:
        return replace(self, hints={**self.hints, **hints})

    def with_unread(self, *unread: Unread) -> Table:
        return self.with_hints({"unread": [*self.hints.get("unread", ()), *unread]})

    def with_options(self, **options: str) -> Table:
        """Add what is known of the options. An empty value says nothing."""
        known = {name: value for name, value in options.items() if value}
        return self.with_hints({"options": {**self.hints.get("options", {}), **known}})

    def cells(self, name: str) -> list[Any]:
        """Return a field's values, which are all None if there is no such field."""
        key = self.field(name)
        return self.columns[key].tolist() if key else [None] * len(self)

    def noted(self, *notes: str) -> Table:
        return replace(self, notes=self.notes + notes)

    def field(self, name: str) -> str | None:
        """Return the column of this name, in any letter case."""
        if name in self.columns:
            return name
        wanted = name.strip().casefold()
        return next((key for key in self.columns if key.strip().casefold() == wanted), None)

    def require(self, name: str, purpose: str) -> np.ndarray:
        key = self.field(name)
        if key is None:
            raise InputError(
                f"{self.name} has no field “{name}” for {purpose}. "
                f"Choose one of: {listing(list(self.columns), 25)}."
            )
        return self.columns[key]

    def name_rows(self, rows: np.ndarray) -> str:
        ids = list(dict.fromkeys((self.ids if self.lines is None else self.lines)[rows].tolist()))
        return f"{self.row_word}{'' if len(ids) == 1 else 's'} {listing(ids)} of {self.name}"

    def to_geodataframe(self) -> DataFrame:
        """Return a GeoDataFrame, or a DataFrame if the table has no shapes."""
        import geopandas
        import pandas

        frame = pandas.DataFrame(self.columns)
        if self.shapes is None:
            return frame
        geometry = geopandas.GeoSeries.from_wkb(self.shapes.to_wkb(), crs=self.shapes.crs or None)
        return geopandas.GeoDataFrame(frame, geometry=geometry)


def as_column(values: Cells) -> np.ndarray:
    """Keep numeric arrays as they are, and everything else as Python objects."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iufb":
        return values
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if set(map(type, values)) & set(_COLLECTIONS):  # as in OSMnx's merged edges
        values = [_as_text(v) if isinstance(v, _COLLECTIONS) else v for v in values]
    column = np.empty(len(values), object)
    column[:] = values
    return column


def _as_text(items: Any) -> str:
    """Nested values, such as Overture's rules, become JSON, as GDAL gives them."""
    if isinstance(items, dict) or any(isinstance(item, dict) for item in items):
        return json.dumps(items, skipkeys=True, default=_for_json)
    return ", ".join(map(str, items))


def _for_json(value: object) -> object:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    return None if str(value) == "NULL" else str(value)  # QGIS has a null of its own


def none_for_nan(column: np.ndarray) -> list[object]:
    return [None if value != value else value for value in column.tolist()]


def plain_name(name: str) -> str:
    """Return a field name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def from_frame(frame: DataFrame, name: str) -> Table:
    """Read a pandas DataFrame or a GeoDataFrame."""
    shapes = None
    geometry = next((key for key in frame.columns if frame[key].dtype.name == "geometry"), None)
    if geometry is not None:
        series = frame.geometry
        shapes = Shapes.from_wkb(
            series.to_wkb().tolist(), series.crs.to_wkt() if series.crs else ""
        )
    columns = {}
    for key in frame.columns:
        column = frame[key]
        if column.dtype.name != "geometry":
            is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb"
            values = column if is_plain else column.astype(object).where(column.notna(), None)
            columns[str(key)] = as_column(values.to_numpy())
    has_ids = frame.index.dtype.kind == "i" and frame.index.is_unique
    ids = frame.index.to_numpy() if has_ids else np.arange(len(frame))
    return Table(name, columns, ids, shapes, row_word="row")
