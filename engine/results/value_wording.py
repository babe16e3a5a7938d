"""A scheme's value for money in words, for the panel, the log and the reports."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..analysis.accuracy import in_percent
from ..formatting import counted, figure, fixed, listing
from ..inputs.checked_model import Model
from ..model.scenario import DemandChange, Edit, LinkChange, NewRoad
from ..model.site import Site
from ..study.backgrounds import without
from ..study.fuel import FASTEST, PETROL_CAR, SLOWEST
from ..study.run import Appraisal, Run
from ..study.scheme_value import SchemeValue, scheme_value
from ..study.value_study import ValueStudy
from ..study.value_terms import HOURS_A_YEAR, Terms, TermsOfOneRun
from .units import money, money_unit, period
from .wording import queue_clause

_LIKELY_A_FRACTION = {"discount": 0.15, "growth": 0.06}  # percent; below these
_SETTINGS: dict[str, Callable[[Run], object]] = {
    "spread": lambda run: figure(run.base.settings.spread),
    "classes": lambda run: frozenset(part.name for part in run.model.classes),
    "use of junction controls": lambda run: run.model.network.controls is None,
}


def rounded(amount: float, signed: bool = False) -> str:
    """A sum over years does not deserve its last digits."""
    return figure(float(f"{amount:.3g}"), signed)


def ratio_text(ratio: float) -> str:
    """Never rounded up to 1, where a scheme starts to pay."""
    if math.isnan(ratio):
        return "–"
    return "−" * (ratio <= -0.005) + fixed(abs(min(ratio, 0.99) if ratio < 1 else ratio), 2)


def ranked(schemes: Sequence[SchemeValue]) -> list[SchemeValue]:
    """By net present value. Those with no cost come last, and before them any that strand trips."""

    def rank(scheme: SchemeValue) -> tuple[bool, bool, float]:
        has_cost = not math.isnan(scheme.cost)
        worth = scheme.npv if has_cost else scheme.present_value
        return has_cost, not scheme.annual.stranded_trips, worth

    return sorted(schemes, key=rank, reverse=True)


def _pays(scheme: SchemeValue) -> bool:
    return scheme.npv > 0 and not scheme.annual.stranded_trips


def _account(scheme: SchemeValue, model: Model, has_ratio: bool = True) -> str:
    gain, cost = scheme.present_value, scheme.cost
    text = (
        f"over {counted(scheme.terms.years, 'year[s]')} it {'gains' if gain >= 0 else 'loses'} "
        f"{rounded(abs(gain))} {money_unit(model)}"
    )
    if cost > 0:
        text += f" and costs {rounded(cost)}"
        text += f", a ratio of {ratio_text(scheme.bcr)}" * (has_ratio and gain > 0)
    elif cost <= 0:
        text += f" and costs {rounded(-cost)} less" if cost else " and costs nothing"
    return f"{text}.{stranded_sentence(scheme)}"


def value_sentence(scheme: SchemeValue, model: Model, who: str = "") -> str:
    verdict = "pays" if _pays(scheme) else "cuts trips off" if scheme.npv > 0 else "does not pay"
    verdict = "has no cost given" if math.isnan(scheme.cost) else verdict
    return f"{who or f'“{scheme.name}”'} {verdict}: {_account(scheme, model)}"


def stranded_sentence(scheme: SchemeValue) -> str:
    lost, found = scheme.annual.stranded_trips, scheme.annual.reconnected_trips
    clauses = [f"{figure(lost)} trips a year that lose their last route"] * bool(lost)
    clauses += [f"{figure(found)} trips a year that get a route"] * bool(found)
    return f" That leaves out {' and '.join(clauses)}." * bool(clauses)


def value_headline(study: ValueStudy) -> str:
    best, *others = ranked(study.schemes)
    priced = [each for each in others if not math.isnan(each.cost)]
    if not priced:
        return value_sentence(best, study.model)
    if not _pays(best):
        which = " with a cost" * (len(priced) < len(others))
        return f"No scheme{which} pays. “{best.name}” does best: {_account(best, study.model)}"
    paying, count = 1 + sum(map(_pays, priced)), 1 + len(priced)
    if paying == 1:
        return f"Of {count} schemes, only “{best.name}” pays: {_account(best, study.model)}"
    return (
        f"Of {count} schemes, {paying} pay. “{best.name}” nets most: {_account(best, study.model)}"
    )


def switching_percent(scheme: SchemeValue) -> float:
    """Rounded to the safe side. NaN where there is nothing to pay, or no whole benefit."""
    is_known = scheme.cost > 0 and not scheme.annual.stranded_trips
    percent = scheme.switching_percent if is_known else math.nan
    return math.floor(percent) if abs(percent) >= 1 else percent


def firmness_sentences(scheme: SchemeValue, model: Model) -> list[str]:
    found, sides = [], (scheme.less_demand, scheme.more_demand)
    if tested := {word: side for word, side in zip(("less", "more"), sides) if side}:
        what, values = "ratio", [ratio_text(side.bcr) for side in tested.values()]
        if not scheme.cost > 0 or scheme.present_value <= 0:
            what, values = "present value", [rounded(s.present_value) for s in tested.values()]
            values[-1] += f" {money_unit(model)}"
        found += [
            f"With {figure(scheme.terms.demand_range)}% {' and '.join(tested)} demand, the {what} "
            f"is {' and '.join(values)}."
        ]
    return [*found, *filter(None, [switching_sentence(scheme)])]


def switching_sentence(scheme: SchemeValue) -> str:
    percent = switching_percent(scheme)
    if percent > 0:
        return f"The benefit could fall by {figure(percent)}% before it stops paying."
    return f"The benefit would have to rise by {figure(-percent)}% for it to pay." * (percent <= 0)


def accuracy_sentence(study: ValueStudy) -> str:
    errors = [(s.annual.error, abs(s.annual_benefit)) for s in study.schemes if s.annual.error]
    if not errors:
        return "Solved exactly."
    percent = max(in_percent(error / max(size, 1e-300)) for error, size in errors)
    within = f"is within about {percent}%" if percent <= 100 else "may be too small to tell"
    return (
        f"Solved on a sample of the matrix: {'a' if len(errors) > 1 else 'the'} benefit {within}."
    )


def terms_clauses(terms: Terms, runs: Mapping[str, Run], running_cost: float) -> list[str]:
    model, times = next(iter(runs.values())).model, np.array(terms.periods_a_year).tolist()
    periods = [f"“{name}” {figure(count)}" for name, count in zip(runs, times)]
    occurs = " and ".join(periods) if len(runs) > 1 else f"{period(model)} {figure(times[0])}"
    values = dict.fromkeys(figure(v) for run in runs.values() for v in run.base.value_of_time)
    return [
        f"{occurs} times a year",
        f"{counted(terms.years, 'year[s]')}, discounted at {figure(terms.discount)}%",
        f"benefits {'grow' if terms.growth > 0 else 'shrink'} {figure(abs(terms.growth))}% a year"
        if terms.growth
        else "no growth in the benefits",
        *[f"running costs of {money(model, running_cost)} a year"] * bool(running_cost),
        f"time at {' or '.join(values)} {money_unit(model)} an hour",
        f"CO₂ at {money(model, terms.co2_price)} a tonne" if terms.co2_price else "no price on CO₂",
    ]


def terms_sentence(schemes: Sequence[SchemeValue], runs: Mapping[str, Run]) -> str:
    running = {scheme.running_cost for scheme in schemes}
    clauses = terms_clauses(schemes[0].terms, runs, max(running) * (len(running) == 1))
    if len(running) > 1 or not max(running):
        clauses.insert(3, "each scheme’s own running costs" if max(running) else "no running costs")
    return f"Assumed, and not official: {'; '.join(clauses)}."


def fuel_sentence(terms: Terms) -> str:
    a, b, c, d = (f"{number:.7g}".replace("-", "−") for number in terms.fuel_curve)
    curve = f"{a}/v + {b} + {c} v + {d} v²".replace("+ −", "− ")
    whose = (
        "a petrol car’s, after the British TAG data book" if terms.fuel_curve == PETROL_CAR else ""
    )
    return (
        f"Fuel is {curve} litres a km for each car equivalent{f' ({whose})' * bool(whose)}, at a "
        f"link’s speed v, held between {SLOWEST} and {FASTEST} km/h. A vehicle idles while it "
        f"waits at a junction. A litre gives {figure(terms.co2_per_litre)} kg of CO₂."
    )


def terms_cautions(terms: Terms, runs: Sequence[Run]) -> list[str]:
    found = [
        f"The {title} is {figure(rate)}% a year. If you meant {figure(100 * rate)}%, give "
        f"{figure(100 * rate)}."
        for name, title in (("discount", "discount rate"), ("growth", "growth"))
        if 0 < abs(rate := getattr(terms, name)) < _LIKELY_A_FRACTION[name]
    ]
    hours = float(np.dot(terms.periods_a_year, [run.model.options.period_hours for run in runs]))
    if hours > HOURS_A_YEAR:
        found += [
            f"The periods add up to {figure(hours)} hours, which is more than a year has. Check "
            "how often each occurs."
        ]
    return found


def value_cautions(study: ValueStudy) -> list[str]:
    runs, given = list(study.runs.values()), study.background.changes if study.background else ()
    found = [*terms_cautions(study.terms, runs), *study.failures]
    first = study.schemes[0]
    if study.terms.demand_range and not (study.failures or first.less_demand or first.more_demand):
        found += ["Other demand has not been tested."]

    if cutting := [f"“{each.name}”" for each in study.schemes if each.annual.stranded_trips]:
        found += [
            f"Trips are cut off by {listing(cutting)}. Their loss is in no figure, so such a "
            "scheme is ranked last, and is never said to pay."
        ]
    for own in study.appraisals:
        if clause := next(filter(None, map(queue_clause, own)), ""):
            found += [f"“{own[0].scenario.name}”:{clause}"]
    for what, of in _SETTINGS.items():
        if len(set(map(of, runs))) > 1:
            found += [f"The runs differ in their {what}. Assign them alike, unless that is meant."]

    def holding(is_meant: Callable[[Edit], bool]) -> str:
        own = (s for s in study.scenarios if any(map(is_meant, without(s.changes, given))))
        return listing([f"“{each.name}”" for each in own])

    if names := holding(lambda change: isinstance(change, (DemandChange, Site))):
        found += [
            f"The trips change in {names}. That counts for what it does to the existing "
            "travellers, and the added trips count for nothing. If it happens anyway, make it the "
            "background."
        ]
    whole = [*([study.background] if study.background else ()), *study.scenarios]
    if len(runs) > 1 and (adding := [s.name for s in whole if any(map(_adds_trips, s.changes))]):
        found += [
            f"Every period gets the same trips from {listing([f'“{name}”' for name in adding])}. "
            "If they differ by period, value each run by itself, and add the benefits."
        ]
    lengths = {(r.model.options.period_hours, r.model.options.capacity_factor) for r in runs}
    if len(lengths) > 1 and (names := holding(_is_for_one_period)):
        found += [
            f"The periods differ in length, but each gets the same capacity from "
            f"{names}. Give a percentage, or lanes."
        ]
    return found


def _is_for_one_period(change: Edit) -> bool:
    if isinstance(change, LinkChange):
        return change.quantity == "capacity" and change.mode != "percent"
    return isinstance(change, NewRoad) and change.capacity is not None


def _adds_trips(change: Edit) -> bool:
    return isinstance(change, Site) or (
        isinstance(change, DemandChange) and change.mode != "percent"
    )


def own_value_sentences(appraisal: Appraisal, terms: Terms | None) -> list[str]:
    """For an answer about one run, which has its own headline."""
    if terms is None:
        return []
    scheme, run = scheme_value([appraisal], terms), appraisal.run
    net = f" Its net present value is {rounded(scheme.npv, True)}." * (not math.isnan(scheme.cost))
    said = value_sentence(scheme, run.model, "It") + net
    if isinstance(terms, TermsOfOneRun):
        said = _with_no_verdict(scheme, run.model, terms)
    return [
        said,
        f"{terms_sentence([scheme], {'': run})} Only this run’s period is counted.",
        *terms_cautions(scheme.terms, [run]),
    ]


def _with_no_verdict(scheme: SchemeValue, model: Model, terms: TermsOfOneRun) -> str:
    rest = listing([f"“{name}”" for name in (*terms.others, terms.background) if name])
    scope = "In this period alone" if terms.others else ""
    if terms.background:
        scope += f"{', and without' if scope else 'Without'} “{terms.background}”"
    return (
        f"{scope}, {_account(scheme, model, has_ratio=False)} Whether it pays depends on {rest} "
        "too: see its value for money."
    )
