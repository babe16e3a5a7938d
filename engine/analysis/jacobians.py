"""Derivatives of the equilibrium as matrix-free operators, and the gradient of welfare.

A parameter θ raises class k's costs at fixed flows by g_k = m_k θ. Then

    Δv = −(I + S D)⁻¹ Σ p_k S_k g_k        Δc_k = g_k + D Δv

Trips enter through the flows instead: Δv = (I + S D)⁻¹ Σ p_k Δq_w x_w. Conflicts at
junctions make D unsymmetric, so a row or a gradient takes the solve with Dᵀ.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..errors import require_choice
from ..model.delay import DELAY_PARAMETERS
from ..monitor import UNWATCHED, Monitor
from .operating_point import OperatingPoint

LINK_PARAMETERS = (*DELAY_PARAMETERS, "cost", "toll")
PARAMETERS = (*LINK_PARAMETERS, "demand")
MEASURES = ("minutes", "money", "total")


def cost_derivatives(point: OperatingPoint, parameter: str) -> np.ndarray:
    """Return m, by class and link."""
    require_choice("parameter", parameter, LINK_PARAMETERS)
    if parameter == "toll":
        m = np.array([[part.minutes_per_toll] for part in point.classes])
    elif parameter == "cost":
        m = np.ones(1)
    else:
        by_time = point.problem.congestion.time_derivative(point.flow, parameter)
        m = point.time_weight * by_time
    return np.broadcast_to(m, point.class_flow.shape)


class _Jacobian(LinearOperator):
    """Rows are link flows, or the first class's link costs."""

    def __init__(
        self, point: OperatingPoint, columns: int, of_cost: bool, monitor: Monitor
    ) -> None:
        super().__init__(float, (point.network.link_count, columns))
        self._point, self._of_cost, self._monitor = point, of_cost, monitor
        self._links = slice(point.network.link_count)
        self._slope = point.feedback(monitor).slope[self._links, None]

    def _push(self, theta: np.ndarray) -> np.ndarray:
        """Return the change in flows at fixed congestion."""
        raise NotImplementedError

    def _pull(self, y: np.ndarray) -> np.ndarray:
        """Return the transpose of (I + S D)⁻¹ · push, applied to y."""
        raise NotImplementedError

    def _matmat(self, theta: np.ndarray) -> np.ndarray:
        theta, parts = np.asarray(theta, float), []
        # Unless the system is factored, each column takes a while, and a cancel is heard between.
        count = 1 if self._point.feedback().is_direct else max(theta.shape[1], 1)
        for part in np.array_split(theta, count, axis=1):
            self._monitor.check()
            parts.append(self._point.settle(self._push(part), self._monitor))
        flow = np.hstack(parts)[self._links]
        return self._slope * flow if self._of_cost else flow

    def _rmatmat(self, y: np.ndarray) -> np.ndarray:
        y = np.asarray(y, float)
        return self._pull(self._by_element(self._slope * y if self._of_cost else y))

    def _by_element(self, by_link: np.ndarray) -> np.ndarray:
        return self._point.network.by_element(by_link.T).T

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        return self._rmatmat(np.reshape(y, (-1, 1)))

    def _settled_response(self, y: np.ndarray) -> np.ndarray:
        """Return (I + S Dᵀ)⁻¹ S y."""
        if self._point.settled is not None:
            return self._point.settled.product(y)
        return self._point.settle_back(self._point.feedback().respond(y), self._monitor)

    def _adjoint(self, y: np.ndarray, settled: np.ndarray) -> np.ndarray:
        """Return (I + S D)⁻ᵀ y."""
        return y - self._point.feedback().transposed.rise(settled)


