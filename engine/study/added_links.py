"""A model with more links than its base. They are only ever added after the base's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..inputs.checked_model import Model
from ..inputs.tables.table import Table
from ..model.columns import Label
from ..model.demand import TravelClass
from ..model.network import Network
from ..model.site import Site


class LaidSite(NamedTuple):
    site: Site
    node: str  # also its zone's label
    junctions: tuple[Label, ...]  # by access: the node where it meets the roads
    links: range  # its accesses, and the pieces that those cut off


class Edited(NamedTuple):
    model: Model
    like: np.ndarray
    """By link: the base's link that it is, or is a piece of, or −1."""
    cuts: tuple[tuple[int, int], ...] = ()
    """Each piece, with the link that it was cut from."""
    sites: tuple[LaidSite, ...] = ()
    earlier_sites: tuple[LaidSite, ...] = ()
    """Those that its base has already."""

    def after(self, earlier: Edited) -> Edited:
        """Take for its base a model whose links are its own first ones."""
        like = np.arange(len(self.like))
        like[len(earlier.like) :] = -1
        for piece, link in self.cuts[len(earlier.cuts) :]:
            like[piece] = like[link]
        return Edited(self.model, like, (), self.sites[len(earlier.sites) :], earlier.sites)


def extended(
    edited: Edited, network: Network, classes: Sequence[TravelClass], rows: Table, like: np.ndarray
) -> Edited:
    links = edited.model.links
    values = {name: np.append(column, rows.columns[name]) for name, column in links.columns.items()}
    shapes = links.shapes and rows.shapes and links.shapes.followed_by(rows.shapes)
    model = replace(
        edited.model,
        network=network,
        classes=tuple(classes),
        links=Table.of("links", values, shapes),
    )
    return edited._replace(model=model, like=np.append(edited.like, like))
