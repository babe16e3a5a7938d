"""Solve and value one design after another, and remember the best that keeps its limits.

A design z adds ``weights @ z`` to the links' tolls or capacities. Caps on flows enter by the
augmented Lagrangian: a link's excess u = flow / cap − 1 costs ρ/2 · max(0, u + λ/ρ)².
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..equilibrium import Equilibrium, point_of, solve
from ..errors import Cancelled, NotConvergedWarning
from ..monitor import Monitor
from . import aims

_CAP_MARGIN = 2e-3  # aimed for, so that a cap is kept in the end
_SEARCH_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Brief:
    base: Equilibrium
    parameter: str
    aim: str
    weights: sparse.csc_matrix  # by link and variable
    lower: np.ndarray  # by variable
    upper: np.ndarray
    unit_cost: np.ndarray
    cost_power: float
    budget: float | None  # with none, the cost comes out of the gain
    capped: np.ndarray  # links
    caps: np.ndarray

    def cost(self, z: np.ndarray) -> float:
        return float(self.unit_cost @ np.abs(z) ** self.cost_power)

    def cost_gradient(self, z: np.ndarray) -> np.ndarray:
        return self.cost_power * self.unit_cost * np.abs(z) ** (self.cost_power - 1)

    def excess(self, solved: Equilibrium) -> np.ndarray:
        return solved.flow[self.capped] / self.caps - 1


class Trial(NamedTuple):
    z: np.ndarray
    solved: Equilibrium
    gain: float
    is_allowed: bool


@dataclass
class Trials:
    brief: Brief
    monitor: Monitor
    expected: int = 1  # solves, for the progress bar
    solves: int = 0
    best: Trial | None = None
    allowed: list[tuple[float, np.ndarray]] = field(default_factory=list)  # gains and designs
    nearest_miss: tuple[float, np.ndarray] | None = None  # the least excess over a cap, and design
    latest: Trial | None = None
    least_excess: np.ndarray | float = np.inf
    multipliers: np.ndarray | float = 0.0  # λ / ρ
    stiffness: float = 0.0  # ρ
    most_links: float = np.inf
    _level: float = field(init=False)

    def __post_init__(self) -> None:
        self._level = aims.level(self.brief.base, self.brief.aim)

    def at(self, z: np.ndarray, widening: float = 1.0, is_final: bool = False) -> Trial:
        """A trial at a wider spread only guides the search, and is never the best."""
        brief, base, z = self.brief, self.brief.base, np.clip(z, self.brief.lower, self.brief.upper)
        if not is_final and self.monitor.stop and self.monitor.stop() and self.best:
            raise Cancelled
        solved = base if widening == 1 and not z.any() else self._solved(z, widening, is_final)
        gain = aims.level(solved, brief.aim) - self._level - brief.cost(z) * (brief.budget is None)
        excess = brief.excess(solved)
        is_affordable = brief.budget is None or brief.cost(z) <= brief.budget * (1 + 1e-9)
        trial = Trial(
            z, solved, gain, bool(solved.converged and is_affordable and (excess <= 0).all())
        )
        if widening == 1 and solved.converged:
            self.least_excess = np.minimum(self.least_excess, excess)
            if is_affordable and np.count_nonzero(z) <= self.most_links:
                self._remember(trial, excess.max(initial=0))
        self.latest = trial if solved.converged else self.latest
        return trial

    def _remember(self, trial: Trial, excess: float) -> None:
        if trial.is_allowed:
            if self.best is None or trial.gain > self.best.gain:
                # An appraisal needs these, and after a cancel it must not keep anyone waiting.
                for side in (self.brief.base, trial.solved) if trial.z.any() else ():
                    point_of(side).corrected(self.monitor.silent())
                self.best = trial
            self.allowed.append((trial.gain, trial.z))
        elif self.nearest_miss is None or excess < self.nearest_miss[0]:
            self.nearest_miss = excess, trial.z

    def confirmed(self) -> Trial | None:
        """Return the best design that keeps its limits when solved to the base's tolerance.

        The search solves roughly, so its best may just break a cap. The runners-up are then often
        all but the same design, and the places 1, 2, 4, 8 and so on are tried first. Last comes the
        nearest miss, which may keep the caps after all.
        """
        ranked = sorted(self.allowed, key=lambda design: -design[0])
        leaps = [ranked[2**n - 1] for n in range(len(ranked).bit_length())]
        designs = [*leaps, *ranked[::-1], *filter(None, [self.nearest_miss])]
        for z in {z.tobytes(): z for _, z in designs}.values():
            if (trial := self.at(z, is_final=True)).is_allowed:
                return self.or_nothing(trial)
        return None

    def or_nothing(self, trial: Trial) -> Trial:
        """Return the base in place of a design that loses, if the limits allow it."""
        if trial.gain >= 0 or self.brief.lower.any():
            return trial
        nothing = self.at(self.brief.lower, is_final=True)
        return nothing if nothing.is_allowed else trial

    def _solved(self, z: np.ndarray, widening: float, is_final: bool) -> Equilibrium:
        brief, base = self.brief, self.brief.base
        values = getattr(base.network, brief.parameter) + brief.weights @ z
        done = [1 - 0.1 ** ((self.solves + n) / self.expected) for n in (0, 1)]
        part = self.monitor.part(done[0], done[1])
        self.solves += 1
        text = "Confirming the best" if is_final else f"Trial {self.solves}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotConvergedWarning)
            return solve(
                replace(base.network, **{brief.parameter: values}),
                [replace(c, spread=c.spread and c.spread * widening) for c in base.classes],
                spread=base.settings.spread * widening,
                tolerance=base.settings.tolerance
                if is_final
                else max(base.settings.tolerance, _SEARCH_TOLERANCE),
                start=self.latest.solved if self.latest else base,
                progress=lambda fraction, _: part.show(fraction, text),
                cancel=part.cancel,
            )

    def merit(self, trial: Trial) -> tuple[float, np.ndarray]:
        """Return the gain less the price of the caps, and its gradient in z."""
        brief, silent = self.brief, self.monitor.silent()
        if not trial.solved.converged:  # the optimiser backs away from it
            return -abs(self._level), np.zeros(len(trial.z))
        by_link = aims.gradient(trial.solved, brief.aim, brief.parameter, silent)
        over = self.overrun(trial)
        if over.any():
            point = point_of(trial.solved)
            price = np.bincount(brief.capped, self.stiffness * over / brief.caps, len(point.flow))
            by_link -= aims.through_flows(
                point, brief.parameter, np.outer(point.car_equivalents, price), silent
            )[: len(by_link)]
        slope = brief.weights.T @ by_link - brief.cost_gradient(trial.z) * (brief.budget is None)
        return trial.gain - self.stiffness / 2 * float(over @ over), slope

    def overrun(self, trial: Trial) -> np.ndarray:
        return np.maximum(self.brief.excess(trial.solved) + _CAP_MARGIN + self.multipliers, 0)
