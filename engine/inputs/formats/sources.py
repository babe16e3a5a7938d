"""Pick the reader for a source: a file, a folder, a data frame, or a table that is already read.

A layer within a file is named as in QGIS: ``city.gpkg|layername=roads``.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Union, cast

import numpy as np

from ...errors import InputError
from ...formatting import listing
from ...geometry.shapes import LINE, POINT, POLYGON
from ...monitor import UNWATCHED, Monitor
from ..dialects import in_its_dialect
from ..dialects.imported import TURN_KEY
from ..field_names import DESTINATION, ORIGIN, find_field
from ..options import Options
from ..tables.header_search import with_own_header
from ..tables.labels import cleaned
from ..tables.matrix import Matrix, matrix_from_table
from ..tables.table import Cells, Table, from_frame
from . import (
    emme,
    gmns,
    omx,
    osm,
    text,
    tntp,
    unread_tables,
    vector_files,
    visum,
    visum_demand,
    visum_network,
)
from .unread_formats import refuse_unread
from .utdf import Utdf, is_utdf
from .visum_tables import VisumTables, is_visum_text
from .wkt_column import with_wkt_shapes

if TYPE_CHECKING:
    from pandas import DataFrame

Source = Union[str, "PathLike[str]", "DataFrame", Mapping[str, Cells], Table, Matrix]
LAYER_MARK = "|layername="
_TEXT = (
    *(".csv", ".tsv", ".txt", ".tab", ".dat", ".tntp", ".mtx", ".fma", ""),
    *(".att", ".net", ".dmd", ".in", ".out", ".211", ".311", ".prn"),
)
_SHEETS = (".xlsx", ".ods", ".xls", ".xlsm")
_DATABASES = (".gpkg", ".sqlite", ".gdb")
_HDF5 = (".omx", ".h5", ".hdf5")
_UTF_16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_AEQUILIBRAE = "project_database.sqlite"
_NO_OPTIONS = Options()


def split_source(source: str | PathLike[str]) -> tuple[Path, str]:
    path, _, layer = str(source).partition(LAYER_MARK)
    return Path(path).expanduser(), layer


def _locate(source: Source | None, name: str) -> tuple[Path, str]:
    if source is None:
        raise InputError(f"Choose {name}.")
    if not isinstance(source, (str, PathLike)):
        raise InputError(f"A {type(source).__name__} is no table. Give a file, or a data frame.")
    path, layer = split_source(source)
    if not str(source).strip() or not path.exists():
        raise InputError(f"“{source}” does not exist. Check the name and the folder.")
    if path.is_file():
        start = text.read_bytes(path, 2000) if _ending(path) in (".net", ".mtx") else b""
        visum.refuse_binary(start, path.name)
        refuse_unread(path, is_binary=b"\0\0" in start and start[:2] not in _UTF_16_MARKS)
    return path, layer


def _ending(path: Path) -> str:
    return text.unpacked_name(path).suffix.lower()


def _is_text(path: Path) -> bool:
    is_mapinfo = path.suffix.lower() == ".tab" and path.with_suffix(".map").exists()
    if not path.is_file() or is_mapinfo:
        return False
    return _ending(path) in _TEXT or text.read_bytes(path, 2) in (
        b"$V",
        b"$O",
    )  # Visum has any ending


def _in_memory(source: Source | None, name: str) -> Table | None:
    if isinstance(source, Table):
        return source
    if isinstance(source, Mapping):
        return Table.of(name, source)
    return from_frame(source, name) if hasattr(source, "dtypes") else None


def read_table(
    source: Source | None,
    name: str = "the table",
    kinds: Sequence[str] = ("",),
    options: Options = _NO_OPTIONS,
    monitor: Monitor = UNWATCHED,
) -> Table:
    """Read any table. Of several layers, take the one so named or with such geometry."""
    if (table := _in_memory(source, name)) is not None:
        return with_wkt_shapes(table) if any(kinds) else table
    path, layer = _locate(source, name)
    if _is_text(path):
        table = _read_text_table(path, options.encoding, LINE in kinds, layer, name)
        return with_wkt_shapes(table, path) if any(kinds) else table
    layers = vector_files.list_layers(path)
    fitting = [
        key for key, kind in layers.items() if kind in (*kinds, "any") and key != "layer_styles"
    ]
    named = [key for key in layers if f"the {key.lower()}" == name]
    if not layer and _ending(path) not in _SHEETS and (named or len(fitting) == 1):
        layer = (named or fitting)[0]
    elif _ending(path) in _SHEETS:
        layer = _choose_sheet(path, list(layers), layer)
    elif layer not in layers and (layer or len(layers) != 1):
        raise InputError(
            f"Say which layer of {path.name} holds {name}, as “{path.name}{LAYER_MARK}NAME”. "
            f"It has: {listing(list(layers), 20) or 'no layers'}."
        )
    layer = layer or next(iter(layers))
    title = path.name if len(layers) == 1 else f"{path.name} ({layer})"
    table = with_own_header(vector_files.read_layer(path, layer, title, monitor))
    return with_wkt_shapes(table) if any(kinds) else table


def _read_text_table(path: Path, encoding: str, wants_roads: bool, layer: str, name: str) -> Table:
    content, notes = text.read_text(path, encoding)
    if is_utdf(content):
        table = Utdf(content, path.name).table(name)
    elif is_visum_text(content) and wants_roads:
        table = visum_network.read_network(VisumTables(content, path.name))
    elif is_visum_text(content):
        tables = VisumTables(content, path.name)
        names = [name for name in tables if name != "VERSION"]
        table = tables[omx.choose(names, layer, "table", path.name)]
    elif emme.punched_table(content) in ("nodes", "links"):
        table = emme.read_network(content, path.name)
    else:
        table = text.parse_delimited(content, path.name)
    return table.noted(*notes)


def _choose_sheet(path: Path, sheets: list[str], wanted: str) -> str:
    if not wanted:
        sheets = [sheet for sheet in sheets if len(vector_files.read_layer(path, sheet, sheet))]
    return omx.choose(sheets, wanted, "sheet", path.name)


def read_roads(
    source: Source | None, options: Options = _NO_OPTIONS, monitor: Monitor = UNWATCHED
) -> Table:
    """Read roads from a line layer, a table of links, or another program's network."""
    return in_its_dialect(_read_links(source, options, monitor), options)


