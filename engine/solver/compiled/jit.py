"""How the kernels are compiled and cached."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Callable, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., object])
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _fingerprint() -> str:
    folder = Path(__file__).parent
    sources = [*sorted(folder.glob("*.py")), folder.parent / "routes.py"]
    content = b"".join(source.read_bytes() for source in sources)
    return hashlib.sha256(__name__.encode() + content).hexdigest()[:12]


def kernel(function: F) -> F:
    """Compile a function that only other compiled functions call, and that allocates nothing.

    It then need not count references to its arrays, which costs as much as a small pair's work.
    """
    return cast(F, numba.njit(_nrt=False, **_OPTIONS)(function))


def allocating_kernel(function: F) -> F:
    return cast(F, numba.njit(**_OPTIONS)(function))


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk.

    numba's cache notices neither a change in another file nor a renamed plugin folder, so both
    go into the name that it files the function under.
    """
    function.__qualname__ += f"_{_fingerprint()}"
    return cast(F, numba.njit(cache=True, **_OPTIONS)(function))


@allocating_kernel
def with_room(array: np.ndarray, size: int) -> np.ndarray:
    """Return the array, or a larger copy if it has fewer elements than ``size``."""
    if size <= len(array):
        return array
    larger = np.empty(2 * size, array.dtype)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


@kernel
def widened(count: int) -> int:
    """A kernel is compiled anew for each integer type, so counts are passed as 64 bits."""
    return np.int64(count)  # type: ignore[return-value]
