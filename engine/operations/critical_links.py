"""Rank the links by the worth of capacity, of a minute saved or of a toll."""

from __future__ import annotations

from ..results.maps import question_maps
from ..study.run import Run
from .caller import Caller
from .declaration import Answer, Operation, TableOutput
from .parameters import RESULT, Choice

SLOPES = (
    "These gains are slopes, and hold only for a very small change. A real one can give far less, "
    "or a loss: appraise it as a scenario."
)


def critical_links(run: Run, by: str, caller: Caller) -> Answer:
    caller.say(SLOPES)
    return Answer({"output": question_maps.critical_map(run, by, caller.monitor)})


CRITICAL_LINKS = Operation(
    "critical",
    "criticallinks",
    "Rank critical links",
    "Gives, for every link, the gain in the modelled period from room for 100 more vehicles, from "
    "a minute saved and from a toll of 1. Each holds only for a small change: appraise a real one "
    "as a scenario. The rows are ranked by the one you choose.",
    critical_links,
    [
        RESULT,
        Choice(
            "by",
            "Rank by the gain from",
            "The table has all three gains.",
            default="capacity",
            choices=list(question_maps.RANKINGS),
        ),
    ],
    [TableOutput("output", "Critical links")],
)
