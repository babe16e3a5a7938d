"""Write result layers and their styles into a GeoPackage, and leave its other layers alone.

The layers are written into a copy. The copy then replaces the file's content in one SQLite
transaction, which also works while QGIS has the file open.
"""

from __future__ import annotations

import sqlite3
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...formatting import listing
from ...geometry.geodesy import has_gdal
from ...inputs.formats.vector_files import pyogrio
from ...inputs.tables.table import Table, none_for_nan
from ...monitor import UNWATCHED, Monitor
from ..maps.qml import plain
from ..maps.styles import StyledTable
from .safe_writing import beside, move_over
from .stored_arrays import write_arrays

RUN_LAYERS = (
    "flows",
    "zones",
    "connectors",
    "problems",
    "purc_links",
    "purc_demand",
    "purc_history",
)
UNDEFINED_CRS = "Undefined Cartesian SRS"
_GEOMETRY_COLUMN = "geom"
_OWN_TABLES = """
CREATE TABLE IF NOT EXISTS purc_layers (name TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS purc_run (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256),
    styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT(30), ui TEXT(30), update_time DATETIME);
INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id)
    VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
"""


def _table_names(database: sqlite3.Connection) -> tuple[set[str], set[str]]:
    """Return the names of all tables, and of the results that this plugin wrote, in lower case."""
    names = {name.lower() for (name,) in database.execute("SELECT name FROM sqlite_master")}
    if "gpkg_contents" not in names:
        raise sqlite3.DatabaseError("it is no GeoPackage")
    own = database.execute("SELECT name FROM purc_layers") if "purc_layers" in names else ()
    return names, {name.lower() for (name,) in own}


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def existing_tables(path: Path) -> tuple[set[str], set[str]]:
    if not _has_content(path):
        return set(), set()
    try:
        with closing(sqlite3.connect(path)) as database:
            return _table_names(database)
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path.name} exists and cannot be opened as a GeoPackage ({error}), so it is left "
            "alone. Choose another file, or delete this one first."
        ) from None


def read_facts(path: Path) -> dict[str, str]:
    """Return the description of the run that a GeoPackage holds, if any."""
    with closing(sqlite3.connect(path)) as database:
        has_run = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'purc_run'").fetchone()
        return dict(database.execute("SELECT key, value FROM purc_run")) if has_run else {}


def require_free(path: Path, names: Sequence[str], is_run: bool) -> None:
    """Only results are ever replaced, and a saved run's layers only by another run."""
    present, results = existing_tables(path)
    if present and not is_run and read_facts(path):
        results -= set(RUN_LAYERS)
    if taken := sorted({name.lower() for name in names} & (present - results)):
        raise InputError(
            f"{path.name} already has a layer named {listing(taken)}, which is not to be replaced. "
            "Choose another file."
        )


