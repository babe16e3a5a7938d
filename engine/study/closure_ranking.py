"""The loss from closing each of several roads."""

from __future__ import annotations

import numpy as np

from ..model.scenario import LinkChange, Scenario
from .change_names import describe_change
from .link_groups import stretches
from .run import Run


def roads_to_close(run: Run, links: np.ndarray | None, count: int) -> list[np.ndarray]:
    """Return stretches between junctions, both ways: the busiest, or those of the given links."""
    model, flow = run.model, run.base.flow
    stretch = stretches(model)
    candidates = np.flatnonzero(model.is_road & (flow > 0)) if links is None else links
    busiest = dict.fromkeys(
        stretch[candidates[np.argsort(-flow[candidates], kind="stable")]].tolist()
    )
    return [
        np.flatnonzero(stretch == number)
        for number in list(busiest)[: count if links is None else None]
    ]


def closure_of(run: Run, links: np.ndarray) -> Scenario:
    change = LinkChange(run.model.network.link_labels[links], "closure")
    return Scenario(describe_change(run.model, change), [change])
