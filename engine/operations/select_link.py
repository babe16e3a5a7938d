"""Trace the traffic that uses some links."""

from __future__ import annotations

import numpy as np

from ..results.maps import question_maps
from ..study.run import Run
from .caller import Caller
from .declaration import Answer, Operation, TableOutput
from .parameters import RESULT, Links


def select_link(run: Run, links: np.ndarray, caller: Caller) -> Answer:
    flows, pairs = question_maps.select_link_maps(run, links, caller.monitor)
    return Answer({"output": flows, "pairs": pairs})


SELECT_LINK = Operation(
    "select-link",
    "selectlink",
    "Select link",
    "Traces the traffic that uses any of some links, and lists the pairs of zones that it belongs "
    "to.",
    select_link,
    [RESULT, Links("links", "Links", is_required=True)],
    [
        TableOutput("output", "Select-link flows"),
        TableOutput("pairs", "Trips by pair of zones", ""),
    ],
)
