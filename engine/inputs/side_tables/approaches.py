"""The links by which a change names a junction, one of its approaches, or a turn."""

from __future__ import annotations

import re

import numpy as np

from ...errors import InputError
from ...model.control.junction import SIGNAL
from ...model.scenario import AT_A_LANE
from ..link_names import LinkNames, items_of


def approaches(names: LinkNames, text: str, change: str) -> np.ndarray:
    """An item is a link that leads in, or "node=12" for all that do. "all" is every signal."""
    items, controls = items_of(text), names.network.controls
    if text.strip().lower() == "all" and change in ("retime", "cycle"):
        signals = [each for each in (controls.junctions if controls else ()) if each.kind == SIGNAL]
        if not signals:
            raise InputError("The run has no signals. Assign it with junction controls.")
        return np.array([each.links_of(each.layout.turns[0])[0] for each in signals])
    if change in AT_A_LANE:
        if text.strip().lower().startswith("node"):
            raise InputError(f"A {change} is for one approach, such as 4>5, or a turn, as 4>5>6.")
        links = [names.named(item) for item in items]
        if (
            len(items) > 2
            or text.count(">") > len(items)
            or max(map(len, links), default=0) > 1 < len(items)
        ):
            return names.find_turn(text)
        found = [_one_way(names, item) for item in items]
    else:
        found = [_at_node(names, item) or _one_way(names, item) for item in items]
    if not found:
        raise InputError("No junction is named. Give node=NUMBER, or a link that leads into it.")
    return np.array(list(dict.fromkeys(link for links in found for link in links)))


def _one_way(names: LinkNames, item: str) -> list[int]:
    links = names.find(item).tolist()
    if len(links) > 1:
        ids = names.network.link_labels[links]
        raise InputError(
            f"“{item}” leads to several nodes. Name the one link that leads into the junction, "
            f"such as {ids[0]} or {ids[1]}."
        )
    return list(links)


def _at_node(names: LinkNames, item: str) -> list[int]:
    if not (named := re.fullmatch(r"(?i)node\s*[= ]\s*(.+)", item)):
        return []
    network, node = names.network, names.node(named[1])
    if node < 0:
        raise InputError(
            f"There is no node “{named[1]}”. Give a from_node or to_node of the flows."
        )
    controls, label = network.controls, list(network.node_index)[node]
    if controls and label in controls.junction_at:
        arms = controls.junctions[controls.junction_at[label]].arms
        return [arm.entry for arm in arms if arm.entry >= 0]
    return list(np.flatnonzero((network.ends[1] == node) & ~network.closed).tolist())
