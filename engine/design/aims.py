"""What a design is to gain, and the gradient of that in every link's toll or capacity.

An aim is a function of the classes' flows f_k. With w_k its gradient in them, and g_k = m_k θ the
rise in costs at fixed flows, one solve gives its change through the flows:

    −Σ m_k S_k (w_k − p_k Dᵀ (I + S Dᵀ)⁻¹ Σ S_j w_j)
"""

from __future__ import annotations

import numpy as np

from ..analysis.change import Change
from ..analysis.jacobians import cost_derivatives, welfare_gradient
from ..analysis.operating_point import OperatingPoint
from ..equilibrium import Equilibrium, point_of
from ..monitor import Monitor

AIMS = ("total", "vehicle_hours", "revenue")
_TOLERANCE = 1e-6  # of the linear solves


def level(solved: Equilibrium, aim: str) -> float:
    """Return what is to be made large: money, or minus the vehicle-hours."""
    if aim == "vehicle_hours":
        return -solved.vehicle_hours
    benefit = float(solved.class_welfare @ solved.value_of_time) / 60
    return solved.toll_revenue + benefit * (aim == "total")


def gain_in(change: Change, aim: str) -> float:
    if aim == "vehicle_hours":
        return -change.vehicle_hours_change
    return change.total_money_change if aim == "total" else change.toll_revenue_change


def gradient(solved: Equilibrium, aim: str, parameter: str, monitor: Monitor) -> np.ndarray:
    return _by_element(solved, aim, parameter, monitor)[: solved.network.link_count]


def _by_element(solved: Equilibrium, aim: str, parameter: str, monitor: Monitor) -> np.ndarray:
    point = point_of(solved)
    if aim == "total":
        return welfare_gradient(point, parameter, "total", monitor)
    if aim == "revenue":
        paying = np.array([part.toll_factor for part in solved.classes]) @ point.class_flow
        return through_flows(point, parameter, point.class_toll, monitor) + paying * (
            parameter == "toll"
        )
    congestion, vehicles = point.problem.congestion, point.class_flow.sum(axis=0)
    held_up = point.feedback(monitor).transposed.conflicts(vehicles)
    held_up = held_up + vehicles * congestion.time_slope(point.flow)
    w = point.time + np.outer(point.car_equivalents, held_up)
    turning = np.array([point.turn_pull(k) for k in range(len(w))])
    minutes = through_flows(point, parameter, w, monitor, turning)
    if parameter == "capacity":
        minutes += vehicles * congestion.time_derivative(point.flow, parameter)
    return -minutes / 60


def through_flows(
    point: OperatingPoint,
    parameter: str,
    w: np.ndarray,
    monitor: Monitor,
    more: np.ndarray | float = 0.0,
) -> np.ndarray:
    """``more`` is added to S_k w_k, for what the flows count for beyond their links."""
    feedback = point.feedback(monitor)
    pulled = (
        np.array([response.product(each) for response, each in zip(feedback.responses, w)]) + more
    )
    rise = feedback.transposed.rise(point.settle_back(pulled.sum(axis=0), monitor, _TOLERANCE))
    relief = [
        p * response.product(rise) for p, response in zip(point.car_equivalents, feedback.responses)
    ]
    return -(cost_derivatives(point, parameter) * (pulled - relief)).sum(axis=0)
