"""How soon a closure is answered, and how well, against a cold solve. Prints JSON."""

from __future__ import annotations

import json
import sys
from dataclasses import replace
from functools import partial

import numpy as np

from ...engine import Approximation, Equilibrium, Network, solve
from ...engine.analysis.accuracy import relative_error
from ...engine.analysis.focused_answer import first_answer, prepare_answers
from ...engine.equilibrium import point_of
from ...engine.monitor import UNWATCHED
from ...engine.solver.backend import choose_backend
from .cases import read_case
from .cold_solve import peak_megabytes
from .measure import busy_links, timed

_LINKS, _SPREAD = 5, 0.5


def _checked(base: Equilibrium, network: Network) -> tuple[Approximation, float]:
    answer = base.approximate(network)
    return answer, answer.estimate_error()


def closures(case: str, backend: str) -> dict[str, float]:
    """The exact answers come from the compiled solver, to save time."""
    network, demand = read_case(case)
    choose_backend("compiled")
    cold, base = timed(lambda: solve(network, demand, spread=_SPREAD, backend=backend, threads=2))
    memory, point, rows = peak_megabytes(), point_of(base), []
    preparing = timed(partial(prepare_answers, point, UNWATCHED))[0]
    for link in busy_links(base, _LINKS):
        closed = replace(network, closed=np.arange(network.link_count) == link)
        soon, first = timed(partial(first_answer, point, closed, base.classes, UNWATCHED))
        later, (answer, stated) = timed(partial(_checked, base, closed))
        exact = solve(closed, base.classes, start=base, backend="compiled").flow - base.flow
        errors = (relative_error(each.flow_change, exact) for each in (first, answer))
        rows.append((soon, later, *errors, first.estimate_error(), stated))
    soon, later, first_error, error, first_stated, stated = np.median(rows, axis=0)
    return {
        "Cold solve, s": cold,
        "Its peak memory, MB": memory,
        "Preparing, s": preparing,
        "First answer, s": soon,
        "First answer, times as fast": cold / soon,
        "First answer, error %": 100 * first_error,
        "First answer, stated error %": 100 * first_stated,
        "Checked answer, s": later,
        "Checked answer, times as fast": cold / later,
        "Checked answer, error %": 100 * error,
        "Checked answer, stated error %": 100 * stated,
    }


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
