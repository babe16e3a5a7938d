"""What one scheme gains in a year, and what that is worth against its cost.

    present value = Σ_t (1 + g)^(t − 1) Σ_p n_p B_p / (1 + r)^t,    for the years t = 1, 2, …

B_p is the gain in the period p, which occurs n_p times a year.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.scenario import Scenario
from .fuel import fuel_change
from .run import Appraisal
from .value_terms import Terms


class Effects(NamedTuple):
    """Changes in one modelled period, or in a year. Money is a gain where it is positive."""

    by_class: Mapping[str, float]
    """The travellers' money. It holds their time, the distance and the tolls that they pay."""
    revenue: float
    benefit_hours: float
    vehicle_hours: float
    vehicle_km: float
    fuel_litres: float
    stranded_trips: float
    reconnected_trips: float
    error: float
    """How far the travellers' money plus the revenue may be off."""

    @property
    def travellers(self) -> float:
        return math.fsum(self.by_class.values())


def effects_of(appraisal: Appraisal, terms: Terms) -> Effects:
    change, base, accuracy = appraisal.change, appraisal.run.base, appraisal.stated_accuracy
    money = change.class_welfare_change / 60 * base.value_of_time
    share = accuracy.errors["benefit plus revenue"] if accuracy else 0.0
    return Effects(
        {part.name: amount for part, amount in zip(base.classes, money.tolist())},
        change.toll_revenue_change,
        change.existing_welfare_change / 60,
        change.vehicle_hours_change,
        change.vehicle_km_change,
        fuel_change(appraisal, terms.fuel_curve),
        change.stranded_trips,
        change.reconnected_trips,
        share * abs(change.total_money_change),
    )


@dataclass(frozen=True, eq=False)
class SchemeValue:
    """A figure that needs a cost is NaN without one. Stranded trips are in no benefit."""

    name: str
    terms: Terms
    """With the periods a year of each run."""
    by_period: Sequence[Effects] = field(repr=False)
    build_cost: float = math.nan
    running_cost: float = 0.0
    """A year."""
    less_demand: SchemeValue | None = field(default=None, repr=False)
    more_demand: SchemeValue | None = field(default=None, repr=False)

    @cached_property
    def annual(self) -> Effects:
        """Those of the first year."""
        times, by_class = np.array(self.terms.periods_a_year), Counter[str]()
        for count, effects in zip(times.tolist(), self.by_period):
            by_class.update({name: count * money for name, money in effects.by_class.items()})
        return Effects(dict(by_class), *(times @ [each[1:] for each in self.by_period]).tolist())

    @property
    def annual_benefit(self) -> float:
        return benefit_of(self.annual, self.terms)

    @property
    def present_value(self) -> float:
        return self.terms.present_value(self.annual_benefit)

    @property
    def cost(self) -> float:
        """That of building, plus the present value of the running costs."""
        return self.build_cost + self.running_cost * float(self.terms.discount_factors.sum())

    @property
    def npv(self) -> float:
        return self.present_value - self.cost

    @property
    def bcr(self) -> float:
        return self.present_value / self.cost if self.cost > 0 else math.nan

    @property
    def switching_percent(self) -> float:
        """How far the benefit can fall before the scheme stops paying. Below zero: must rise."""
        return 100 * self.npv / self.present_value if self.present_value > 0 else math.nan

    @property
    def npv_by_year(self) -> np.ndarray:
        """Up to the end of each year, from year 0."""
        net = self.annual_benefit * self.terms.growth_factors - self.running_cost
        return np.cumsum([-self.build_cost, *net * self.terms.discount_factors])

    @property
    def payback_year(self) -> float:
        """That from which the net present value stays at zero or more."""
        owing = np.flatnonzero(self.npv_by_year < 0)
        return float(owing.max(initial=0) + 1) if self.npv >= 0 else math.nan


def co2_tonnes(effects: Effects, terms: Terms) -> float:
    return effects.fuel_litres * terms.co2_per_litre / 1000


def co2_money(effects: Effects, terms: Terms) -> float:
    return -terms.co2_price * co2_tonnes(effects, terms) + 0.0  # never −0


def benefit_of(effects: Effects, terms: Terms) -> float:
    """Tolls cancel between the first two. Fuel is not priced: the travellers weigh their own."""
    return effects.travellers + effects.revenue + co2_money(effects, terms)


def running_cost_of(scenario: Scenario, terms: Terms) -> float:
    return terms.running_cost if scenario.running_cost is None else scenario.running_cost


def scheme_value(appraisals: Sequence[Appraisal], terms: Terms) -> SchemeValue:
    """Value one scenario from its appraisal in each run. Against another, the costs differ too."""
    terms = replace(terms, periods_a_year=terms.times_a_year([a.run.model for a in appraisals]))
    own, *other = (side.scenario for side in appraisals[0].sides)
    build = math.nan if own.cost is None else own.cost
    running = running_cost_of(own, terms)
    for rival in (each for each in other if each.cost is not None):
        build -= rival.cost or 0.0
        running -= running_cost_of(rival, terms)
    effects = [effects_of(appraisal, terms) for appraisal in appraisals]
    return SchemeValue(appraisals[0].scenario.name, terms, effects, float(build), float(running))
