"""Links as an analyst would name them: by their road, and the way that they are driven."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..formatting import figure
from ..geometry.geodesy import east_and_north
from ..inputs.checked_model import Model

BOTH_WAYS = "both ways"
_COMPASS = ("northbound", "eastbound", "southbound", "westbound")
_STRAIGHT_ENOUGH = 0.5  # of the links' lengths, which they must gain in one direction


def directions(model: Model, groups: Sequence[Sequence[int]]) -> list[str]:
    """Say which way each group of links is driven, or "" if that cannot be told."""
    lines = model.links.shapes
    every = np.array([link for links in groups for link in links], int)
    steps = np.full((len(every), 2), np.nan)
    if lines is not None and len(lines.xy) and len(every):
        own = lines.take(every)
        start, end = (east_and_north(own.vertex_at(n), own.crs, lines.xy[0]) for n in (0, 1))
        steps = end - start
    back, found, first = model.network.opposites(every), [], 0
    for links in groups:
        rows, first = slice(first, first + len(links)), first + len(links)
        east, north = steps[rows].sum(axis=0)
        if len(links) and np.isin(back[rows], every[rows]).all():
            found.append(BOTH_WAYS)
        elif np.hypot(east, north) > _STRAIGHT_ENOUGH * np.hypot(*steps[rows].T).sum():
            found.append(_COMPASS[round(np.degrees(np.arctan2(east, north)) / 90) % 4])
        else:
            found.append("")
    return found


def road_name(model: Model, links: Sequence[int]) -> str:
    """Name the road, or the two, that some links lie on. One with no name goes by type and id."""
    names, types = (model.links.columns[key][list(links)].tolist() for key in ("name", "road_type"))
    distinct = list(dict.fromkeys(names))
    if len(distinct) <= 2 and all(distinct):
        return " and ".join(map(str, distinct))
    ids = dict.fromkeys(
        str(label).split(":")[0] for label in model.network.link_labels[list(links)]
    )
    if len(distinct) == 2:
        return f"{distinct[0] or distinct[1]} and links with no name"
    if any(distinct) or len(set(types)) > 1:
        return f"{figure(len(links))} links"
    kind = str(types[0] or "link").replace("_", " ")
    return f"{kind} {next(iter(ids))}" + f" and {figure(len(ids) - 1)} more" * (len(ids) > 1)


def in_a_sentence(directed_name: str) -> str:
    """As in "Old Bridge (northbound)"."""
    road, _, way = directed_name.rpartition(", ")
    return f"{road} ({way})" if way in (*_COMPASS, BOTH_WAYS) else directed_name


def directed_names(model: Model, groups: Sequence[Sequence[int]]) -> list[str]:
    """As in "Old Bridge, northbound"."""
    return [
        ", ".join(filter(None, [road_name(model, links), way]))
        for links, way in zip(groups, directions(model, groups))
    ]
