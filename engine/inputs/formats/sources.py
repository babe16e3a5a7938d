"""Pick the reader for a source: a file, a folder, a data frame, or a table that is already read.

A layer within a file is named as in QGIS: ``city.gpkg|layername=roads``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Union, cast

from ...errors import InputError
from ...formatting import listing
from ...monitor import UNWATCHED, Monitor
from ..field_names import DESTINATION, ORIGIN, find_field
from ..options import Options
from ..tables.header_search import with_own_header
from ..tables.labels import cleaned
from ..tables.matrix import Matrix, matrix_from_table
from ..tables.shapes import LINE, POINT, POLYGON
from ..tables.table import Cells, Table, from_frame
from . import gmns, omx, osm, text, tntp, vector_files, visum

if TYPE_CHECKING:
    from pandas import DataFrame

Source = Union[str, "PathLike[str]", "DataFrame", Mapping[str, Cells], Table, Matrix]
LAYER_MARK = "|layername="
_TEXT = (".csv", ".tsv", ".txt", ".tab", ".dat", ".tntp", ".mtx", ".fma", "")
_SHEETS = (".xlsx", ".ods", ".xls", ".xlsm")
_HDF5 = (".omx", ".h5", ".hdf5")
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
    return path, layer


def _ending(path: Path) -> str:
    return (Path(path.stem) if path.suffix.lower() == ".gz" else path).suffix.lower()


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
        return table
    path, layer = _locate(source, name)
    if _is_text(path):
        return text.read_delimited(path, options.encoding)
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
    return with_own_header(vector_files.read_layer(path, layer, title, monitor))


def _choose_sheet(path: Path, sheets: list[str], wanted: str) -> str:
    if not wanted:
        sheets = [sheet for sheet in sheets if len(vector_files.read_layer(path, sheet, sheet))]
    return omx.choose(sheets, wanted, "sheet", path.name)


def read_roads(
    source: Source | None, options: Options = _NO_OPTIONS, monitor: Monitor = UNWATCHED
) -> Table:
    """Read roads from a line layer, a table of links, TNTP, a GMNS folder or an OSM extract."""
    table = _in_memory(source, "the roads")
    if table is None:
        path, layer = _locate(source, "the roads")
        folder = path.parent if path.name.lower() == "link.csv" else path
        if gmns.is_gmns(folder):
            return _with_own_ids(gmns.read_network(folder, options.encoding))
        path = (tntp.find_file(path, "_net.tntp") if path.is_dir() else None) or path
        if _ending(path) == ".tntp":
            return tntp.read_network(path, options.encoding)
        if _ending(path) in (".osm", ".pbf") and not layer:
            source = f"{path}{LAYER_MARK}lines"
        table = read_table(source, "the roads", [LINE], options, monitor)
    return osm.as_roads(table) if osm.is_osm(table) else _with_own_ids(table)


def _with_own_ids(links: Table) -> Table:
    """Name the rows of a text file by its link ids, if it has them, rather than by their lines."""
    key = links.field("link_id") or links.field("id")
    if links.row_word != "line" or key is None:
        return links
    ids = cleaned(links.columns[key])
    is_usable = all(
        label is not None and not set(str(label)) & set(",;:>") for label in ids.tolist()
    )
    return (
        replace(links, ids=ids, row_word="link")
        if is_usable and len(set(ids.tolist())) == len(ids)
        else links
    )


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
        return source
    if hasattr(source, "dtypes") and _has_zones_in_index(source):
        source = cast("DataFrame", source).reset_index()
    if not isinstance(source, (str, PathLike)):
        return matrix_from_table(read_table(source, "the demand"), options).checked()
    path, layer = _locate(source, "the demand")
    if path.is_dir():
        path = find_demand_beside(path) or path
    if _ending(path) in _HDF5:
        return omx.read_omx(path, layer or options.matrix, options.lookup).checked()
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
    if _ending(path) == ".tntp" or tntp.is_trips_text(content):
        return tntp.parse_trips(content, path.name).checked()
    return matrix_from_table(
        text.parse_delimited(content, path.name).noted(*notes), options
    ).checked()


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
        if _ending(path) in _HDF5:
            return omx.omx_contents(path)
        if _ending(path) in _SHEETS:
            choices["matrix"] = list(vector_files.list_layers(path))
            source = f"{path}{LAYER_MARK}{options.matrix or choices['matrix'][0]}"
        elif _is_text(path):
            start = text.decode(text.read_bytes(path, 2**16), path.name, options.encoding)[0]
            if visum.is_visum(start) or tntp.is_trips_text(start):
                return {}
            source = text.parse_delimited(start.rpartition("\n")[0] or start, path.name)
    fields = list(read_table(source, "the demand").columns)
    return choices | dict.fromkeys(("origin_field", "destination_field", "trips_field"), fields)
