"""One pair's Laplacian, factored as L D Lᵀ with each row stored from its first nonzero on.

Row i takes ``values[start[i]:start[i + 1]]`` and ends with 1/D. Junctions are in driving order, so
rows are short. The destination is grounded by leaving its row out.
"""

from __future__ import annotations

import numpy as np

from .jit import kernel


@kernel
def lay_out(tail: np.ndarray, head: np.ndarray, junctions: int, start: np.ndarray) -> int:
    """Fill ``start``, and return the number of values."""
    start[:junctions] = 0
    for chain in range(len(tail)):
        row = max(tail[chain], head[chain])
        if row < junctions - 1:
            start[row + 1] = max(
                start[row + 1], np.int64(row) - np.int64(min(tail[chain], head[chain]))
            )
    for row in range(junctions - 1):
        start[row + 1] += start[row] + 1
    return start[junctions - 1]


@kernel
def factor(
    tail: np.ndarray,
    head: np.ndarray,
    weight: np.ndarray,
    junctions: int,
    start: np.ndarray,
    values: np.ndarray,
    leak: float,
) -> None:
    rows = junctions - 1
    values[: start[rows]] = 0.0
    for chain in range(len(tail)):
        low = np.int64(min(tail[chain], head[chain]))
        high = np.int64(max(tail[chain], head[chain]))
        values[start[low + 1] - 1] += weight[chain]
        if high < rows:
            values[start[high + 1] - 1] += weight[chain]
            values[start[high + 1] - 1 - high + low] -= weight[chain]
    for i in range(rows):
        base_i = start[i + 1] - 1 - i  # entry (i, j) is at base_i + j
        first_i = start[i] - base_i
        for j in range(first_i + 1, i):
            base_j = start[j + 1] - 1 - j
            entry = values[base_i + j]
            for k in range(max(first_i, start[j] - base_j), j):
                entry -= values[np.uintp(base_i + k)] * values[np.uintp(base_j + k)]
            values[base_i + j] = entry
        degree = values[base_i + i]
        pivot = degree * (1 + leak) if degree > 0 else 1.0
        for j in range(first_i, i):
            entry = values[base_i + j]
            values[base_i + j] = entry * values[start[j + 1] - 1]
            pivot -= entry * values[base_i + j]
        values[base_i + i] = 1 / pivot


@kernel
def substitute(junctions: int, start: np.ndarray, values: np.ndarray, y: np.ndarray) -> None:
    """Overwrite the right-hand side ``y`` with the solution."""
    rows = junctions - 1
    for i in range(rows):
        base = start[i + 1] - 1 - i
        total = y[i]
        for j in range(start[i] - base, i):
            total -= values[np.uintp(base + j)] * y[np.uintp(j)]
        y[i] = total
    for i in range(rows):
        y[i] *= values[start[i + 1] - 1]
    for i in range(rows - 1, 0, -1):
        base = start[i + 1] - 1 - i
        solved = y[i]
        for j in range(start[i] - base, i):
            y[np.uintp(j)] -= values[np.uintp(base + j)] * solved
    y[rows] = 0.0