def _read_links(source: Source | None, options: Options, monitor: Monitor) -> Table:
    if isinstance(source, (str, PathLike)):
        path, layer = _locate(source, "the roads")
        folder = path.parent if path.name.lower() == "link.csv" else path
        if gmns.is_gmns(folder):
            unread = unread_tables.in_gmns_folder(folder, options.turns, options.encoding)
            links = gmns.read_network(folder, options.encoding)
            return _with_steady_ids(links).with_unread(*unread)
        if path.is_dir():
            path = tntp.find_file(path, "_net.tntp") or tntp.find_file(path, _AEQUILIBRAE) or path
        if _ending(path) == ".tntp":
            return tntp.read_network(path, options.encoding, options.value_of_time)
        if _ending(path) in (".osm", ".pbf") and layer in ("", "lines"):
            return osm.read_extract(path, monitor)
        if path.name == _AEQUILIBRAE:
            source = f"{path}{LAYER_MARK}{layer or 'links'}"
        if _ending(path) in _DATABASES:
            links = _with_steady_ids(read_table(source, "the roads", [LINE], options, monitor))
            turns = options.turns
            if links.field(TURN_KEY) and not turns and "turns" in vector_files.list_layers(path):
                turns = f"{path}{LAYER_MARK}turns"
                links = links.with_hints({"turns": read_table(turns, "the turns")})
            links = with_controls_beside(links, path)
            return links.with_unread(*unread_tables.in_same_file(path, links, turns))
    return _with_steady_ids(read_table(source, "the roads", [LINE], options, monitor))


def with_controls_beside(links: Table, path: Path) -> Table:
    """A database's layer of controls belongs to its roads."""
    is_roads = links.shapes is not None and links.shapes.kind == LINE
    if is_roads and _ending(path) in _DATABASES and "controls" in vector_files.list_layers(path):
        own = read_table(f"{path}{LAYER_MARK}controls", "the controls")
        return links.with_hints({"controls": own})
    return links


def _with_steady_ids(links: Table) -> Table:
    """Name a text file's rows by its link ids, or else by the lines they have in a plain file."""
    if links.row_word != "line" or links.lines is not None:
        return links
    key = links.field("link_id") or links.field("id")
    key = key or (links.field("link") if links.field("freespeed") else None)
    ids = cleaned(links.columns[key]).tolist() if key else [None]
    if (
        key
        and len(set(ids)) == len(ids)
        and not any(n is None or set(str(n)) & set(",;:>") for n in ids)
    ):
        return replace(links, ids=cleaned(links.columns[key]), row_word="link")
    return replace(links, ids=np.arange(len(links)) + 2, lines=links.ids)


def read_zones(
    source: Source | None, options: Options = _NO_OPTIONS, monitor: Monitor = UNWATCHED
) -> Table:
    """Read zones from points, polygons, or a table of node ids."""
    return read_table(source, "the zones", [POINT, POLYGON], options, monitor)


