"""Rank roads by the loss from closing each."""

from __future__ import annotations

import numpy as np

from ..results.maps.change_maps import closure_ranking
from ..study.closure_ranking import closure_of, roads_to_close
from ..study.many_scenarios import QUICKEST, appraise_all
from ..study.run import Run
from .caller import Caller
from .declaration import Answer, Operation, TableOutput
from .parameters import RESULT, Links, Number


def closures(run: Run, links: np.ndarray | None, count: int, caller: Caller) -> Answer:
    scenarios = [closure_of(run, road) for road in roads_to_close(run, links, int(count))]
    appraisals = appraise_all(run, scenarios, QUICKEST, caller.monitor, caller.scheduler)
    table, mapped = closure_ranking(run, appraisals)
    return Answer({"ranking": table, "output": mapped})


CLOSURES = Operation(
    "closures",
    "rankclosures",
    "Rank closures",
    "Closes each of the busiest or the named roads in turn, in both directions and from "
    "junction to "
    "junction. It gives the travellers' loss, and the trips left with no route.",
    closures,
    [
        RESULT,
        Links("links", "Roads (the busiest if empty)"),
        Number(
            "count",
            "How many of the busiest",
            "Used if no roads are named.",
            default=10,
            is_whole=True,
            least=1,
        ),
    ],
    [TableOutput("output", "Loss from each closure"), TableOutput("ranking", "Ranking", "")],
    uses_cluster=True,
)
