"""Solve an equilibrium: from nothing, from another, or from what was stored."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.same_pieces import with_pieces_of
from ..errors import InputError, NotConvergedWarning, require_choice
from ..model import columns
from ..model.demand import TravelClass
from ..model.network import Network
from ..monitor import CancelCallback, Monitor, ProgressCallback
from ..settings import Settings
from ..solver import certificate, newton, warm_start
from ..solver.backend import choose_backend
from ..solver.cluster import on_cluster
from ..solver.conflicts import iteration_of, with_timings
from ..solver.problem import Problem, as_classes, build_problem
from ..solver.state import State, load
from ..solver.stored_routes import unpacked
from .result import Equilibrium, Trips, point_of


def solve(
    network: Network,
    demand: Trips,
    perturbation: str | None = None,
    spread: float | None = None,
    tolerance: float | None = None,
    *,
    start: Equilibrium | Sequence[float] | np.ndarray | None = None,
    value_of_time: float | None = None,
    max_iterations: int | None = None,
    backend: str | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
    stop: CancelCallback | None = None,
    scheduler: str | None = None,
    reacts: bool = True,
    near: np.ndarray | None = None,
) -> Equilibrium:
    """Find the flows at which every traveller's route choice is optimal for the costs they cause.

    ``demand`` is a :class:`Demand` or a list of :class:`TravelClass`. ``start`` is an earlier
    equilibrium, or link flows. Settings that are not given come from that equilibrium, or else from
    :class:`Settings`. ``progress(fraction, text)`` is called now and then, and :class:`Cancelled`
    is raised soon after ``cancel()`` returns true. Once ``stop()`` does, the solve ends with the
    flows that it has, as not converged. ``scheduler`` is the address of a Dask cluster to solve on.

    A class with an elasticity reacts to how its costs differ from those of the base that ``start``
    is, or was solved from. With ``reacts=False`` the result is a new base instead. ``near``
    is a better guess at the link flows than that of ``start``, on the same links.

    >>> from purc_traffic.engine import Demand
    >>> roads = Network([1, 1], [2, 2], free_flow_time=10, capacity=1000, length=8)
    >>> solve(roads, Demand(1, 2, trips=1200)).flow.round().tolist()
    [600.0, 600.0]
    """
    if not isinstance(network, Network):
        raise InputError("The first argument must be a Network.")
    base = start if isinstance(start, Equilibrium) else None
    given: dict[str, Any] = {
        "perturbation": perturbation,
        "spread": spread,
        "tolerance": tolerance,
        "value_of_time": value_of_time,
        "max_iterations": max_iterations,
        "backend": backend,
        "threads": threads,
        "scheduler": scheduler,
    }
    given = {name: value for name, value in given.items() if value is not None}
    settings = replace(base.settings if base else Settings(), **given)
    classes = base._classes_on(network, demand) if base else as_classes(demand)
    for name in set() if network.turns is None else set(network.turns.travel_class) - {""}:
        require_choice("The class of a turn", name, [part.name for part in classes])
    monitor = Monitor(progress, cancel, stop=stop)
    monitor.report(0, "Preparing the network")
    chosen = choose_backend(settings.backend, monitor)
    problem = build_problem(
        network, classes, settings, chosen, base._point.problem if base else None
    )
    # A scenario that was stopped still has its base. A base that was stopped is no base yet.
    if base and reacts and (base.converged or base._point.pivot):
        anchor = base._point.anchor
        if any(part.elasticity for part in classes):
            anchor = with_pieces_of(anchor, network, monitor.silent())
        problem = anchor.pivoted(problem, monitor.silent())
    if settings.scheduler:
        problem = on_cluster(problem, monitor)

    iteration = iteration_of(problem, monitor.part(0, 0.97), stop=stop)
    state, reason = _iterate(iteration, problem, start, near, monitor)
    state, reason = with_timings(state), certificate.verdict(state, reason)
    checking = monitor.part(0.97, 1, "Checking the result")
    gap = certificate.relative_gap(
        state, reason == newton.CONVERGED, checking, reason == newton.STOPPED
    )
    result = Equilibrium(state, reason, gap, iteration.history)
    if not result.converged:
        warnings.warn(result.status, NotConvergedWarning, stacklevel=2)
    monitor.report(1, result.status)
    return result


def _iterate(
    iteration: newton.Iteration,
    problem: Problem,
    start: Equilibrium | Sequence[float] | np.ndarray | None,
    near: np.ndarray | None,
    monitor: Monitor,
) -> tuple[State, str]:
    """Begin with as much of ``start`` as fits: its response, its routes, or only its flows."""
    network = problem.network
    if start is None:
        return iteration.from_nothing()
    if not isinstance(start, Equilibrium):
        return iteration.from_flows(columns.amounts("start", np.asarray(start), network.link_count))
    earlier = start._point.state
    if earlier.problem.graph is not problem.graph:
        flow = warm_start.carried_over(earlier.assumed, start.network, network)
        if earlier.problem.graph.has_arcs_of(problem.graph):
            return iteration.from_routes(flow, earlier)
        return iteration.from_flows(flow)
    if near is not None:
        return iteration.from_routes(columns.amounts("near", near, network.link_count), earlier)
    if start.converged and warm_start.only_costs_differ(earlier.problem, problem):
        return iteration.from_neighbour(earlier, start._point.feedback(monitor))
    return iteration.from_routes(earlier.assumed, earlier)


def restore(
    network: Network,
    classes: Sequence[TravelClass],
    settings: Settings,
    assumed_flow: np.ndarray,
    ending: tuple[str, float, Sequence[newton.Step]],
    monitor: Monitor,
    packed_routes: Mapping[str, np.ndarray] | None = None,
) -> Equilibrium:
    """Rebuild a stored solve with one loading. ``ending`` is its reason, gap and history."""
    problem = build_problem(network, classes, settings, choose_backend(settings.backend, monitor))
    effort = newton.exact_effort(settings.tolerance)
    start = unpacked(problem, assumed_flow, effort, packed_routes or {})
    state = load(problem, assumed_flow, start, effort, monitor, spends_start=True)
    reason, gap, history = ending
    if reason == newton.CONVERGED and not state.residual <= 2 * settings.tolerance + 1e-9:
        raise InputError("its flows are no equilibrium of its links and trips")
    return Equilibrium(state, certificate.verdict(state, reason), gap, history)


def solve_near(
    base: Equilibrium,
    network: Network,
    demand: Trips,
    monitor: Monitor,
    spread: float | None = None,
    reacts: bool = False,
) -> Equilibrium:
    """Solve from an earlier equilibrium, and raise an error if that does not converge."""
    found = solve(
        network,
        demand,
        spread=spread,
        start=base,
        progress=monitor.report,
        cancel=monitor.cancel,
        reacts=reacts,
    )
    point_of(found)
    return found
