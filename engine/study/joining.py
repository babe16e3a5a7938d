"""Join a point to the roads, at a node that is near or at a new one that splits a link."""

from __future__ import annotations

from dataclasses import replace
from itertools import count
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..equilibrium import Equilibrium
from ..errors import InputError
from ..geometry.segments import Segments
from ..geometry.shapes import Shapes
from ..model.columns import Label
from ..model.cuts import BY_LENGTH, PIECE
from ..model.layout_changes import with_copied_links
from ..model.turns import Turns
from .added_links import Edited, extended
from .control_changes import with_split_link

_NODE_METRES, _LINK_METRES = 15, 60
_NOTABLE_SECONDS = 0.5


def joined(
    edited: Edited, xy: np.ndarray, new_node: str, what: str, among: np.ndarray | None = None
) -> tuple[Edited, Label, np.ndarray]:
    """Return the node at a position, and where it lies. Links are split to make it, if need be.

    ``what`` names the position in a message. ``among`` marks the links that it may join.
    """
    model = edited.model
    network, lines = model.network, cast(Shapes, model.links.shapes)
    segments = Segments(lines, model.is_road if among is None else among)
    point = segments.in_plane(xy[None], model.crs)[0]
    near = segments.near(point, _LINK_METRES)
    if not near.row.size:
        raise InputError(f"{what} is over {_LINK_METRES} m from any road. Move it onto one.")
    link, share = near.row[0], near.share[0]
    line = lines.take(near.row[:1]).xy
    along = segments.metres_along(line)
    if min(share, 1 - share) * along[-1] <= _NODE_METRES:
        nodes = network.from_node if share < 0.5 else network.to_node
        return edited, nodes[link : link + 1].tolist()[0], line[-(share >= 0.5).item()]
    at = np.array([np.interp(share * along[-1], along, axis) for axis in line.T])
    before = along < share * along[-1]
    halves = np.vstack([line[before], at]), np.vstack([at, line[~before]])
    back = network.opposites(near.row[:1])[0]
    edited = _split(edited, link, share, new_node, halves)
    if back >= 0 and back in near.row[near.metres < near.metres[0] + _NODE_METRES]:
        edited = _split(edited, back, 1 - share, new_node, (halves[1][::-1], halves[0][::-1]))
    return edited, new_node, at


def _split(
    edited: Edited, link: int, share: float, node: str, halves: tuple[np.ndarray, np.ndarray]
) -> Edited:
    """The first piece keeps the link's id."""
    model, one = edited.model, np.array([link])
    old, lines = model.network, cast(Shapes, model.links.shapes)

    def shared(values: ArrayLike) -> np.ndarray:
        column = np.broadcast_to(values, old.link_count + 1).astype(float)
        column[[link, -1]] *= share, 1 - share
        return column

    stem = str(old.link_labels[link])
    piece = next(name for n in count(1) if (name := stem + PIECE * n) not in old.link_index)
    network = replace(old, turns=None).with_copies(one, [piece], from_node=node)
    network = with_split_link(network, link, node)
    values: dict[str, Any] = {name: shared(getattr(network, name)) for name in BY_LENGTH}
    classes = [
        replace(part, toll=shared(part.toll)) for part in with_copied_links(model.classes, one)
    ]
    order = np.arange(len(lines))
    order[link] = len(lines)
    first, second = (Shapes.lines([half], lines.crs) for half in halves)
    shortened = replace(
        model, links=replace(model.links, shapes=lines.followed_by(first).take(order))
    )
    rows = replace(model.links.take(one), shapes=second)

    def in_pieces(path: tuple[int, ...]) -> tuple[int, ...]:
        pieces = [n for each in path for n in ((link, old.link_count) if each == link else (each,))]
        return tuple(pieces[int(path[0] == link) : -1 if path[-1] == link else None])

    if old.turns is not None:
        turns = [(in_pieces(path), minutes, name) for path, minutes, name in old.turns.rows()]
        values["turns"] = Turns.of_paths(turns, old.turns.u_turns)
    signs = [sign._replace(paths=tuple(map(in_pieces, sign.paths))) for sign in model.only_turns]
    shortened = replace(shortened, only_turns=tuple(signs))
    network = replace(network, **values)
    cut = edited._replace(model=shortened, cuts=(*edited.cuts, (old.link_count, int(link))))
    return extended(cut, network, classes, rows, edited.like[one])


def repeated_queue(edited: Edited, base: Equilibrium) -> tuple[int, float] | None:
    """Return the cut link with the longest Akçelik queue, which each piece has, and its seconds."""
    old = base.network
    cut = np.unique(edited.like[old.link_count :])
    cut = cut[(cut >= 0) & (old.delay_function[cut] == "akcelik")]
    seconds = 60 * (base.time - old.free_flow_time)[cut]
    if seconds.max(initial=0) < _NOTABLE_SECONDS:
        return None
    return int(cut[seconds.argmax()]), float(seconds.max())
