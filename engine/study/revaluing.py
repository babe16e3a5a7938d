"""A value study on other terms, where that is arithmetic and needs no solve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..model.scenario import Scenario
from .scheme_value import SchemeValue, running_cost_of
from .value_study import ValueStudy
from .value_terms import Terms


def revalued(study: ValueStudy, scenarios: Sequence[Scenario], terms: Terms) -> ValueStudy | None:
    """Return None if the changes, the fuel curve or the test of demand differ."""
    old = study.terms
    if (terms.fuel_curve, terms.demand_range) != (old.fuel_curve, old.demand_range) or [
        each.changes for each in scenarios
    ] != [each.changes for each in study.scenarios]:
        return None

    def again(scheme: SchemeValue, scenario: Scenario) -> SchemeValue:
        return replace(
            scheme,
            name=scenario.name,
            terms=terms,
            build_cost=math.nan if scenario.cost is None else scenario.cost,
            running_cost=running_cost_of(scenario, terms),
            less_demand=scheme.less_demand and again(scheme.less_demand, scenario),
            more_demand=scheme.more_demand and again(scheme.more_demand, scenario),
        )

    return replace(study, scenarios=scenarios, schemes=list(map(again, study.schemes, scenarios)))
