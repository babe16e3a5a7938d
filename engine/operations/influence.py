"""Find what moves a link's flow: its substitutes and complements."""

from __future__ import annotations

import numpy as np

from ..results.maps import question_maps
from ..study.run import Run
from .caller import Caller
from .declaration import Answer, Operation, TableOutput
from .parameters import RESULT, Links

_SLOPES = "These rates are slopes, and hold only for a small delay."


def influence(run: Run, links: np.ndarray, caller: Caller) -> Answer:
    caller.say(_SLOPES)
    return Answer({"output": question_maps.influence_map(run, links, caller.monitor)})


INFLUENCE = Operation(
    "influence",
    "influence",
    "What moves a link",
    "Gives the change in some links' flow for a minute of delay on each other link. It holds for "
    "a small delay. One on a rival route raises their flow, and one on their own route lowers it.",
    influence,
    [RESULT, Links("links", "Links", is_required=True)],
    [TableOutput("output", "Influence")],
)
