"""The terms of a value for money, as the parameters of an operation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..study.fuel import PETROL_CAR
from ..study.run import Run
from ..study.value_terms import Terms
from .caller import Caller
from .parameters import Number, Numbers, Parameter, Values

_USUAL = Terms()
_OF_THE_YEARS = (
    Numbers(
        "periods_a_year",
        "Periods a year",
        "How often each run's period occurs, in the runs' order: 500 for a peak hour that comes "
        "twice on 250 days. By default, its periods a day times its days a year.",
    ),
    Number(
        "years", "Years", "Of benefit, after it is built.", _USUAL.years, is_whole=True, least=1
    ),
    Number("discount", "Discount rate, % a year", "", _USUAL.discount, least=0),
    Number("growth", "Growth of the benefits, % a year", "From the second year on.", _USUAL.growth),
    Number("running_cost", "Running cost a year", "For a scenario with none of its own.", least=0),
    Number("co2_price", "Price of a tonne of CO₂", "With none, CO₂ has no money value.", least=0),
    Numbers(
        "fuel_curve",
        "Fuel curve",
        "Four numbers, for a/v + b + c v + d v² litres a km at v km/h. By default a petrol "
        f"car's: {' '.join(map(str, PETROL_CAR))}.",
        is_advanced=True,
    ),
    Number(
        "co2_per_litre", "CO₂ of a litre, kg", "", _USUAL.co2_per_litre, is_advanced=True, least=0
    ),
)
_DEMAND_RANGE = Number(
    "demand_range",
    "Test with less and more demand, %",
    "0 leaves that out, and takes a quarter of the time.",
    _USUAL.demand_range,
    is_advanced=True,
    least=0,
)


class ValueTerms(Parameter):
    """Gives the function its ``Terms``. Unless they are required, None if none of them is given."""

    def parts(self) -> Sequence[Parameter]:
        if self.is_required:
            return [*_OF_THE_YEARS, _DEMAND_RANGE]
        times, *others = (
            replace(
                part,
                default=None,
                is_advanced=True,
                help=f"{part.help} {part.default:g} by default.".strip()
                if part.default
                else part.help,
            )
            for part in _OF_THE_YEARS
        )
        help_ = "How often the modelled period occurs. With it, the value over the years is given."
        return [replace(times, help=help_), *others]

    def check(self, values: Values) -> None:
        self.read(values, None, Caller())

    def read(self, values: Values, run: Run | None, caller: Caller) -> Terms | None:
        read: dict[str, Any] = {part.name: part.read(values, run, caller) for part in self.parts()}
        given = {name: value for name, value in read.items() if value is not None}
        terms = Terms(**given) if given or self.is_required else None
        if terms and run:
            terms.times_a_year([run.model])  # before the work
        return terms


TERMS = ValueTerms("terms", "Terms of the appraisal")
