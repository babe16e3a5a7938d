"""The tables of a value for money: sheets for a person, and tables for a program."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..formatting import counted, figure
from ..inputs.tables.table import Cells, Table
from ..study.link_tables import class_fields
from ..study.scheme_value import Effects, SchemeValue, benefit_of, co2_money, co2_tonnes
from ..study.value_study import ValueStudy
from .maps.styles import StyledTable
from .sheets import Column, Sheet, signed, whole
from .units import money_unit
from .value_wording import ranked, ratio_text, switching_percent, terms_sentence

RATIO = "Benefit ÷ cost"
_SOLVED_AGAIN = "For other demand, the roads are solved again both with and without the scheme."


def _each(schemes: Sequence[SchemeValue | None], name: str) -> np.ndarray:
    return np.array([getattr(each, name) if each else math.nan for each in schemes])


def _stranded(schemes: Sequence[SchemeValue]) -> list[Column]:
    trips = np.array([each.annual.stranded_trips for each in schemes])
    return [Column("Stranded trips a year, left out", trips)] * bool(trips.any())


def _filled(*columns: Column) -> list[Column]:
    return [column for column in columns if not np.isnan(column.cells).all()]


def _sides(scheme: SchemeValue) -> dict[str, SchemeValue | None]:
    reach = figure(scheme.terms.demand_range)
    return {
        f"{reach}% less": scheme.less_demand,
        "As modelled": scheme,
        f"{reach}% more": scheme.more_demand,
    }


def ranking_sheet(study: ValueStudy) -> Sheet:
    schemes = ranked(study.schemes)
    columns = _filled(
        Column("Benefit in year 1", _each(schemes, "annual_benefit")),
        Column("Present value", _each(schemes, "present_value")),
        Column("Cost", _each(schemes, "cost")),
        Column("Net present value", _each(schemes, "npv"), signed),
        Column(RATIO, _each(schemes, "bcr"), ratio_text),
        Column("Paid back in year", _each(schemes, "payback_year"), whole),
    )
    return Sheet(
        "Value for money",
        [Column("Scheme", [each.name for each in schemes]), *columns, *_stranded(schemes)],
        note=f"In {money_unit(study.model)}. The cost is that of building, plus the present value "
        f"of running it. {terms_sentence(schemes, study.runs)}",
    )


def firmness_sheet(study: ValueStudy) -> Sheet:
    """A scheme that costs nothing has no ratio, so then all are given by their value."""
    schemes = ranked(study.schemes)
    has_ratios = (_each(schemes, "cost") > 0).all()
    title, name = (RATIO, "bcr") if has_ratios else ("Present value", "present_value")
    sides = list(map(_sides, schemes))
    by_demand = (
        Column(
            f"{title}, {side.lower()}{' demand' * ('%' in side)}",
            _each([own[side] for own in sides], name),
            ratio_text if has_ratios else figure,
        )
        for side in sides[0]
    )
    even = -np.array(list(map(switching_percent, schemes)), float)
    breaks_even = Column("It breaks even if its benefit changes by", even, _percent)
    return Sheet(
        "How firm it is",
        [
            Column("Scheme", [each.name for each in schemes]),
            *_filled(*by_demand, breaks_even),
            *_stranded(schemes),
        ],
        note=_SOLVED_AGAIN * any(each.less_demand or each.more_demand for each in schemes),
    )


def demand_sheet(study: ValueStudy, scheme: SchemeValue) -> Sheet:
    sides = {name: side for name, side in _sides(scheme).items() if side}
    found = list(sides.values())
    columns = _filled(
        Column("Present value", _each(found, "present_value")),
        Column("Net", _each(found, "npv"), signed),
        Column(RATIO, _each(found, "bcr"), ratio_text),
    )
    return Sheet(
        "How firm it is",
        [Column("Demand", list(sides)), *columns, *_stranded(found)],
        note=f"In {money_unit(study.model)}. {_SOLVED_AGAIN * (len(found) > 1)}",
    )


def _percent(value: float) -> str:
    return f"{signed(value)}%"


def parts_sheet(study: ValueStudy, scheme: SchemeValue) -> Sheet:
    """What the benefit is made of, in each period and over the years."""
    terms, model, classes = scheme.terms, study.model, list(scheme.annual.by_class)
    per_km, distance, _ = model.options.shown_distance
    money: dict[str, Callable[[Effects], float]] = {
        "Travellers" + f": {name}" * (len(classes) > 1): _of_class(name) for name in classes
    }
    money["Toll revenue"] = lambda each: each.revenue
    if terms.co2_price:
        money["CO₂, at its price"] = lambda each: co2_money(each, terms)
    total = "Benefit" + ", without the stranded trips" * bool(scheme.annual.stranded_trips)
    money[total] = lambda each: benefit_of(each, terms)
    others: dict[str, Callable[[Effects], float]] = {
        "Travellers’ benefit, hours": lambda each: each.benefit_hours,
        "Time on the road, vehicle-hours": lambda each: each.vehicle_hours,
        f"Distance driven, vehicle-{distance}": lambda each: per_km * each.vehicle_km,
        "Fuel burnt, litres": lambda each: each.fuel_litres,
        "CO₂ emitted, tonnes": lambda each: co2_tonnes(each, terms),
    }
    if scheme.annual.stranded_trips:
        others = {"Stranded trips": lambda each: each.stranded_trips, **others}
    if scheme.annual.reconnected_trips:
        others["Reconnected trips"] = lambda each: each.reconnected_trips
    rows = money | others

    def figures(effects: Effects) -> np.ndarray:
        return np.array([of(effects) for of in rows.values()])

    over_years = figures(scheme.annual) * terms.present_value(1.0)
    over_years[len(money) :] = np.nan
    times = np.array(terms.periods_a_year).tolist()
    names = list(study.runs) if len(times) > 1 else ["One period"]
    return Sheet(
        f"What “{scheme.name}” changes",
        [
            Column("", list(rows)),
            *(
                Column(f"{name} ({figure(count)} a year)", figures(effects), signed)
                for name, count, effects in zip(names, times, scheme.by_period)
            ),
            Column("Year 1", figures(scheme.annual), signed),
            Column(f"Present value, {counted(terms.years, 'year[s]')}", over_years, signed),
        ],
        note=f"Down to the benefit, figures are in {money_unit(model)}, and a gain is positive. "
        "The travellers’ gain is after the tolls that they pay. The rows below it are not added "
        "to it.",
        totals=[len(money) - 1],
    )


def _of_class(name: str) -> Callable[[Effects], float]:
    return lambda each: each.by_class.get(name, 0.0)


def value_tables(study: ValueStudy) -> dict[str, StyledTable]:
    """A row a scenario, in their order; a row for each of its periods; and one for each year."""
    schemes, terms = study.schemes, study.terms
    times = np.array(terms.periods_a_year).tolist()
    figures = ["annual_benefit", "present_value", "cost", "npv", "bcr"]
    values: dict[str, Cells] = {"scenario": [each.name for each in schemes]}
    values |= {name: _each(schemes, name) for name in figures}
    values |= _effect_fields(study, [each.annual for each in schemes])
    values |= {n: _each(schemes, n) for n in ("build_cost", "running_cost", "payback_year")}
    values["switching_pct"] = _each(schemes, "switching_percent")
    for side in ("less_demand", "more_demand") if terms.demand_range else ():
        tested = [getattr(each, side) for each in schemes]
        values |= {f"{name}_{side}": _each(tested, name) for name in figures if name != "cost"}
    assumed = {
        "periods_a_year": "; ".join(f"{n:.10g}" for n in times) if times[1:] else times[0],
        "years": terms.years,
        "discount_pct": terms.discount,
        "growth_pct": terms.growth,
        "co2_price": terms.co2_price or math.nan,
        "demand_range_pct": terms.demand_range,
        "currency": study.model.options.currency or None,
        "background": study.background and study.background.name,
    }
    values |= {name: [value] * len(schemes) for name, value in assumed.items()}

    by_period = [effects for each in schemes for effects in each.by_period]
    periods: dict[str, Cells] = {
        "scenario": [each.name for each in schemes for _ in times],
        "run": list(study.runs) * len(schemes),
        "periods_a_year": np.tile(times, len(schemes)),
        "benefit": np.array([benefit_of(each, terms) for each in by_period]),
        **_effect_fields(study, by_period),
    }
    years: dict[str, Cells] = {
        "scenario": [each.name for each in schemes for _ in range(terms.years + 1)],
        "year": np.tile(np.arange(terms.years + 1), len(schemes)),
        "benefit": np.outer(_each(schemes, "annual_benefit"), [0, *terms.growth_factors]).ravel(),
        "cost": np.ravel([[s.build_cost, *[s.running_cost] * terms.years] for s in schemes]),
        "discount_factor": np.tile([1, *terms.discount_factors], len(schemes)),
        "npv_so_far": np.concatenate([each.npv_by_year for each in schemes]),
    }
    return {
        "output": StyledTable(Table.of("value", values), "Value for money"),
        "periods": StyledTable(Table.of("value_by_period", periods), "Value by period"),
        "by_year": StyledTable(Table.of("value_by_year", years), "Value by year"),
    }


def _effect_fields(study: ValueStudy, rows: Sequence[Effects]) -> dict[str, np.ndarray]:
    classes = list(study.schemes[0].annual.by_class)
    by_class = (np.array(list(map(_of_class(name), rows))) for name in classes)

    def field(name: str) -> np.ndarray:
        return np.array([getattr(each, name) for each in rows])

    return {
        "stranded_trips": field("stranded_trips"),
        "benefit_money": field("travellers"),
        **class_fields(classes, "money", by_class),
        "toll_revenue": field("revenue"),
        "co2_money": np.array([co2_money(each, study.terms) for each in rows]),
        **{n: field(n) for n in ("benefit_hours", "vehicle_hours", "vehicle_km", "fuel_litres")},
        "co2_tonnes": np.array([co2_tonnes(each, study.terms) for each in rows]),
        "reconnected_trips": field("reconnected_trips"),
        "sampling_error": field("error"),
    }
