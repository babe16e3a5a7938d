"""Turn the caller's lists, arrays and scalars into checked, read-only columns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, field
from typing import Callable, Protocol, TypeVar, Union, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..formatting import figure, listing

Label = Union[int, str]
"""The id of a node, a link or a zone."""
Labels = Union[Label, Sequence[Label], np.ndarray]
Key = TypeVar("Key")
RowNamer = Callable[[np.ndarray], str]


class Column(Protocol):
    """The type of a field that is given a list, an array or a scalar, and then holds an array."""

    def __get__(self, owner: object, kind: type | None = None) -> np.ndarray: ...

    def __set__(self, owner: object, values: ArrayLike | Labels) -> None: ...


def column(default: object = MISSING) -> Column:
    return cast(Column, field(default=default))


def row_positions(rows: np.ndarray) -> str:
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows)} (counted from 0)"


def is_scalar(values: object) -> bool:
    """A scalar stays one after it has been spread, so ``replace`` can add or remove rows."""
    if isinstance(values, np.ndarray):
        return values.ndim == 0 or (values.size > 0 and values.strides == (0,))
    return isinstance(values, (str, bytes)) or not hasattr(values, "__len__")


def fitted(name: str, array: np.ndarray, count: int) -> np.ndarray:
    """Return a read-only array of ``count`` rows that the caller cannot alter."""
    if is_scalar(array):
        return np.lib.stride_tricks.as_strided(
            array.flat[:1], shape=(count,), strides=(0,), writeable=False
        )
    if array.shape != (count,):
        found = f"{figure(len(array))} values" if array.ndim == 1 else f"the shape {array.shape}"
        raise InputError(
            f"{name} has {found}, but there are {figure(count)} rows. "
            "Give one value a row, or a single value for all."
        )
    array = array.copy()
    array.flags.writeable = False
    return array


def amounts(
    name: str,
    values: ArrayLike,
    count: int,
    name_rows: RowNamer = row_positions,
    *,
    may_be_infinite: bool = False,
) -> np.ndarray:
    """Return a column of numbers that are present and not negative."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.array([_number_or_nan(value) for value in np.asarray(values, object).flat])
        array = array.reshape(()) if is_scalar(values) else array
    array = fitted(name, array, count)
    for faulty, fault, remedy in (
        (np.isnan(array), "missing or not a number (NaN)", "Fill in a number"),
        (array < 0, "negative", "Use zero or more"),
        (np.isinf(array) & (not may_be_infinite), "infinite", "Use a finite number"),
    ):
        if faulty.any():
            rows = name_rows(np.flatnonzero(faulty))
            raise InputError(f"{name} is {fault} in {rows}. {remedy}, or remove those rows.")
    return array


def flags(name: str, values: ArrayLike, count: int) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype != bool and (array.dtype.kind not in "iuf" or not np.isin(array, (0, 1)).all()):
        raise InputError(f"{name} must be true or false for each link, not a list of links.")
    return fitted(name, array if array.dtype == bool else array.astype(bool), count)


def positive(name: str, value: object) -> float:
    number = _number_or_nan(value)
    if not (math.isfinite(number) and number > 0):
        raise InputError(f"{name} is {value!r}. Use a number above zero.")
    return number


_WHOLE = {int, np.int64, np.int32}


def labels(name: str, values: Labels, count: int) -> np.ndarray:
    """Return a column of ids, each kept exactly as given: no rounding, no change to text."""
    array = values if isinstance(values, np.ndarray) else np.asarray(values, dtype=object)
    if array.dtype.kind != "i" and not is_scalar(array):
        array = array.astype(object)
        kinds = set(map(type, array)) if array.ndim == 1 else {object}
        if kinds <= _WHOLE:
            fits = array.size == 0 or max(abs(int(array.min())), int(array.max())) < 2**63
            array = array.astype(np.int64) if fits else array
        elif kinds <= {str, *_WHOLE} and not (array == "").any():  # the usual case, and quick
            return fitted(name, array, count)
    array = fitted(name, array, count)
    if array.dtype.kind != "i":
        missing = np.flatnonzero([_is_missing(label) for label in array.tolist()])
        if missing.size:
            raise InputError(
                f"{name} is missing in {row_positions(missing)}. "
                "Fill in an id, or remove those rows."
            )
    return array


def as_list(labels: Labels) -> list[Label]:
    return cast("list[Label]", [labels] if np.isscalar(labels) else list(cast(list, labels)))


def same_labels(a: np.ndarray, b: np.ndarray) -> bool:
    if a.dtype.kind == b.dtype.kind == "i":
        return np.array_equal(a, b)
    return bool(a.tolist() == b.tolist())


def indices(name: str, values: ArrayLike, count: int) -> np.ndarray:
    """Return distinct positions in a column of ``count`` rows."""
    array = np.atleast_1d(values)
    is_valid = (
        array.dtype.kind in "iu" and array.ndim == 1 and ((array >= 0) & (array < count)).all()
    )
    if not is_valid or len(np.unique(array)) < len(array):
        raise InputError(f"{name} must list distinct positions from 0 to {figure(count - 1)}.")
    return array.astype(np.intp)


def row_count(*columns: np.ndarray) -> int:
    """Return the length of the first column that is not a scalar."""
    return next((len(each) for each in columns if not is_scalar(each)), 1)


def positions(index: Mapping[Key, int], wanted: Sequence[Key] | np.ndarray) -> np.ndarray:
    """Look labels up in an index. An unknown label gives -1."""
    if isinstance(wanted, np.ndarray) and wanted.dtype.kind == "i" and len(wanted) > 10_000:
        low, high = int(wanted.min()), int(wanted.max())
        if high - low < len(wanted) // 2:  # a matrix names few zones many times
            return positions(index, cast("list[Key]", list(range(low, high + 1))))[wanted - low]
    items = wanted.tolist() if isinstance(wanted, np.ndarray) else wanted
    return np.fromiter((index.get(label, -1) for label in items), np.int64, len(items))


def _number_or_nan(value: object) -> float:
    try:
        return float(cast(float, value))
    except (TypeError, ValueError):
        return math.nan


def _is_missing(label: object) -> bool:
    try:
        hash(label)
        return label is None or bool(label != label) or label == ""
    except TypeError:  # a list, or pandas' NA
        return True
