"""Give the time, distance, toll and perturbed cost between zones."""

from __future__ import annotations

from ..results.maps import question_maps
from ..study.run import Run
from .caller import Caller
from .declaration import Answer, Operation, TableOutput
from .parameters import RESULT, Flag, Text


def skim(run: Run, all_pairs: bool, travel_class: str | None, caller: Caller) -> Answer:
    return Answer(
        {"output": question_maps.skim_table(run, all_pairs, travel_class, caller.monitor)}
    )


SKIM = Operation(
    "skim",
    "skim",
    "Skim",
    "Gives the average time, distance and toll of a trip between zones, and the whole cost that "
    "benefits are measured in. Cells with no route are empty.",
    skim,
    [
        RESULT,
        Flag(
            "all_pairs",
            "Include pairs with no trips",
            "Gives a row for every pair of zones.",
            default=True,
            opposite="with-trips",
        ),
        Text("class", "Class", "The first class by default.", argument="travel_class"),
    ],
    [TableOutput("output", "Skims", "")],
)
