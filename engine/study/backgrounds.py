"""Appraise a scenario against what happens anyway, such as growth or a committed scheme.

The background is solved once, and then stands in for the base. So its travellers are the existing
ones, and an error is a share of the scenario's own effect.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from ..errors import InputError
from ..model.scenario import Edit, NewRoad, Scenario
from ..monitor import Monitor
from .added_links import Edited
from .edited_model import combined, edited_model
from .run import Appraisal, Run, solution_of


def without(changes: Sequence[Edit], others: Sequence[Edit]) -> list[Edit]:
    """A change that is made twice is taken away once."""
    left = list(changes)
    for change in others:
        if change in left:
            left.remove(change)
    return left


def with_background(run: Run, scenario: Scenario, background: Scenario | None) -> Scenario:
    """Return the scenario with those changes of the background that it lacks."""
    if background is None or not (lacking := without(background.changes, scenario.changes)):
        return scenario
    both = combined(run.model, scenario.name, [Scenario("", lacking), scenario])
    return replace(scenario, changes=both.changes)


def against(run: Run, scenario: Scenario, background: Scenario, monitor: Monitor) -> Appraisal:
    """Return the question, yet to be answered. The scenario must hold the background's changes."""
    if not background.changes:
        return Appraisal(run, scenario)
    whole = edited_model(run.model, run.base, scenario, background.changes)
    before = Appraisal(run, background)
    _require_the_same_start(before, whole, scenario)
    rest = replace(scenario, changes=without(scenario.changes, background.changes))
    return Appraisal(solved_run(before, monitor), rest, _edited=[whole.after(before.edited)])


def solved_run(appraisal: Appraisal, monitor: Monitor) -> Run:
    """The last one is kept, since one question after another has the same background."""
    run, changes = appraisal.run, appraisal.scenario.changes
    last = run.model.kept.get("background")
    if last is None or last[0] is not run.base or last[1] != changes:
        after = solution_of(appraisal, monitor.titled(f"Solving “{appraisal.scenario.name}”"))
        model = replace(appraisal.model, network=after.network)
        last = run.model.kept["background"] = run.base, changes, Run(model, after)
    return cast(Run, last[2])


def _require_the_same_start(before: Appraisal, whole: Edited, scenario: Scenario) -> None:
    """Links are matched by position, so the background's must be built first."""
    own, ids = before.model.network.link_labels, whole.model.network.link_labels
    roads = [
        [change for change in each.changes if isinstance(change, NewRoad)]
        for each in (before.scenario, scenario)
    ]
    if ids[: len(own)].tolist() != own.tolist() or roads[1][: len(roads[0])] != roads[0]:
        raise InputError(
            f"“{scenario.name}” adds links before those of its background, "
            f"“{before.scenario.name}”. List the background's new roads first, and open any new "
            "direction in the background too."
        )
