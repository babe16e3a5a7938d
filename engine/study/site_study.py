"""Several cases of a site study, each solved exactly, as its report needs them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from ..equilibrium import Equilibrium
from ..errors import InputError
from ..model.scenario import Scenario
from ..monitor import Monitor
from .backgrounds import solved_run, with_background, without
from .junction_flows import Junction, junction_pairs, junctions_at
from .run import Appraisal, Run
from .site_impact import SiteCase, SiteImpact, Thresholds

BASE_NAME = "Base"
_MOST_CASES = 8  # as many as fit across a page


class Case(NamedTuple):
    name: str
    scenario: Scenario
    run: Run
    """Its own model and equilibrium."""
    impact: SiteImpact | None = None
    against: str = ""
    """The name of the case that its sites are measured against."""


class SiteStudy(NamedTuple):
    run: Run
    cases: list[Case]
    """The base comes first, and a background before its sites."""

    @property
    def impacts(self) -> list[SiteImpact]:
        return [case.impact for case in self.cases if case.impact]


def site_study(
    run: Run,
    scenarios: Sequence[Scenario],
    background: Scenario | None,
    thresholds: Thresholds,
    monitor: Monitor,
) -> SiteStudy:
    """Each scenario gets the background's changes. Those with no site only stand before."""
    given = background.changes if background else ()
    wholes = [
        with_background(run, each, background)
        for each in sorted(scenarios, key=lambda each: bool(without(each.sites, given)))
        if without(each.changes, given)  # or it would only repeat the background
    ]
    asked = {
        number: SiteCase.of(run, each, background)
        for number, each in enumerate(wholes)
        if without(each.sites, given)
    }
    if not asked:
        raise InputError(
            "No scenario has a site of its own. Add one, as a row whose change is site."
        )
    if len(scenarios) > _MOST_CASES:
        raise InputError(f"A report compares up to {_MOST_CASES} scenarios. Name those you want.")
    for each in wholes:  # so that a slip in the last does not waste the others
        Appraisal(run, each).inputs()
    cases = [Case(BASE_NAME, Scenario(BASE_NAME), run)]

    def listed(scenario: Scenario, part: Monitor) -> str:
        """Add a case with no sites of its own, unless it is there. A given name comes first."""
        same = next(each for each in (*wholes, scenario) if each.changes == scenario.changes)
        known = [case for case in cases if case.scenario.changes == scenario.changes]
        if not known:
            cases.append(Case(same.name, same, solved_run(Appraisal(run, same), part)))
        return known[0].name if known else same.name

    for number, whole in enumerate(wholes):
        part, case = monitor.share(number, len(wholes)), asked.get(number)
        before = case.background if case else background or cases[0].scenario
        against = listed(before, part.part(0, 0.5))
        solving = part.part(0.5 * bool(before.changes), 1).titled(f"Solving “{whole.name}”")
        if case is None:
            listed(whole, solving)
            continue
        answer = case.question(part.silent()).solved(solving, keeps_equilibrium=True)
        solved = cast(Equilibrium, answer.equilibrium)
        own = Run(replace(answer.model, network=solved.network), solved)
        cases.append(Case(whole.name, whole, own, SiteImpact(answer, thresholds), against))
    return SiteStudy(run, cases)


def turning_flows(
    impact: SiteImpact, rows: Sequence[int]
) -> list[tuple[Junction, Junction | None]]:
    """Return some of its junctions with the sites, and without them if they are there then."""
    answer, nodes = impact.appraisal, impact.junctions.nodes[list(rows)].tolist()
    labels, index = list(answer.model.network.node_index), answer.run.model.network.node_index
    old = [node for node in nodes if labels[node] in index]
    new = [node for node in nodes if labels[node] not in index]
    found: dict[int, tuple[Junction, Junction | None]] = {}
    if old:
        found |= zip(old, junction_pairs(answer.run, answer, [index[labels[n]] for n in old]))
    if new:
        after = junctions_at(answer.model, cast(Equilibrium, answer.equilibrium), new)
        found |= {node: (junction, None) for node, junction in zip(new, after)}
    return [found[node] for node in nodes]
