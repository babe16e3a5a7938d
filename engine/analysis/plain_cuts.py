"""The cuts that no traveller notices, so that a cut alone hits none of a busy link's pairs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..model.columns import Label
from ..model.control.junction import ROUNDABOUT
from ..model.cuts import BY_LENGTH, Cuts
from ..model.network import LINK_COLUMNS, Network
from ..model.turns import TurnRow

_OF_EVERY_PIECE = [name for name in LINK_COLUMNS if name not in BY_LENGTH]


def adds_up(by_piece: np.ndarray, by_link: np.ndarray, pieces: Sequence[int]) -> bool:
    return math.isclose(by_piece[list(pieces)].sum(), by_link[pieces[0]], abs_tol=1e-12)


def plain_cuts(old: Network, new: Network, cuts: Cuts) -> list[list[int]]:
    """Return those whose pieces are the same road with the same turns. Costs are left open."""
    if not cuts or (new.turn_rules and new.turn_rules.u_turns):  # a new place to evade a ban
        return []
    whole = {piece: pieces[0] for pieces in cuts for piece in pieces}
    before, after = (_turns_from(network, whole, old.link_count) for network in (old, new))
    return [
        pieces
        for pieces in map(list, cuts)
        if before[pieces[0]] == after[pieces[0]]
        and adds_up(new.length, old.length, pieces)
        and all(
            (getattr(new, name)[pieces] == getattr(old, name)[pieces[0]]).all()
            for name in _OF_EVERY_PIECE
        )
    ]


def nodes_not_eased(old: Network, new: Network, cuts: Cuts) -> set[Label]:
    """Return those of the controls that only add delay, or only have a piece for an arm."""
    before = {each.given.nodes: each for each in (old.controls.junctions if old.controls else ())}
    nodes = set[Label]()
    for junction in new.controls.junctions if new.controls and cuts else ():
        if earlier := before.get(junction.given.nodes):
            for pieces in cuts:
                earlier = earlier.with_entry(pieces[0], pieces[-1])
            is_no_easier = earlier == junction
        else:
            is_new = not any(node in old.node_index for node in junction.given.nodes)
            is_no_easier = is_new and junction.kind != ROUNDABOUT  # where one can turn round
        if is_no_easier:
            nodes.update(junction.given.nodes)
    return nodes


def _turns_from(network: Network, whole: dict[int, int], count: int) -> dict[int, list[TurnRow]]:
    """By cut link: its turns on to the base's ``count`` links, as if it were still in one piece."""
    found: dict[int, list[TurnRow]] = {link: [] for link in whole.values()}
    for path, minutes, name in network.turns.rows() if network.turns else ():
        if path[0] in whole:
            joined = tuple(link for link, _ in groupby(whole.get(each, each) for each in path))
            found[joined[0]] += [(joined, minutes, name)] * (max(joined) < count)
    return {link: sorted(rows) for link, rows in found.items()}