class _LinkJacobian(_Jacobian):
    def __init__(
        self, point: OperatingPoint, parameter: str, of_cost: bool, monitor: Monitor
    ) -> None:
        super().__init__(point, point.network.link_count, of_cost, monitor)
        self._m = cost_derivatives(point, parameter)[:, :, None]

    def _push(self, theta: np.ndarray) -> np.ndarray:
        return -self._point.feedback().respond_by_class(self._m * self._by_element(theta))

    def _pull(self, y: np.ndarray) -> np.ndarray:
        settled = self._settled_response(y)
        if (self._m == self._m[0]).all():
            return (-self._m[0] * settled)[self._links]
        feedback, adjoint = self._point.feedback(), self._adjoint(y, settled)
        parts = zip(feedback.car_equivalents, self._m, feedback.responses)
        pulls = [p * m * response.product(adjoint) for p, m, response in parts]
        return -np.sum(pulls, axis=0)[self._links]

    def _matmat(self, theta: np.ndarray) -> np.ndarray:
        return super()._matmat(theta) + self._of_cost * self._m[0, self._links] * np.asarray(theta)

    def _rmatmat(self, y: np.ndarray) -> np.ndarray:
        return super()._rmatmat(y) + self._of_cost * self._m[0, self._links] * np.asarray(y)


class _DemandJacobian(_Jacobian):
    def __init__(self, point: OperatingPoint, of_cost: bool, monitor: Monitor) -> None:
        self._loaded = [
            point.covering(index, part.travel_class.demand, monitor)
            for index, part in enumerate(point.classes)
        ]
        self._growth = np.concatenate(
            [point.growth(k, part.travel_class.demand) for k, part in enumerate(point.classes)]
        )[:, None]
        self._ends = np.cumsum([len(part.origin) for part in point.classes])
        super().__init__(point, self._ends[-1], of_cost, monitor)

    def _push(self, theta: np.ndarray) -> np.ndarray:
        flows = np.zeros((len(self._point.flow), theta.shape[1]))
        for (part, loading), trips in zip(
            self._loaded, np.split(self._growth * theta, self._ends[:-1])
        ):
            for column in np.flatnonzero(trips.any(axis=0)):
                flows[:, column] += part.car_equivalents * loading.flow_of(
                    part.by_pair(trips[:, column])
                )
        return flows

    def _pull(self, y: np.ndarray) -> np.ndarray:
        adjoint = self._adjoint(y, self._settled_response(y))
        return self._growth * np.vstack(
            [
                part.car_equivalents
                * np.column_stack([part.by_row(loading.along_routes(a)) for a in adjoint.T])
                for part, loading in self._loaded
            ]
        )


def jacobian(
    point: OperatingPoint, parameter: str, of: str = "flow", monitor: Monitor = UNWATCHED
) -> LinearOperator:
    require_choice("parameter", parameter, PARAMETERS)
    require_choice("of", of, ("flow", "cost"))
    if parameter == "demand":
        return _DemandJacobian(point, of == "cost", monitor)
    return _LinkJacobian(point, parameter, of == "cost", monitor)


def welfare_gradient(
    point: OperatingPoint, parameter: str, measure: str, monitor: Monitor
) -> np.ndarray:
    """Return the derivative of welfare in each element's parameter, from one solve.

    Welfare changes by −Σ h_kᵀ Δc_k, where h_k is class k's flow in the measure's units, plus
    S_k toll_k if the revenue counts. With λ = (I + S Dᵀ)⁻¹ Σ h_k, its gradient in g_k is
    p_k S_k Dᵀ λ − h_k, which sums to −λ over the classes.
    """
    require_choice("measure", measure, MEASURES)
    m, feedback = cost_derivatives(point, parameter), point.feedback(monitor)
    h = point.class_flow * (1.0 if measure == "minutes" else point.money_per_minute[:, None])
    if measure == "total":
        h += [
            response.product(toll) for response, toll in zip(feedback.responses, point.class_toll)
        ]
    multiplier = point.settle_back(h.sum(axis=0), monitor)
    if parameter != "toll":
        return -m[0] * multiplier
    rise = feedback.transposed.rise(multiplier)
    relief = [response.product(rise) for response in feedback.responses]
    gradient = (m * (point.car_equivalents[:, None] * relief - h)).sum(axis=0)
    if measure == "total":
        gradient += (
            np.array([part.travel_class.toll_factor for part in point.classes]) @ point.class_flow
        )
    return gradient
