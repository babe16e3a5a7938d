"""A solved equilibrium, and the questions that it answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Union

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ..analysis import jacobians
from ..analysis.change import Change, compare
from ..analysis.counted_flows import CountedFlows
from ..analysis.focused_answer import Approximation, approximate
from ..analysis.operating_point import OperatingPoint
from ..analysis.prediction import Linear, Prediction
from ..analysis.select_link import SelectLink, select_link
from ..analysis.skims import Skims, skim
from ..analysis.turn_flows import TurnFlows, turn_flows
from ..analysis.uncertainty import Uncertainty, propagate
from ..analysis.validation import Standard, Validation
from ..errors import InputError
from ..formatting import counted, figure, fixed, listing, round_number
from ..model import columns
from ..model.alignment import Alignment
from ..model.columns import Label
from ..model.counts import Counts
from ..model.demand import Demand, TravelClass
from ..model.network import Network
from ..monitor import CancelCallback, Monitor, ProgressCallback
from ..solver import newton
from ..solver.conflicts import UNSETTLED, unsettled_junctions
from ..solver.problem import as_classes
from ..solver.state import State, as_pivot
from ..solver.stored_routes import packed

Trips = Union[Demand, TravelClass, Sequence[TravelClass]]

_ENDINGS = {
    newton.STOPPED: "it was stopped after",
    newton.ITERATION_LIMIT: "it reached the iteration limit after",
    newton.STALLED: "it made no more progress after",
    UNSETTLED: "the junctions had not settled after",
}
_LEAST_PERCENT = 1e-4  # that a figure shows


def _at_most(share: float) -> str:
    percent = max(100 * share, _LEAST_PERCENT)
    return f"{figure(round_number(percent) if percent < 1 else np.ceil(percent))}%"


class TripTotals(NamedTuple):
    assigned: float
    within_zone: float
    no_route: float


class Equilibrium:
    """The result of :func:`solve`. Arrays are read-only and in link order.

    Methods that may take long accept ``progress`` and ``cancel``, as ``solve`` does. Those that
    need an equilibrium raise :class:`NotConvergedError` if ``converged`` is false.
    """

    def __init__(
        self, state: State, reason: str, gap: float, history: Sequence[newton.Step]
    ) -> None:
        state = as_pivot(state)
        problem = state.problem
        self.network, self.settings = problem.network, problem.settings
        self.classes = tuple(part.travel_class for part in problem.classes)
        self.backend = problem.backend.name
        self.reason, self.converged = reason, reason == newton.CONVERGED
        self.residual, self.relative_gap, self.history = state.residual, gap, tuple(history)
        self._unsettled = unsettled_junctions(state) if reason == UNSETTLED else []
        self._point = point = OperatingPoint(state, "" if self.converged else self.status)

        links = slice(self.network.link_count)
        self.class_flow, self.class_cost = point.class_flow[:, links], point.class_cost[:, links]
        self.flow, self.time, self.cost = point.flow[links], point.time[links], self.class_cost[0]
        self.saturation = problem.congestion.saturation(point.flow)[links]
        self.class_welfare = point.class_welfare
        self.value_of_time = 60 * point.money_per_minute
        self.assumed_flow = state.assumed[links]
        self.welfare = float(self.class_welfare.sum())
        vehicles = point.class_flow.sum(axis=0)
        self.vehicle_hours = float((vehicles * point.time).sum() + point.turn_minutes) / 60
        self.vehicle_km = float((vehicles * point.length).sum())
        self.toll_revenue = float((point.class_flow * point.class_toll).sum())

        self.has_route = np.concatenate([part.has_route for part in problem.classes])
        self.trips = TripTotals(
            *np.sum([part.trip_totals() for part in problem.classes], 0).tolist()
        )
        reacted = sum(
            each.pairs.trips.sum() - part.loader.pairs.trips.sum()
            for part, each in zip(problem.classes, state.loadings)
        )
        self.trips = self.trips._replace(assigned=self.trips.assigned + float(reacted))
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def status(self) -> str:
        """One line that says how the solve ended."""
        steps = counted(self.iterations, "iteration[s]")
        if self.converged:
            return (
                f"Converged in {steps}: the flows are settled to within "
                f"{_at_most(self.residual)}, and the relative gap is under "
                f"{_at_most(self.relative_gap)}."
            )
        remedy = (
            "Check the units of demand and capacity, or raise the spread or the iteration limit."
        )
        if self.reason == newton.STOPPED:
            remedy = "Continue from this result to finish it."
        if self.reason == UNSETTLED:
            remedy = (
                f"The delays keep changing at {listing(self._unsettled, 4)}. Check the controls "
                "and the lanes there, or raise the spread."
            )
        ending = _ENDINGS.get(self.reason, "some trips' routes could not be solved in")
        return (
            f"NOT converged: {ending} {steps}, with the flows settled only to within "
            f"{_at_most(self.residual)}. {remedy}"
        )

    def __repr__(self) -> str:
        totals = ", ".join(f"{fixed(n, 0)} {name}" for name, n in self.trips._asdict().items())
        return f"<Equilibrium: {self.status} Trips: {totals.replace('_', ' ')}>"

    def with_elasticity(self, elasticity: float | Sequence[float]) -> Equilibrium:
        """Return this base with another elasticity, for all classes or each, with no solve."""
        state = self._point.state
        if self._point.pivot:
            raise InputError("Set the elasticity on the base, not on a scenario.")
        values = np.broadcast_to(elasticity, len(self.classes)).tolist()
        if values == [part.elasticity for part in self.classes]:
            return self
        classes = tuple(
            replace(part, travel_class=replace(part.travel_class, elasticity=value))
            for part, value in zip(state.problem.classes, values)
        )
        state = replace(state, problem=replace(state.problem, classes=classes))
        return Equilibrium(state, self.reason, self.relative_gap, self.history)

    def pair_flow(
        self, origin: Label, destination: Label, travel_class: str | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions of the links that a pair uses, and its share of trips on each.

        Both are empty within a zone, and where there is no route.
        """
        index = self._point.problem.class_index(travel_class)
        shares = self._point.pair_loading(index, origin, destination).flow
        shares = shares[: self.network.link_count]
        return np.flatnonzero(shares), shares[shares > 0]

    def jacobian(
        self, parameter: str, of: str = "flow", *, cancel: CancelCallback | None = None
    ) -> LinearOperator:
        """Return the derivatives of each link's ``"flow"`` or ``"cost"``, as an operator.

        The parameter is ``"capacity"``, ``"free_flow_time"``, ``"alpha"``, ``"beta"``, ``"toll"``
        or ``"cost"`` (added minutes), with a column a link, or ``"demand"``, with a column a row.
        """
        return jacobians.jacobian(self._point, parameter, of, Monitor(cancel=cancel))

    def predict(
        self,
        network: Network | None = None,
        demand: Trips | None = None,
        *,
        cancel: CancelCallback | None = None,
        tolerance: float | None = None,
    ) -> Prediction:
        """Predict the effect of changed link parameters or trips, to first order.

        ``tolerance`` is that of the linear solve, 1e-6 by default.
        """
        classes = self.classes if demand is None else self._classes_for(demand)
        monitor = Monitor(cancel=cancel)
        return Linear(self._point, network or self.network, classes, monitor, tolerance).times(1)

    def approximate(
        self,
        network: Network | None = None,
        demand: Trips | None = None,
        *,
        progress: ProgressCallback | None = None,
        cancel: CancelCallback | None = None,
    ) -> Approximation:
        """Return a focused answer to any change: exact for the pairs it hits, and else linear."""
        network = network or self.network
        return approximate(
            self._point, network, self._classes_on(network, demand), Monitor(progress, cancel)
        )

    def _classes_on(self, network: Network, demand: Trips | None) -> Sequence[TravelClass]:
        """The classes' own tolls and bans follow their links into another network."""
        if demand is not None and not isinstance(demand, Demand):
            return as_classes(demand)
        links = Alignment.of(self.network, network)

        def moved(values: ArrayLike) -> ArrayLike:
            return links.to_scenario(np.asarray(values)) if np.ndim(values) else values

        classes = self.classes if demand is None else self._classes_for(demand)
        return [replace(part, toll=moved(part.toll), banned=moved(part.banned)) for part in classes]

    def compare(self, other: Equilibrium, *, cancel: CancelCallback | None = None) -> Change:
        """Return the exact change from this equilibrium to another, which may have other links."""
        return compare(self._point, other._point, Monitor(cancel=cancel))

    def prepare(
        self, *, progress: ProgressCallback | None = None, cancel: CancelCallback | None = None
    ) -> None:
        """Factor the system where that pays, so that later predictions are faster."""
        self._point.prepare(Monitor(progress, cancel, text="Preparing instant answers"))

    def welfare_gradient(
        self, parameter: str, measure: str = "minutes", *, cancel: CancelCallback | None = None
    ) -> np.ndarray:
        """Return the gain from one more unit of a parameter on each link.

        The measure is the travellers' ``"minutes"`` or ``"money"``, or the ``"total"`` of their
        money and the toll revenue.
        """
        found = jacobians.welfare_gradient(self._point, parameter, measure, Monitor(cancel=cancel))
        return found[: self.network.link_count]

    def uncertainty(
        self,
        parameter: str,
        *,
        cv: ArrayLike | None = None,
        std: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        among: ArrayLike | None = None,
        progress: ProgressCallback | None = None,
        cancel: CancelCallback | None = None,
    ) -> Uncertainty:
        """Propagate uncertainty in ``"capacity"``, ``"free_flow_time"`` or ``"demand"``.

        Give independent errors as ``cv`` or ``std``, or else a ``covariance`` matrix. ``among``
        lists the positions of the links or demand rows that they refer to, if not all.
        """
        return propagate(
            self._point, parameter, cv, std, covariance, among, Monitor(progress, cancel)
        )

    def select_link(
        self,
        links: ArrayLike,
        *,
        progress: ProgressCallback | None = None,
        cancel: CancelCallback | None = None,
    ) -> SelectLink:
        """Return the flows and the trips that use any of the links at these positions."""
        chosen = columns.indices("links", links, self.network.link_count)
        return select_link(self._point, chosen, Monitor(progress, cancel))

    def turn_flows(self, travel_class: str | None = None) -> TurnFlows:
        """Return ``from_link``, ``to_link`` and ``flow`` for every turn outside the centroids.

        Flows are in car equivalents, or with ``travel_class`` in its vehicles.
        """
        return turn_flows(self._point, ~self.network.is_centroid, travel_class)

    def skims(
        self,
        nodes: Sequence[Label] | np.ndarray | None = None,
        travel_class: str | None = None,
        *,
        progress: ProgressCallback | None = None,
        cancel: CancelCallback | None = None,
    ) -> Skims:
        """Return skims for the class's demand rows, or between all the given nodes."""
        index = self._point.problem.class_index(travel_class)
        pairs = self.classes[index].demand
        if nodes is not None:
            nodes = columns.labels("nodes", nodes, len(nodes))
            pairs = Demand(np.repeat(nodes, len(nodes)).copy(), np.tile(nodes, len(nodes)), 1.0)
        return skim(self._point, index, pairs, Monitor(progress, cancel))

    def validate(
        self, counts: Counts, standard: Standard | None = None, hours: float | None = None
    ) -> Validation:
        """Compare the flows with counts. ``hours`` is the modelled period, if not the network's."""
        self._point.require_converged()
        hours = columns.positive("hours", hours or self.network.period_hours)
        return Validation(
            counts, CountedFlows(self._point, counts).values, hours, standard or Standard()
        )

    def _classes_for(self, demand: Trips) -> tuple[TravelClass, ...]:
        """A plain demand takes the place of the only class's."""
        if isinstance(demand, Demand) and len(self.classes) == 1:
            return (replace(self.classes[0], demand=demand),)
        return as_classes(demand)


def point_of(base: Equilibrium) -> OperatingPoint:
    """Return the solved state, for the parts of the engine that build on an equilibrium."""
    base._point.require_converged()
    return base._point


def routes_to_store(base: Equilibrium) -> dict[str, np.ndarray]:
    return packed(base._point.state)


def element_flows(base: Equilibrium) -> np.ndarray:
    """Return the assumed flows with those of the junctions, from which a solve can be restored."""
    return base._point.state.assumed