def find_demand_beside(network: Path) -> Path | None:
    """Return the demand file that belongs to a TNTP or GMNS network, if there is one."""
    if network.name.lower().endswith("_net.tntp"):
        return tntp.find_file(network.parent, network.name.lower().replace("_net.", "_trips."))
    folder = network.parent if network.name.lower() == "link.csv" else network
    return (
        tntp.find_file(folder, "_trips.tntp") or tntp.find_file(folder, "demand.csv")
        if folder.is_dir()
        else None
    )


def read_demand(
    source: Source | None, options: Options = _NO_OPTIONS, monitor: Monitor = UNWATCHED
) -> Matrix:
    """Read a long or square table, OMX, Visum text or TNTP. ``options.scale`` is not applied."""
    if isinstance(source, Matrix):
        return source.checked()
    if hasattr(source, "dtypes") and _has_zones_in_index(source):
        source = cast("DataFrame", source).reset_index()
    if not isinstance(source, (str, PathLike)):
        return matrix_from_table(read_table(source, "the demand"), options).checked()
    path, layer = _locate(source, "the demand")
    if path.is_dir():
        path = _demand_of_folder(path)
    if _ending(path) in _HDF5:
        with _unpacked(path) as file:
            return omx.read_omx(file, layer or options.matrix, options.lookup).checked()
    if not _is_text(path):
        layer = layer or options.matrix
        named = f"{path}{LAYER_MARK}{layer}" if layer else path
        return matrix_from_table(
            read_table(named, "the demand", monitor=monitor), options
        ).checked()
    data = text.read_bytes(path)
    visum.refuse_binary(data, path.name)
    content, notes = text.decode(data, path.name, options.encoding)
    if visum.is_visum(content):
        return visum.parse_matrix(content, path.name).checked()
    if emme.punched_table(content) == "matrices":
        return emme.parse_matrix(content, path.name, layer or options.matrix).checked()
    if is_visum_text(content):
        matrix = visum_demand.read_matrix(VisumTables(content, path.name), layer, options)
        return replace(matrix, notes=notes + matrix.notes).checked()
    if _ending(path) == ".tntp" or tntp.is_trips_text(content):
        return tntp.parse_trips(content, path.name).checked()
    return matrix_from_table(
        text.parse_delimited(content, path.name).noted(*notes), options
    ).checked()


def _demand_of_folder(folder: Path) -> Path:
    found = find_demand_beside(folder)
    if found is None and folder.suffix.lower() != ".gdb":
        raise InputError(
            f"The folder {folder.name} has no *_trips.tntp and no demand.csv, or it has several. "
            "Choose the demand's own file."
        )
    return found or folder


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    if text.unpacked_name(path).name == path.name:
        yield path
    else:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / text.unpacked_name(path).name
            file.write_bytes(text.read_bytes(path))
            yield file


def _has_zones_in_index(frame: DataFrame) -> bool:
    """A square data frame, or one indexed by origin and destination, keeps its zones there."""
    columns = Table.of("", {str(name): [] for name in frame.columns})
    if find_field(columns, ORIGIN) and find_field(columns, DESTINATION):
        return False
    return any(frame.index.names) or {str(x) for x in frame.index} == set(columns.columns)


def demand_choices(source: Source | None, options: Options = _NO_OPTIONS) -> dict[str, list[str]]:
    """Return the values that the demand options could take for this source."""
    choices: dict[str, list[str]] = {}
    if isinstance(source, (str, PathLike)):
        path, _ = _locate(source, "the demand")
        path = _demand_of_folder(path) if path.is_dir() else path
        if _ending(path) in _HDF5:
            with _unpacked(path) as file:
                return omx.omx_contents(file)
        if _ending(path) in _SHEETS:
            choices["matrix"] = list(vector_files.list_layers(path))
            source = f"{path}{LAYER_MARK}{options.matrix or choices['matrix'][0]}"
        elif _is_text(path):
            start = text.decode(text.read_bytes(path, 2**16), path.name, options.encoding)[0]
            if visum.is_visum(start) or tntp.is_trips_text(start):
                return {}
            if is_visum_text(start):
                content = text.read_text(path, options.encoding)[0]
                return visum_demand.demand_choices(VisumTables(content, path.name))
            if emme.punched_table(start):
                return {"matrix": list(emme.matrices_of(text.read_text(path)[0], path.name))}
            source = text.parse_delimited(start.rpartition("\n")[0] or start, path.name)
    fields = list(read_table(source, "the demand").columns)
    return choices | dict.fromkeys(("origin_field", "destination_field", "trips_field"), fields)
