"""A best design or a best set of projects as a scenario, with its exact appraisal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.checking import exact_change
from ..design.aims import AIMS, gain_in
from ..design.optimisation import Best
from ..design.project_choice import ProjectChoice, Projects, affordable, choose_projects
from ..equilibrium import point_of
from ..errors import require_choice
from ..model import columns
from ..model.columns import Label
from ..model.scenario import LinkChange, Scenario
from ..monitor import CancelCallback, Monitor, ProgressCallback
from .added_links import Edited
from .edited_model import combined
from .feature_pieces import feature_sides
from .junction_levels import are_alternatives, changed_junctions
from .run import Appraisal, Run, solution_of


def appraisal_of(
    run: Run, best: Best, parameter: str, name: str, is_shared: bool = False
) -> Appraisal:
    """With ``is_shared`` a value is the toll of a passage, and else that of its link alone."""
    links, amounts = best.links[best.values > 0], best.values[best.values > 0]
    # Pieces of a feature that one change names would share its toll, so each gets its own change.
    pieces: Counter[tuple[float, int]] = Counter()
    groups: dict[tuple[float, int], list[Label]] = {}
    is_kept_apart = parameter == "toll" and not is_shared
    sides = feature_sides(run.model, links) if is_kept_apart else np.arange(len(links))
    ids = run.model.network.link_labels[links].tolist()
    for link, amount, side in zip(ids, amounts.tolist(), sides.tolist()):
        pieces[amount, side] += 1
        groups.setdefault((amount, pieces[amount, side]), []).append(link)
    changes = [
        LinkChange(groups[key], parameter, key[0], "add") for key in sorted(groups, reverse=True)
    ]
    # To make thousands of changes one by one would take longer than a solve.
    network = replace(
        run.model.network, **{parameter: getattr(best.equilibrium.network, parameter)}
    )
    edited = Edited(replace(run.model, network=network), np.arange(network.link_count))
    return Appraisal(run, Scenario(name, changes), _edited=[edited]).with_solution(best.equilibrium)


class BestProjects(NamedTuple):
    appraisal: Appraisal
    choice: ProjectChoice


def best_projects(
    run: Run,
    projects: Sequence[Scenario],
    costs: ArrayLike,
    budget: float,
    aim: str = "total",
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
    stop: CancelCallback | None = None,
) -> BestProjects:
    """Choose the scenarios that gain most within the budget. A cancel keeps the best so far."""
    monitor = Monitor(progress, cancel, stop=stop)
    return search_projects(run, projects, costs, budget, aim, monitor)[0]


def search_projects(
    run: Run,
    projects: Sequence[Scenario],
    costs: ArrayLike,
    budget: float,
    aim: str,
    monitor: Monitor,
) -> tuple[BestProjects, list[Appraisal]]:
    """Also return each project by itself. One that the search did not reach has no answer."""
    require_choice("aim", aim, AIMS)
    prices, budget = (
        columns.amounts("costs", costs, len(projects)),
        columns.positive("budget", budget),
    )

    def together(chosen: Projects) -> Appraisal:
        name = f"Best projects: {', '.join(projects[n].name for n in chosen) or 'none'}"
        return Appraisal(run, combined(run.model, name, [projects[n] for n in chosen]))

    # This also finds a slip in the last project before the others are solved.
    alone = [Appraisal(run, project) for project in projects]
    at_junctions = list(map(changed_junctions, alone))
    leader: list[tuple[float, Appraisal]] = []

    def gain_of(chosen: Projects, monitor: Monitor) -> float:
        if any(
            are_alternatives(*two) for two in combinations((at_junctions[n] for n in chosen), 2)
        ):
            return -np.inf
        quiet = Monitor(lambda fraction, _: monitor.report(fraction), monitor.cancel)
        tried = together(chosen)
        after = solution_of(tried, quiet)
        change = exact_change(point_of(run.base), point_of(after), quiet.silent())
        if len(chosen) == 1:
            alone[chosen[0]] = replace(alone[chosen[0]], exact=change)
        # Stranded trips would count as a saving.
        gain = -np.inf if change.stranded_trips else gain_in(change, aim)
        is_affordable = affordable(prices[list(chosen)].sum(), budget)
        if is_affordable and gain > (leader[0][0] if leader else 0):
            leader[:] = [(gain, tried.with_solution(after, quiet.silent()))]
        return gain

    choice = choose_projects(gain_of, prices, budget, monitor)
    best = leader[0][1] if leader else together(()).with_solution(run.base)
    return BestProjects(best, choice), alone
