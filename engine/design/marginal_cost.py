"""Marginal-cost pricing: a toll of v ζ′(v) on every link, which no other tolls can beat.

Its flows are the equilibrium for the costs ζ + v ζ′. With several values of time, or with car
equivalents, it is a yardstick and no longer a bound.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..equilibrium import Equilibrium, point_of, solve
from ..model.congestion import Congestion
from ..monitor import Monitor
from ..solver.newton import Iteration
from ..solver.problem import build_problem

_TOLERANCE = 1e-4  # the gain is flat at its top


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


def marginal_cost_pricing(base: Equilibrium, monitor: Monitor) -> Equilibrium:
    point, network = point_of(base), replace(base.network, toll=0.0)
    classes = [replace(part, toll=0.0, toll_factor=part.car_equivalents) for part in base.classes]
    settings, curves = replace(base.settings, tolerance=_TOLERANCE), _Marginal(network)
    problem = point.pivoted(
        build_problem(network, classes, settings, point.problem.backend, point.problem)
    )
    iteration = Iteration(
        replace(problem, congestion=curves), monitor.part(0, 0.8), "Pricing every link, step"
    )
    flow = iteration.from_routes(base.assumed_flow, point.state)[0].assumed
    vehicles = point.class_flow.sum(axis=1)
    money = float(vehicles @ point.money_per_minute / max(vehicles.sum(), 1e-300))
    priced = replace(network, toll=money * curves.external(flow))
    last = monitor.part(0.8, 1)
    return solve(
        priced,
        classes,
        tolerance=_TOLERANCE,
        start=base,
        near=flow,
        progress=last.report,
        cancel=last.cancel,
    )
