"""The set of projects that gains most within a budget, from far fewer solves than there are sets.

Each project is solved alone, and the most promising in pairs. A Gaussian process, with a term for
each project and each pair and a remainder, then says which set to solve next: the one whose gain
could be highest. Few projects are simply all solved, which proves the answer.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Callable

import numpy as np

from ..errors import Cancelled, InputError
from ..formatting import figure
from ..monitor import Monitor

Projects = tuple[int, ...]
MOST_PROJECTS = 20
_MOST_PAIRED, _MOST_ENUMERATED, _MOST_MORE = 10, 32, 40
_MOST_CANDIDATES = 20_000


@dataclass(frozen=True, eq=False)
class ProjectChoice:
    chosen: Projects
    gains: dict[Projects, float]
    """Of each set that was solved. One that strands trips has minus infinity."""
    is_proved: bool
    is_finished: bool

    def interactions(self) -> list[tuple[int, int, float]]:
        """Return what each two gain together beyond their gains alone, the largest first."""
        pairs = [
            (*key, gain - self.gains[key[:1]] - self.gains[key[1:]])
            for key, gain in self.gains.items()
            if len(key) == 2
        ]
        return sorted(
            ((a, b, more) for a, b, more in pairs if np.isfinite(more)),
            key=lambda row: -abs(row[2]),
        )


def affordable(cost: np.ndarray, budget: float) -> np.ndarray:
    """Costs that add up to the budget may do so only but for rounding."""
    return cost <= budget * (1 + 1e-12)


def choose_projects(
    gain_of: Callable[[Projects, Monitor], float],
    costs: np.ndarray,
    budget: float,
    monitor: Monitor,
) -> ProjectChoice:
    count = len(costs)
    if not 0 < count <= MOST_PROJECTS:
        raise InputError(f"There are {count} projects. Give from 1 to {MOST_PROJECTS}.")
    if costs.min() > budget:
        raise InputError(
            f"The budget of {figure(budget)} pays for no project: the cheapest costs "
            f"{figure(costs.min())}."
        )
    sets = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
    sets = sets[affordable(sets @ costs, budget)]
    gains: dict[Projects, float] = {(): 0.0}
    expected = min(len(sets) + count, count + _MOST_PAIRED**2 // 2 + _MOST_MORE)

    def solve(projects: Sequence[int]) -> None:
        if (key := tuple(sorted(map(int, projects)))) not in gains:
            if monitor.stop and monitor.stop():
                raise Cancelled
            gains[key] = gain_of(
                key,
                monitor.share(len(gains) - 1, expected, f"Trying set {len(gains)} of the projects"),
            )

    def within_budget() -> list[Projects]:
        return [key for key in gains if affordable(costs[list(key)].sum(), budget)]

    is_finished = False
    with suppress(Cancelled, KeyboardInterrupt):
        for project in range(count):
            solve([project])
        for pair in combinations(
            sorted(range(count), key=lambda n: -gains[(n,)])[:_MOST_PAIRED], 2
        ):
            solve(pair)
        for each in sets if len(sets) <= _MOST_ENUMERATED else ():
            solve(np.flatnonzero(each).tolist())
        for _ in range(_MOST_MORE * (len(sets) > _MOST_ENUMERATED)):
            monitor.check()
            projects, hope = _most_hopeful(sets, gains)
            if hope <= max(gains[key] for key in within_budget()):
                break
            solve(projects)
        is_finished = True
    chosen = max(within_budget(), key=gains.__getitem__)
    return ProjectChoice(chosen, gains, len(within_budget()) == len(sets), is_finished)


def _most_hopeful(sets: np.ndarray, gains: dict[Projects, float]) -> tuple[list[int], float]:
    solved = np.array([np.isin(range(sets.shape[1]), key) for key in gains], float)
    y = np.array(list(gains.values()))
    is_sound = np.isfinite(y)
    y = np.where(is_sound, y, -np.abs(y[is_sound]).max())
    size = max(np.abs(y[solved.sum(axis=1) == 1]).mean(), 1e-300)

    def kernel(shared: np.ndarray) -> np.ndarray:
        """Each subset that two sets share adds a term, smaller for each further project in it."""
        return shared + 0.1 * shared * (shared - 1) / 2 + 0.05 * (1.1**shared - 1 - 0.1 * shared)

    inverse = np.linalg.inv(kernel(solved @ solved.T) + 1e-9 * np.eye(len(y)))
    if len(sets) > _MOST_CANDIDATES:
        means = [
            kernel(part @ solved.T) @ (inverse @ y)
            for part in np.array_split(sets, len(sets) // _MOST_CANDIDATES)
        ]
        sets = sets[np.argsort(-np.concatenate(means))[:_MOST_CANDIDATES]]
    between = kernel(sets @ solved.T)
    variance = kernel(sets.sum(axis=1)) - ((between @ inverse) * between).sum(axis=1)
    hope = between @ (inverse @ y) + 3 * size * np.sqrt(variance.clip(0))
    bits = 2.0 ** np.arange(sets.shape[1])
    hope[np.isin(sets @ bits, solved @ bits)] = -np.inf
    return np.flatnonzero(sets[hope.argmax()]).tolist(), float(hope.max())
