"""Open Matrix files, through GDAL or else h5py."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np

from ...errors import InputError
from ...formatting import counted, listing
from ...geometry.geodesy import has_gdal
from ..limits import MOST_PAIRS, MOST_WHOLE_PAIRS, require_pair_count, require_zone_count
from ..tables.labels import encode
from ..tables.matrix import Matrix
from ..tables.numbers import is_number
from ..tables.table import as_column

_CELLS_AT_ONCE = 2_000_000


class _Array(NamedTuple):
    shape: tuple[int, ...]
    read_rows: Callable[[int, int], np.ndarray]  # first row, count
    missing: float = np.nan  # the value that marks an empty cell


@contextmanager
def _groups(path: Path) -> Iterator[list[dict[str, _Array]]]:
    """Yield the matrices and the lookups, by name."""
    try:
        if has_gdal():
            from osgeo import gdal

            dataset = gdal.OpenEx(str(path), gdal.OF_MULTIDIM_RASTER)
            if dataset is None:
                raise OSError("it is no HDF5 file")
            root = dataset.GetRootGroup()
            present = root.GetGroupNames() or []
            yield [
                _gdal_group(root.OpenGroup(name)) if name in present else {}
                for name in ("data", "lookup")
            ]
        else:
            import h5py

            with h5py.File(path, "r") as file:
                yield [
                    {key: _h5py_array(a) for key, a in file.get(name, {}).items()}
                    for name in ("data", "lookup")
                ]
    except ImportError:
        raise InputError("OMX files need GDAL or h5py. Install one: pip install h5py") from None
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{path.name} cannot be read as OMX ({str(error) or 'unknown compression'}). "
            "Save it with zlib compression, the OMX default; blosc and lzf cannot be read."
        ) from None


def _number(attribute: Any) -> float:
    values = [value for value in np.ravel(attribute).tolist() if is_number(value)]
    return float(values[0]) if values else np.nan


def _h5py_array(array: Any) -> _Array:
    return _Array(
        array.shape,
        lambda first, count: array[first : first + count],
        _number(array.attrs.get("NA")),
    )


def _gdal_group(group: Any) -> dict[str, _Array]:
    from osgeo import gdal

    def wrap(array: Any) -> _Array:
        shape = tuple(dimension.GetSize() for dimension in array.GetDimensions())

        def read_rows(first: int, count: int) -> np.ndarray:
            window = {
                "array_start_idx": [first] + [0] * len(shape[1:]),
                "count": [count, *shape[1:]],
            }
            if array.GetDataType().GetClass() == gdal.GEDTC_STRING:
                return as_column(array.Read(**window))
            doubles = gdal.ExtendedDataType.Create(gdal.GDT_Float64)
            data = array.Read(buffer_datatype=doubles, **window)
            if data is None:
                raise OSError(gdal.GetLastErrorMsg())
            return np.frombuffer(data).reshape(window["count"])

        marks = [mark.Read() for mark in array.GetAttributes() or [] if mark.GetName() == "NA"]
        return _Array(shape, read_rows, _number(marks))

    return {name: wrap(group.OpenMDArray(name)) for name in group.GetMDArrayNames() or []}


def omx_contents(path: Path) -> dict[str, list[str]]:
    with _groups(path) as (matrices, lookups):
        return {"matrix": list(matrices), "lookup": list(lookups)}


def choose(names: list[str], wanted: str, what: str, file: str) -> str:
    """Return the wanted name, or the only one."""
    found = [name for name in names if name == wanted] or [
        name for name in names if name.casefold() == wanted.casefold() or not wanted
    ]
    if len(found) != 1:
        problem = (
            f"has no {what} “{wanted}”"
            if wanted
            else f"has {'several' if names else 'no'} choices of {what}"
        )
        raise InputError(f"{file} {problem}. Choose one of: {listing(names, 30) or '(none)'}.")
    return found[0]


def read_omx(path: Path, matrix: str = "", lookup: str = "") -> Matrix:
    with _groups(path) as (matrices, lookups):
        matrix = choose(list(matrices), matrix, "matrix", path.name)
        array, notes = matrices[matrix], []
        size = array.shape[0]
        if array.shape != (size, size):
            raise InputError(
                f"The matrix {matrix} of {path.name} is not square. Export a square one."
            )
        require_zone_count(size, path.name)
        fitting = [name for name, labels in lookups.items() if labels.shape == (size,)]
        if fitting or lookup:
            lookup = choose(fitting, lookup, "lookup", path.name)
            labels, (zone,) = encode(as_column(lookups[lookup].read_rows(0, size)))
            if len(labels) < size:
                raise InputError(
                    f"The lookup {lookup} of {path.name} has repeated or empty labels. "
                    "Choose another."
                )
        else:
            labels, zone = list(range(1, size + 1)), np.arange(size)
            notes.append(
                f"{path.name} has no zone lookup, so its zones were numbered from 1 to {size}."
            )
        count, marked, step = 0, 0, max(_CELLS_AT_ONCE // max(size, 1), 1)
        room = min(size**2, MOST_PAIRS)  # memory is only taken up as it is filled
        index = np.int16 if room > MOST_WHOLE_PAIRS else np.int64
        cells = np.empty(room, index), np.empty(room, index), np.empty(room)
        for first in range(0, size, step):
            values = np.asarray(array.read_rows(first, min(step, size - first)), float)
            is_marked = np.isclose(values, array.missing, rtol=1e-7, atol=0)
            marked += np.count_nonzero(is_marked & (values != 0))
            row, column = np.nonzero((values != 0) & ~np.isnan(values) & ~is_marked)
            require_pair_count(count + len(row), path.name)
            for whole, part in zip(cells, (zone[first + row], zone[column], values[row, column])):
                whole[count : count + len(row)] = part
            count += len(row)
    if marked:
        notes.append(
            f"{path.name}: "
            + counted(marked, "cell[s] hold[s|] its mark for NA, and count[s|] as empty.")
        )
    origin, destination, trips = (whole[:count] for whole in cells)
    result = Matrix(path.name, labels, origin, destination, trips, tuple(notes))
    return replace(result, choices={"matrix": matrix, "lookup": lookup})
