"""Map how much the flows depend on the spread."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..equilibrium import solve_near
from ..formatting import figure
from ..results.maps.count_maps import spread_map
from ..settings import SPREADS_WITH_EVIDENCE
from ..study.run import Run
from .caller import Caller
from .declaration import Answer, FigureOutput, Operation, TableOutput
from .parameters import RESULT, Number


def spread_effect(run: Run, spread: float | None, caller: Caller) -> Answer:
    base = run.base
    own = base.settings.spread
    spread = spread or max(SPREADS_WITH_EVIDENCE, key=lambda value: abs(math.log(value / own)))
    classes = [replace(c, spread=c.spread and c.spread * spread / own) for c in base.classes]
    other = solve_near(base, base.network, classes, caller.monitor, spread)
    km = base.network.length * run.model.is_road
    moved = (np.abs(other.flow - base.flow) * km).sum() / (2 * (base.flow * km).sum())
    caller.say(
        f"At a spread of {figure(spread)}, {moved:.0%} of the vehicle-km move to other roads."
    )
    return Answer({"output": spread_map(run, other)}, figures={"moved_percent": 100 * moved})


SPREAD_EFFECT = Operation(
    "spread",
    "spreadeffect",
    "How much does the spread matter?",
    "Solves again at another spread, and maps the difference. By default that is the further of "
    "the two values for which there is evidence, 1.75 and 0.5.",
    spread_effect,
    [
        RESULT,
        Number("spread", "Other spread (min/km)", "How widely travellers scatter over routes."),
    ],
    [
        TableOutput("output", "Effect of the spread"),
        FigureOutput("moved_percent", "Vehicle-km that move, %"),
    ],
    group="fitting",
)
