"""The costs and bans that the readers derive from how roads meet.

They depend on the layout, so a change of layout takes them off the model first, and has the same
functions put them back afterwards.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ..model.turns import TurnRow, Turns
from .building.link_parameters import intersection_minutes
from .checked_model import Model
from .turns.angles import default_penalties


def without_junction_rules(model: Model) -> Model:
    turns, defaults, rows = model.network.turns, Counter(_default_turns(model)), []
    if turns is not None and defaults:
        for row in turns.rows():  # a later copy of a default row is the user's own
            defaults[row] -= 1
            rows += [row] * (defaults[row] < 0)
        turns = Turns.of_paths(rows, turns.u_turns)
    return _with(model, turns, -_intersections(model))


def with_junction_rules(model: Model, first_new_link: int) -> Model:
    turns, defaults = model.network.turns, _default_turns(model)
    bans = _signed_bans(model, first_new_link)
    if defaults or bans:
        own = turns_of(model)
        turns = Turns.of_paths(defaults + own.rows() + bans, own.u_turns)
    return _with(model, turns, _intersections(model))


def turns_of(model: Model) -> Turns:
    """Return the model's turns, or the empty table that its options would give it."""
    turns = model.network.turns
    return Turns(u_turns=model.options.u_turns) if turns is None else turns


def _default_turns(model: Model) -> list[TurnRow]:
    """A controlled junction has its own delays."""
    options, network = model.options, model.network
    rows = default_penalties(
        options.turn_penalties,
        options.driving_side,
        model.network,
        model.links.shapes,
        model.is_road,
    )
    if network.controls is None:
        return rows
    nodes, is_controlled = network.to_node.tolist(), network.controls.junction_at.__contains__
    return [row for row in rows if not is_controlled(nodes[row[0][0]])]


def _signed_bans(model: Model, first_new_link: int) -> list[TurnRow]:
    tail, head = model.network.ends
    new = np.arange(first_new_link, model.network.link_count)
    return [
        (path, math.inf, sign.travel_class)
        for sign in model.only_turns
        for path in sign.other_ways(lambda link: new[tail[new] == head[link]].tolist())
    ]


def _intersections(model: Model) -> np.ndarray:
    network = model.network
    if not model.options.copenhagen:
        return np.zeros(network.link_count)
    return intersection_minutes(*network.ends, ~(network.closed | model.is_generated))


def _with(model: Model, turns: Turns | None, minutes: np.ndarray) -> Model:
    if turns is model.network.turns and not minutes.any():
        return model
    fixed_cost = np.maximum(model.network.fixed_cost + minutes, 0)
    return replace(model, network=replace(model.network, turns=turns, fixed_cost=fixed_cost))
