"""Marginal-cost pricing: on every link, each vehicle pays for the delay that it causes.

Class k has the flow f_k in vehicles, p_k car equivalents, and a minute worth m_k. With
v = Σ p_k f_k, one more car equivalent costs the others

    E = ζ′(v) Σ m_k f_k

The benefit plus the revenue is at a top where every class pays p_k E. If m_k / p_k is the same for
all, those flows are the equilibrium for the costs ζ + v ζ′, and there is no other top. Otherwise
that is the first guess, and the toll τ moves towards E until nothing is left to gain.

A toll cannot tell one turn from another, so a link pays the mean of what its turns cost others at a
controlled junction. That is then a good set of tolls, and no longer the best that there could be.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..equilibrium import Equilibrium, point_of, solve
from ..errors import NotConvergedWarning
from ..model.congestion import Congestion
from ..model.controlled_congestion import congestion_of
from ..model.demand import TravelClass
from ..monitor import Monitor
from ..solver.conflicts import iteration_of
from ..solver.problem import build_problem
from . import aims

_TOLERANCE = 1e-4  # the gain is flat at its top
_LEFT_TO_GAIN = 1e-3  # of the gain: a share of it is shown to a tenth of a percent
_FIRST_STEP = 0.2  # E falls by up to β for each unit of toll, so 1 / (1 + β) at the usual β of 4
_MOST_SOLVES = 40


class Pricing(NamedTuple):
    toll: np.ndarray  # by link, for a car equivalent
    gain: float  # over the base, in money; NaN if the top was not reached


class _Marginal(Congestion):
    def external(self, flow: np.ndarray) -> np.ndarray:
        return flow * super().slope(flow)

    def cost(self, flow: np.ndarray) -> np.ndarray:
        return super().cost(flow) + self.external(flow)

    def slope(self, flow: np.ndarray) -> np.ndarray:
        step = 1e-5 * flow + 1e-9
        return super().slope(flow) + (self.external(flow + step) - self.external(flow)) / step

    def integral(self, flow: np.ndarray) -> np.ndarray:
        return flow * super().cost(flow)


def marginal_cost_pricing(base: Equilibrium, monitor: Monitor) -> Pricing:
    point, network = point_of(base), replace(base.network, toll=0.0)
    settings = replace(base.settings, tolerance=_TOLERANCE)
    problem = point.pivoted(
        build_problem(network, _paying(base), settings, point.problem.backend, point.problem)
    )
    iteration = iteration_of(
        replace(problem, congestion=congestion_of(network, _Marginal(network))),
        monitor.part(0, 0.6),
        "Finding the ideal tolls, step",
    )
    state = iteration.from_routes(point.state.assumed, point.state)[0]
    toll = _external_cost(base, state.assumed, np.array([each.flow for each in state.loadings]))
    return _top_from(base, toll, state.assumed[: network.link_count], monitor.part(0.6, 1))


def pricing_near(base: Equilibrium, design: Equilibrium, monitor: Monitor) -> Pricing:
    """Look for another top, from the flows of a design that has beaten the first."""
    toll = _external_cost(base, point_of(design).flow, point_of(design).class_flow)
    return _top_from(base, toll, design.flow, monitor)


def _paying(base: Equilibrium) -> list[TravelClass]:
    return [replace(part, toll=0.0, toll_factor=part.car_equivalents) for part in base.classes]


def _external_cost(base: Equilibrium, flow: np.ndarray, class_flow: np.ndarray) -> np.ndarray:
    """Return E at a flow in car equivalents, which the classes share as in ``class_flow``."""
    point = point_of(base)
    worth = point.money_per_minute @ class_flow
    mix = worth / np.maximum(point.car_equivalents @ class_flow, 1e-300)
    congestion, links, controls = point.problem.congestion, len(base.flow), base.network.controls
    external, coupling = mix * flow * congestion.slope(flow), congestion.coupling(flow)
    if controls is None or coupling is None:
        return external
    external += coupling.T @ (mix * flow)
    turns, entry = slice(links + controls.group_count, None), controls.turn_links[0]
    of_turn = external[turns] + external[links + controls.group_of_turn]
    mean = np.bincount(entry, flow[turns] * of_turn, links) / np.maximum(flow[:links], 1e-300)
    return np.maximum(external[:links] + mean, 0)


def _top_from(base: Equilibrium, toll: np.ndarray, flow: np.ndarray, monitor: Monitor) -> Pricing:
    """Step along E − τ, by the length of Barzilai and Borwein, and shorter where that loses."""

    def solved(toll: np.ndarray, start: Equilibrium, near: np.ndarray | None) -> Equilibrium:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotConvergedWarning)
            return solve(
                replace(base.network, toll=toll),
                _paying(base),
                tolerance=_TOLERANCE,
                start=start,
                near=near,
                cancel=monitor.cancel,
            )

    def way_up(priced: Equilibrium) -> tuple[np.ndarray, np.ndarray]:
        at = point_of(priced)
        way = _external_cost(base, at.flow, at.class_flow) - priced.network.toll
        return way, aims.gradient(priced, "total", "toll", monitor.silent())

    priced, before, length = solved(toll, base, flow), aims.level(base, "total"), _FIRST_STEP
    if not priced.converged:
        return Pricing(toll, np.nan)
    way, slope = way_up(priced)
    for solves in range(_MOST_SOLVES):
        monitor.report(1 - 0.8**solves, "Finding the ideal tolls")
        level = aims.level(priced, "total")
        # The gain bends downwards, so its slope along the whole way bounds what is left.
        if abs(slope @ way) <= _LEFT_TO_GAIN * abs(level - before):
            return Pricing(toll, level - before)
        trial = solved(toll + length * way, priced, None)
        if not trial.converged or aims.level(trial, "total") < level:
            length /= 3
            continue
        next_way, next_slope = way_up(trial)
        fall = slope - next_slope
        bend = float(fall @ (way - next_way))
        length *= float(fall @ way) / bend if min(bend, fall @ way) > 0 else np.inf
        length = min(length, 1.0)  # so that no toll becomes negative
        priced, toll, way, slope = trial, trial.network.toll, next_way, next_slope
    return Pricing(toll, np.nan)
