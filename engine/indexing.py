"""Index arithmetic for ragged arrays, stored as consecutive groups with a count for each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

Key = TypeVar("Key")


def starts(counts: np.ndarray) -> np.ndarray:
    """Return where each group begins."""
    return counts.cumsum(dtype=np.intp) - counts


def owners(counts: np.ndarray) -> np.ndarray:
    """Return the group of each element. Unlike ``np.repeat``, this lets other threads run."""
    return np.bincount(counts.cumsum(dtype=np.intp))[:-1].cumsum()


def repeated(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """As ``np.repeat``, which before NumPy 2 is several times as slow for short groups."""
    return values.take(owners(counts))


def ranges(first: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return ``first[0], …, first[0] + counts[0] − 1, first[1], …`` as one array."""
    shifts = repeated(first - starts(counts), counts)
    shifts += np.arange(len(shifts))
    return shifts


def members(counts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the elements of the chosen groups, group by group."""
    return ranges(starts(counts)[groups], counts[groups])


def first_of_runs(values: np.ndarray) -> np.ndarray:
    """Mark each element that differs from the one before it."""
    first = np.ones(len(values), bool)
    first[1:] = values[1:] != values[:-1]
    return first


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """A dot product that bypasses BLAS, whose threads would spin against the loader's."""
    return float(np.einsum("i,i", a, b))


def grouped(keys: Iterable[Key]) -> dict[Key, list[int]]:
    groups = defaultdict(list)
    for place, key in enumerate(keys):
        groups[key].append(place)
    return dict(groups)
