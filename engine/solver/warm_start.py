"""A first guess at the flows of a changed problem, from a solved one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model import columns
from ..model.network import Network
from ..monitor import Monitor
from .feedback import Feedback
from .problem import Problem
from .state import State, capped


def carried_over(flow: np.ndarray, old: Network, new: Network) -> np.ndarray:
    """Match links by their ids, or else by their nodes. A new link starts empty."""
    if new.has_layout_of(old):
        return flow
    if old.link_id is not None and new.link_id is not None:
        position = columns.positions(old.link_index, new.link_id)
    else:
        old_ends, new_ends = (
            list(zip(n.from_node.tolist(), n.to_node.tolist())) for n in (old, new)
        )
        position = columns.positions(dict(zip(old_ends, range(len(flow)))), new_ends)
    return np.append(flow, 0.0)[position]


def only_costs_differ(old: Problem, new: Problem) -> bool:
    """Whether the old problem's response to costs is nearly the new one's too."""
    return len(old.classes) == len(new.classes) and all(
        np.array_equal(before.is_open, after.is_open)
        and np.array_equal(before.loader.pairs.key, after.loader.pairs.key)
        and np.array_equal(before.loader.pairs.trips, after.loader.pairs.trips)
        and np.array_equal(before.loader.scale, after.loader.scale)
        and before.loader.perturbation is after.loader.perturbation
        and before.car_equivalents == after.car_equivalents
        for before, after in zip(old.classes, new.classes)
    )


def predicted_flow(old: State, feedback: Feedback, new: Problem, monitor: Monitor) -> np.ndarray:
    """Take one Newton step on the new problem, with the old routes' response for a loading."""
    flow = old.assumed
    rise = new.congestion.cost(flow) - old.cost
    rises = [
        rise + after.own_cost - before.own_cost
        for before, after in zip(old.problem.classes, new.classes)
    ]
    r = old.flow - flow - feedback.respond_by_class(rises)
    step = replace(feedback, slope=new.congestion.slope(flow)).newton_step(r, 1e-2, monitor)
    return capped(new, flow, np.maximum(step, -0.5 * flow))
