"""Fit a few parameters to counts, by Gauss-Newton on the equilibrium's own derivatives.

Each parameter is a factor e^θ on a value of the base. With the errors r and J = ∂r/∂θ, a step
solves (JᵀJ + σ² P) Δθ = −Jᵀr − σ² P θ. P is a wide prior, which decides only what the counts
cannot.

Scaling the spread is the same as scaling all costs the other way, so its column costs one solve
like any other. The standard errors are those of leaving out one site at a time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.counted_flows import CountedFlows
from ..analysis.jacobians import cost_derivatives
from ..analysis.operating_point import OperatingPoint
from ..equilibrium import Equilibrium, point_of, solve_near
from ..errors import InputError, require_choice
from ..model import columns
from ..model.columns import Label
from ..model.counts import Counts
from ..monitor import CancelCallback, Monitor, ProgressCallback
from .factors import WEIGHT_OF, Factor, factor_named, scaled_links, type_names
from .misfit import Fit, folds_of, misfit, sites_of

FITTED_PARAMETERS = ("spread", "time_weights", "alpha", "beta", "capacity", "demand")
_PRIOR_DEVIATION = 3.0  # of θ
_LONGEST_STEP = 1.2
_SHORTEST_STEP = 0.005
_MOST_SOLVES = 25
_CONFUSED_FROM = 0.95  # correlation
_UNKNOWN_FROM = 1.0  # standard error of θ


@dataclass(frozen=True, eq=False)
class Calibration(Fit):
    values: dict[str, float]
    """The spread itself, and a factor for every other parameter."""
    errors: dict[str, float]
    """Standard errors, in the units of the values."""
    doubts: tuple[str, ...]
    """What the counts could not settle."""


def calibrate(
    base: Equilibrium,
    counts: Counts,
    parameters: Sequence[str] = ("spread",),
    *,
    road_types: Sequence[object] | np.ndarray | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> Calibration:
    """Fit any of "spread", "time_weights", "alpha", "beta", "capacity" and "demand".

    "time_weights" needs each link's ``road_types``. The busiest type keeps its weight.
    """
    monitor, before = Monitor(progress, cancel, text="Calibrating"), base.validate(counts)
    elasticities, base = [part.elasticity for part in base.classes], base.with_elasticity(0)
    factors = _factors(base, columns.as_list(parameters), road_types)
    theta, current, solves = np.zeros(len(factors)), base, 0
    while True:
        linear = _Linearised(current, counts, factors, theta, monitor)
        step = linear.step(np.ones(len(counts), bool))
        step *= min(1, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        trial = None
        while trial is None and linear.is_worthwhile(step) and solves < _MOST_SOLVES:
            part = monitor.part(1 - 0.7**solves, 1 - 0.7 ** (solves + 1), f"Trial {solves + 1}")
            trial, solves = _solved(base, current, factors, theta + step, part), solves + 1
            if linear.objective(trial.validate(counts).modelled, step) >= linear.objective():
                trial, step = None, step / 3
        if trial is None:
            break
        current, theta = trial, theta + step

    sites, held_out = sites_of(counts, base.network), linear.modelled.copy()
    for left_out in folds_of(sites):
        held_out[left_out] += linear.columns[left_out] @ linear.step(~left_out)
    covariance = linear.covariance(sites)
    values = np.exp(theta) * [base.settings.spread if f.kind == "spread" else 1 for f in factors]
    names = [factor.name for factor in factors]
    doubts = _doubts(names, covariance)
    doubts += [f"The fit had not settled after {solves} trials."] * (solves >= _MOST_SOLVES)
    monitor.report(1)
    return Calibration(
        equilibrium=current.with_elasticity(elasticities),
        before=before,
        fitted=current.validate(counts),
        held_out=replace(before, modelled=held_out.clip(0)) if sites.max() else None,
        solves=solves,
        values=dict(zip(names, values.tolist())),
        errors=dict(zip(names, (values * np.sqrt(covariance.diagonal())).tolist())),
        doubts=tuple(doubts),
    )


def _factors(
    base: Equilibrium, parameters: list[Label], road_types: Sequence[object] | np.ndarray | None
) -> list[Factor]:
    factors, types = [], type_names([] if road_types is None else road_types)
    for name in map(str, dict.fromkeys(parameters)):
        require_choice("A parameter to fit", name, FITTED_PARAMETERS)
        if name != "time_weights":
            factors.append(factor_named(name, base.network, types))
            continue
        if len(types) != base.network.link_count or len(set(types) - {""}) < 2:
            raise InputError(
                "Weights on time need a road type for each link, and two or more types."
            )
        minutes = {kind: (base.flow * base.time)[types == kind].sum() for kind in set(types) - {""}}
        others = sorted(minutes.keys() - {max(sorted(minutes), key=minutes.__getitem__)})
        factors += [factor_named(WEIGHT_OF + kind, base.network, types) for kind in others]
    if not factors:
        raise InputError(f"Choose something to fit: {', '.join(FITTED_PARAMETERS)}.")
    return factors


def _solved(
    base: Equilibrium,
    start: Equilibrium,
    factors: list[Factor],
    theta: np.ndarray,
    monitor: Monitor,
) -> Equilibrium:
    scales = list(zip(factors, np.exp(theta)))
    classes, spread = list(base.classes), base.settings.spread
    for factor, scale in scales:
        if factor.kind == "spread":
            spread *= scale
            classes = [replace(c, spread=c.spread and c.spread * scale) for c in classes]
        elif factor.kind == "demand":
            classes = [
                replace(c, demand=replace(c.demand, trips=c.demand.trips * scale)) for c in classes
            ]
    return solve_near(
        start, scaled_links(base.network.with_free_greens(), scales), classes, monitor, spread
    )


class _Linearised:
    def __init__(
        self,
        at: Equilibrium,
        counts: Counts,
        factors: list[Factor],
        theta: np.ndarray,
        monitor: Monitor,
    ) -> None:
        point = point_of(at)
        counted = CountedFlows(point, counts, monitor)
        self.modelled, self._observed, self._theta = counted.values, counts.observed, theta
        self.columns = np.column_stack([counted.push(_shift(point, counted, f)) for f in factors])
        self._error, slope = misfit(self.modelled, self._observed)
        self._jacobian = slope[:, None] * self.columns
        self._variance = max(float(np.mean(self._error**2)), 1e-12)
        self._prior = self._variance / _PRIOR_DEVIATION**2

    def objective(self, modelled: np.ndarray | None = None, step: np.ndarray | float = 0) -> float:
        error = self._error if modelled is None else misfit(modelled, self._observed)[0]
        return float((error**2).sum() + self._prior * ((self._theta + step) ** 2).sum())

    def step(self, rows: np.ndarray) -> np.ndarray:
        gradient = self._jacobian[rows].T @ self._error[rows] + self._prior * self._theta
        return -np.linalg.solve(self._normal(rows), gradient)

    def is_worthwhile(self, step: np.ndarray) -> bool:
        """Whether the step is above a fifth of a standard error."""
        moved = ((self._jacobian @ step) ** 2).sum()
        return bool(np.abs(step).max() > _SHORTEST_STEP and moved > 0.04 * self._variance)

    def covariance(self, sites: np.ndarray) -> np.ndarray:
        whole = np.ones(len(sites), bool)
        moves = np.array([self.step(sites != site) for site in np.unique(sites)]) - self.step(whole)
        inverse = np.linalg.inv(self._normal(whole))
        if len(moves) <= 2 * len(self._theta):  # too few sites to speak for themselves
            return self._variance * inverse + moves.T @ moves
        return moves.T @ moves + self._variance * self._prior * inverse @ inverse

    def _normal(self, rows: np.ndarray) -> np.ndarray:
        return self._jacobian[rows].T @ self._jacobian[rows] + self._prior * np.eye(
            len(self._theta)
        )


def _shift(point: OperatingPoint, counted: CountedFlows, factor: Factor) -> np.ndarray:
    """Return how each class's flow changes with θ at fixed congestion."""
    if factor.kind == "demand":
        return point.class_flow
    if factor.kind == "spread":
        return counted.respond(point.class_cost) + [
            point.turn_pull(k) for k in range(len(point.classes))
        ]
    if factor.kind == "time_weight":
        rise = np.broadcast_to(point.shared_cost, point.class_cost.shape)
    else:
        values = np.nan_to_num(getattr(point.network, factor.kind), posinf=0)
        rise = cost_derivatives(point, factor.kind) * point.network.by_element(values)
    scaled = np.broadcast_to(factor.links, point.network.link_count)
    return -counted.respond(rise * point.network.by_element(scaled))


def _doubts(names: list[str], covariance: np.ndarray) -> list[str]:
    deviation = np.sqrt(covariance.diagonal())
    correlation = covariance / np.maximum(np.outer(deviation, deviation), 1e-300)
    confused = list(zip(*np.nonzero(np.triu(np.abs(correlation) > _CONFUSED_FROM, 1))))
    unknown = set(np.flatnonzero(deviation > _UNKNOWN_FROM)).difference(*confused)
    return [
        *(f"The counts cannot tell {names[a]} from {names[b]}. Fit only one." for a, b in confused),
        *(f"The counts say little about {names[n]}." for n in sorted(unknown)),
    ]
