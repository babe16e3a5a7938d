"""How far the default answer is from the exact one, where it is hardest. Prints JSON."""

from __future__ import annotations

import json
import sys
from collections import Counter
from functools import partial

import numpy as np

from ...engine.analysis.accuracy import relative_error
from ...engine.inputs import read_model
from ...engine.model.scenario import LinkChange, Scenario
from ...engine.study.solving import solve_model
from .cases import SHARED, roanoke
from .measure import timed

_LINKS, _CUTS = 30, (-10, -30)
_ROUNDING = 1e-8  # of the base's total: narrowing a road with no way round moves no more


def saturated(case: str) -> dict[str, float]:
    files = (SHARED / "data" / case / f"{case.title()}_{part}.tntp" for part in ("net", "trips"))
    run = solve_model(roanoke() if case == "roanoke" else read_model(*files))
    links = run.model.network.link_labels[np.argsort(-run.base.saturation)[:_LINKS]]
    errors, methods = [], Counter({"predicted": 0, "focused": 0, "solved exactly": 0})
    seconds = np.zeros(2)
    for link in links.tolist():
        for percent in _CUTS:
            scenario = Scenario("Narrower", [LinkChange([link], "capacity", percent)])
            times, (found, exact) = zip(
                *(timed(partial(run.appraise, scenario, exact)) for exact in (False, True))
            )
            benefit, truth = (np.array(side.change.welfare_change) for side in (found, exact))
            errors.append(
                (
                    relative_error(benefit, truth, -_ROUNDING * run.base.welfare),
                    relative_error(
                        found.flow_change, exact.flow_change, _ROUNDING * run.base.flow.sum()
                    ),
                )
            )
            methods[found.verdict.partition(",")[0]] += 1
            seconds += times
    worst = 100 * np.max(errors, axis=0)
    return {
        "Worst error of the benefit, %": worst[0],
        "Worst error of the flows, %": worst[1],
        **{f"Answers {method}": count for method, count in methods.items()},
        "Time, as a share of the exact solves'": seconds[0] / seconds[1],
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
