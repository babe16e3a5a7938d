"""The analyst's assumptions for a scheme's value for money. None of the defaults is official."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..errors import InputError
from ..formatting import counted, figure, listing
from ..inputs.checked_model import Model
from .fuel import PETROL_CAR, PETROL_CO2, checked_curve

HOURS_A_YEAR = 8784  # a leap year's
MOST_YEARS = 200
_LIMITS = {  # name: title, least, most
    "years": ("The number of years", 1, MOST_YEARS),
    "discount": ("The discount rate, in %,", 0, 100),
    "growth": ("The growth of benefits, in %,", -50, 50),
    "running_cost": ("The running cost", 0, math.inf),
    "co2_price": ("The price of CO₂", 0, math.inf),
    "co2_per_litre": ("The CO₂ of a litre", 0, math.inf),
    "demand_range": ("The change in demand, in %,", 0, 90),
}


@dataclass(frozen=True)
class Terms:
    """Money is in the runs' currency, at constant prices. Rates are percentages a year."""

    periods_a_year: float | Sequence[float] = ()
    """How often each run's period occurs. By default, its periods a day times its days a year."""
    years: int = 20
    discount: float = 4.0
    growth: float = 0.0
    """Of the benefits, from the second year on."""
    running_cost: float = 0.0
    """A year, for a scenario that has none of its own."""
    co2_price: float = 0.0
    """A tonne. With none, CO₂ has no money value."""
    fuel_curve: Sequence[float] = PETROL_CAR
    """A car's litres a km at v km/h are a/v + b + c v + d v²."""
    co2_per_litre: float = PETROL_CO2
    """In kg."""
    demand_range: float = 10.0
    """All is solved again with so many percent less and more demand. Zero leaves that out."""

    def __post_init__(self) -> None:
        for name, (title, least, most) in _LIMITS.items():
            value = getattr(self, name)
            if not (isinstance(value, Real) and least <= float(value) <= most) or math.isinf(value):
                span = f"from {least} to {most}" if most < math.inf else "of zero or more"
                raise InputError(f"{title} is {value!r}. Use a number {span}.")
        if self.years % 1:
            raise InputError(f"The number of years is {self.years:g}. Use a whole number.")
        times = np.atleast_1d(np.asarray(self.periods_a_year, object)).tolist()
        if not all(isinstance(n, Real) and 0 < float(n) < math.inf for n in times):
            raise InputError(
                f"The periods a year are {listing(times)}. Use numbers above zero, such as 250."
            )
        object.__setattr__(self, "years", int(self.years))
        object.__setattr__(self, "periods_a_year", tuple(map(float, times)))
        object.__setattr__(self, "fuel_curve", checked_curve(self.fuel_curve))

    @property
    def discount_factors(self) -> np.ndarray:
        """By year t = 1, 2, …: 1 / (1 + r)^t. The cost of building falls in year 0."""
        return (1 + self.discount / 100) ** -np.arange(1.0, self.years + 1)

    @property
    def growth_factors(self) -> np.ndarray:
        """By year: (1 + g)^(t − 1)."""
        return (1 + self.growth / 100) ** np.arange(float(self.years))

    def present_value(self, annual_benefit: float) -> float:
        return annual_benefit * float(self.growth_factors @ self.discount_factors)

    def times_a_year(self, models: Sequence[Model]) -> list[float]:
        given = np.atleast_1d(self.periods_a_year).tolist()
        times = given or list(map(own_periods_a_year, models))
        if not all(times):
            raise InputError(
                "The periods a year are not given. Say how often the modelled period occurs, such "
                "as 500 for a peak hour that comes twice on 250 days."
            )
        if len(times) != len(models):
            raise InputError(
                f"{counted(len(models), 'run[s] [is|are]')} given, but the periods a year are "
                f"{listing(list(map(figure, times)))}. Give one number for each run, in order."
            )
        return times


@dataclass(frozen=True)
class TermsOfOneRun(Terms):
    """The value for money rests on more than this run's base, which cannot tell what pays."""

    others: Sequence[str] = ()
    """The other runs that have a part in the year."""
    background: str = ""
    """The scenario that schemes are valued on top of."""


def own_periods_a_year(model: Model) -> float:
    """Zero unless the run's settings give its days a year."""
    options = model.options
    return options.day_factor * options.year_factor * (options.year_factor != 1)