def write_geopackage(
    path: Path,
    outputs: Sequence[StyledTable],
    facts: Mapping[str, str] | None = None,
    monitor: Monitor = UNWATCHED,
    arrays: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Add or replace layers. ``facts`` and ``arrays``, if given, replace those of the run."""
    require_free(path, [output.table.name for output in outputs], is_run=facts is not None)
    with beside(path) as scratch:
        if not _has_content(path):
            _fill(scratch, outputs, facts, monitor, arrays)
            # Left by a deleted file, these would corrupt the new one.
            for ending in ("-wal", "-shm"):
                Path(f"{path}{ending}").unlink(missing_ok=True)
            move_over(scratch, path)
            return
        with closing(sqlite3.connect(path, timeout=20)) as target:
            version = target.execute("PRAGMA data_version").fetchone()
            with closing(sqlite3.connect(scratch)) as copy:
                _copy(target, copy, monitor)
            _fill(scratch, outputs, facts, monitor, arrays)
            if version != target.execute("PRAGMA data_version").fetchone():
                raise OSError("it was edited meanwhile")
            with closing(sqlite3.connect(scratch)) as copy:
                _copy(copy, target, monitor)


def _copy(source: sqlite3.Connection, target: sqlite3.Connection, monitor: Monitor) -> None:
    def give_up_if_locked(status: int, remaining: int, total: int) -> None:
        if status in (5, 6):  # SQLITE_BUSY and SQLITE_LOCKED; Python would retry for ever
            raise OSError("another program has locked it")

    monitor.check()
    source.backup(target, progress=give_up_if_locked)


def _fill(
    path: Path,
    outputs: Sequence[StyledTable],
    facts: Mapping[str, str] | None,
    monitor: Monitor,
    arrays: Mapping[str, np.ndarray] | None,
) -> None:
    write = _by_gdal if has_gdal() else _by_pyogrio
    for number, output in enumerate(outputs):
        try:
            write(path, output.table, monitor.share(number, len(outputs)))
        except RuntimeError as error:
            raise OSError(str(error)) from None
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_OWN_TABLES)
        for output in outputs:
            name = output.table.name
            if not output.is_input:
                database.execute("INSERT OR IGNORE INTO purc_layers VALUES (?)", [name])
            database.execute(
                "UPDATE gpkg_contents SET description = ? WHERE table_name = ?",
                [plain(output.title), name],
            )
            database.execute(
                "DELETE FROM layer_styles WHERE f_table_name = ? AND owner = 'purc'", [name]
            )
            if output.style and output.table.shapes is not None:
                database.execute(
                    "UPDATE layer_styles SET useAsDefault = 0 WHERE f_table_name = ?", [name]
                )
                database.execute(
                    "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
                    "f_geometry_column, styleName, styleQML, styleSLD, useAsDefault, "
                    "description, owner) VALUES ('', '', ?, ?, 'PURC Traffic', ?, '', 1, 'PURC "
                    "Traffic', 'purc')",
                    [name, _GEOMETRY_COLUMN, output.qml()],
                )
        if facts is not None:
            database.execute("DELETE FROM purc_run")
            database.executemany("INSERT INTO purc_run VALUES (?, ?)", facts.items())
            write_arrays(database, arrays or {}, monitor)


def typed_values(column: np.ndarray) -> tuple[type, list[object]]:
    """Return ``int``, ``float`` or ``str``, and the values as that type or None."""
    if column.dtype.kind in "iub":
        return int, column.astype(np.int64).tolist()
    values = none_for_nan(column)
    if column.dtype.kind == "f":
        return float, values
    present = [value for value in values if value is not None]
    kind: type = str
    if present and all(isinstance(v, (int, np.integer)) and abs(int(v)) < 2**63 for v in present):
        kind = int
    elif any(isinstance(v, float) for v in column.tolist()) and all(
        isinstance(v, (int, float, np.number)) for v in present
    ):
        kind = float
    return kind, [None if value is None else kind(value) for value in values]


def _by_gdal(path: Path, table: Table, monitor: Monitor) -> None:
    from osgeo import gdal, ogr, osr

    def succeed(result: Any) -> Any:
        if result is None or (isinstance(result, int) and result != 0):
            raise OSError(gdal.GetLastErrorMsg() or "GDAL gave no reason")
        return result

    dataset = succeed(
        ogr.Open(str(path), 1)
        if path.exists()
        else ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    )
    layer = feature = None
    try:
        shapes, crs = table.shapes, osr.SpatialReference()
        crs.SetFromUserInput(
            shapes.crs if shapes is not None and shapes.crs else f'LOCAL_CS["{UNDEFINED_CRS}"]'
        )
        kind = ogr.wkbNone if shapes is None else getattr(ogr, f"wkb{shapes.type_name}")
        settings = ["OVERWRITE=YES", f"GEOMETRY_NAME={_GEOMETRY_COLUMN}"]
        layer = succeed(
            dataset.CreateLayer(table.name, None if shapes is None else crs, kind, settings)
        )
        # The bindings' own wrappers are several times slower than the functions beneath them.
        types = {
            int: (ogr.OFTInteger64, ogr._ogr.Feature_SetFieldInteger64),
            float: (ogr.OFTReal, ogr._ogr.Feature_SetField),
            str: (ogr.OFTString, ogr._ogr.Feature_SetFieldString),
        }
        columns = [typed_values(column) for column in table.columns.values()]
        for name, (kind, _) in zip(table.columns, columns):
            succeed(layer.CreateField(ogr.FieldDefn(name, types[kind][0])))
        setters, definition = [types[kind][1] for kind, _ in columns], layer.GetLayerDefn()
        blobs = [None] * len(table) if shapes is None else shapes.to_wkb()
        succeed(layer.StartTransaction())
        for row, (blob, *values) in enumerate(zip(blobs, *(values for _, values in columns))):
            feature = ogr.Feature(definition)
            for index, value in enumerate(values):
                if value is not None:
                    setters[index](feature, index, value)
            if blob:
                feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(blob))
            succeed(layer.CreateFeature(feature))
            if row % 2000 == 0:
                monitor.report(row / len(table))
        succeed(layer.CommitTransaction())
        succeed(layer.SyncToDisk())
    finally:  # a traceback would keep the file open, and Windows could not remove it
        del feature, layer, dataset


def _by_pyogrio(path: Path, table: Table, monitor: Monitor) -> None:
    monitor.report(0)
    columns, shapes = [typed_values(column) for column in table.columns.values()], table.shapes
    arrays = [
        np.array(values, object)
        if kind is str
        else np.array([value or 0 for value in values], kind)
        for kind, values in columns
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*'crs' was not provided")
        pyogrio().raw.write(
            str(path),
            None if shapes is None else np.array(shapes.to_wkb(), object),
            arrays,
            list(table.columns),
            field_mask=[
                np.array([value is None for value in values], bool) for _, values in columns
            ],
            layer=table.name,
            driver="GPKG",
            geometry_type=None if shapes is None else shapes.type_name,
            crs=None if shapes is None else shapes.crs or None,
        )
