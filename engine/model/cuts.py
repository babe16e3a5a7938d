"""The links that a scenario cuts into pieces, to join a new road or a site's access to them."""

from __future__ import annotations

import numpy as np

from .network import Network

PIECE = "+"  # ends the id of each piece but the first, which keeps the link's own id and place
BY_LENGTH = ("length", "free_flow_time", "toll", "fixed_cost")  # the pieces share these
Cuts = tuple[tuple[int, ...], ...]


def cut_links(base: Network, scenario: Network) -> Cuts:
    """Return each one's pieces in driving order. The scenario's links begin with the base's."""
    ids, count = scenario.link_labels, base.link_count
    piece_from = {
        (str(ids[link]).rstrip(PIECE), scenario.from_node[link]): link
        for link in range(count, scenario.link_count)
        if str(ids[link]).endswith(PIECE)
    }
    if not piece_from:
        return ()
    found = []
    for first in np.flatnonzero(base.to_node.astype(object) != scenario.to_node[:count]).tolist():
        pieces, stem = [first], str(ids[first]).rstrip(PIECE)
        while (following := (stem, scenario.to_node[pieces[-1]])) in piece_from:
            pieces.append(piece_from.pop(following))
            if scenario.to_node[pieces[-1]] == base.to_node[first]:
                found.append(tuple(pieces))
                break
    return tuple(found)
