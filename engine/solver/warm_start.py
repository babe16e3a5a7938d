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


def predicted_flow(old: State, feedback: Feedback, new: Problem, monitor: Monitor) -> np.ndarray:
    """Take one Newton step on the new problem with the old routes, if only costs have changed."""
    flow = old.assumed
    parts = list(zip(old.problem.classes, new.classes))
    only_costs_differ = len(parts) == len(old.problem.classes) == len(new.classes) and all(
        np.array_equal(before.is_open, after.is_open)
        and np.array_equal(before.loader.pairs.key, after.loader.pairs.key)
        and np.array_equal(before.loader.pairs.trips, after.loader.pairs.trips)
        and np.array_equal(before.loader.scale, after.loader.scale)
        for before, after in parts
    )
    if not only_costs_differ:
        return flow
    rise = new.congestion.cost(flow) - old.cost
    r = old.flow - flow
    for (before, after), response in zip(parts, feedback.responses):
        r -= before.car_equivalents * response.product(rise + after.own_cost - before.own_cost)
    slope = new.congestion.slope(flow)
    step = replace(feedback, slope=slope, precondition=None).newton_step(r, 1e-2, monitor)
    return capped(new, flow, np.maximum(step, -0.5 * flow))
