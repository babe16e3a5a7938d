"""The links into which one feature of the roads was cut."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..inputs.checked_model import Model
from ..model.cuts import PIECE


def feature_sides(model: Model, links: np.ndarray | None = None) -> np.ndarray:
    """Return a number for each link, which the pieces of one feature and direction share."""
    rows = slice(None) if links is None else links
    numbers: dict[object, int] = {}
    ids = (str(link).rstrip(PIECE) for link in model.network.link_labels[rows].tolist())
    keys = (
        link if fid is None else (fid, link.rpartition(":")[2])
        for fid, link in zip(model.links.columns["source_fid"][rows].tolist(), ids)
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)


def passage_shares(model: Model, links: np.ndarray) -> np.ndarray:
    """Return each link's part of what is paid once a passage, as a toll in a field is.

    Pieces of a feature that follow one another share it by length. Two that lie apart, as where a
    cordon crosses a road twice, are a passage each.
    """
    network, side = model.network, feature_sides(model, links)
    shares, nodes = np.ones(network.link_count), len(network.node_index)
    if side.max() + 1 == len(links):
        return shares
    keys = np.concatenate([side * nodes + end[links] for end in network.ends])
    tail, head = np.unique(keys, return_inverse=True)[1].reshape(2, -1)
    joins = sparse.coo_matrix((np.ones(len(links)), (tail, head)), (2 * len(links),) * 2)
    passage = connected_components(joins, directed=False)[1][tail]
    length = np.maximum(network.length[links], 1e-300)  # pieces of no length share alike
    shares[links] = length / np.bincount(passage, length)[passage]
    return shares
