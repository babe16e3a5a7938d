"""What a search found, in words, a sheet and a plot: for the panel, the log and the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...analysis.accuracy import in_percent
from ...design.aims import gain_in
from ...design.optimisation import Best
from ...design.project_choice import ProjectChoice
from ...formatting import counted, figure, fixed, listing
from ...inputs.checked_model import Model
from ...study.link_tables import ratio
from ...study.road_names import directed_names, in_a_sentence
from ...study.road_stretches import in_stretches, stretch_names
from ...study.run import Appraisal
from ...study.scheme_value import running_cost_of, scheme_value
from ...study.value_terms import Terms, TermsOfOneRun
from ..sheets import Column, Sheet, signed
from ..units import flow_unit, money, money_unit, period
from ..value_sheets import RATIO
from ..value_wording import own_value_sentences, ratio_text
from ..wording import queue_clause
from .html_page import headline, html_list, html_picture, html_sheet, narrow
from .svg_plots import BLUE, ORANGE, Plot

_MOST_ROWS = 25
_FIGURE_OF_AIM = {
    "total": "benefit plus revenue",
    "vehicle_hours": "time on the road",
    "revenue": "toll revenue",
}
_NAME_OF_GAIN = {"total": "Gain", "vehicle_hours": "Time saved", "revenue": "Toll revenue"}
_NOTABLE = 0.05  # of the two projects' gains alone
_MOST_INTERACTIONS = 4


class Outcome(NamedTuple):
    appraisal: Appraisal
    headline: str
    """The one sentence that answers the question."""
    sentences: list[str]
    """The few that qualify it."""
    sheet: Sheet
    plot: Plot | None = None

    def html(self) -> str:
        return "".join(
            [
                headline(self.headline),
                html_list(self.sentences, 20),
                html_sheet(self.sheet, _MOST_ROWS),
                html_picture("The tolls that were tried", narrow(self.plot.svg()))
                if self.plot
                else "",
            ]
        )


def toll_outcome(
    appraisal: Appraisal, best: Best, aim: str, form: str, shares: np.ndarray
) -> Outcome:
    """``shares`` are the links' parts of a toll that is paid once a passage."""
    model, is_tolled = appraisal.model, best.values > 0
    tolls, links = _by_link(model, best, best.values), best.links[is_tolled]
    stretches = in_stretches(model, links)
    paying = [part.toll_factor for part in model.classes] @ appraisal.class_flow_after
    stretches.sort(key=lambda each: -float(tolls[each] @ paying[each]))
    per_km, distance, _ = model.options.shown_distance
    rate = f" a {distance.removesuffix('s')}" * (form == "per_km")
    scale = 1 / per_km if form == "per_km" else 1
    if form == "each" and len(links) > 1:
        what = f"Tolling {counted(len(stretches), 'stretch[es]')} of road"
    else:
        weights = (shares * (model.network.length[best.links] if rate else 1))[is_tolled]
        amount = best.values[is_tolled].sum() / max(weights.sum(), 1e-300) * scale
        places = round(weights.sum())
        each = f" at each of {figure(places)} places" * (not rate and places > len(stretches))
        what = f"A toll of {money(model, amount)}{rate}{each} on {_where(model, stretches)}"
    sheet = _stretch_sheet(
        appraisal,
        "The tolls",
        stretches,
        [
            Column(f"Toll, {money_unit(model)}", _totals(tolls, stretches), _price),
            Column(f"Revenue, {money_unit(model)}", _totals(tolls * paying, stretches)),
        ],
        "A toll is for the whole stretch, and adds to any that is there. Revenue is that of the "
        f"added toll, in {period(model)}.",
    )
    change, sentences = appraisal.change, []
    if links.size:
        sentences += [
            f"Counting time and tolls, travellers {'gain' if change.money_change > 0 else 'lose'} "
            f"{money(model, abs(change.money_change))}. The toll revenue "
            f"{'falls' if change.toll_revenue_change < 0 else 'rises'} by "
            f"{money(model, abs(change.toll_revenue_change))}."
        ]
    if links.size and np.isfinite(best.share_of_best):
        sentences += [
            f"The gain is {fixed(100 * best.share_of_best, 1)}% of what ideal tolls on every road "
            "would gain (marginal-cost pricing)."
        ]
    across = f"Toll, {money_unit(model)}{rate}"
    plot = _curve(model, best.curve * [scale, 1, 1], aim, across) if len(best.curve) > 1 else None
    return Outcome(
        appraisal,
        _answer(appraisal, best, aim, what, "toll"),
        [*sentences, *_how_sure(appraisal, best, aim)],
        sheet,
        plot,
    )


def _price(toll: float) -> str:
    return fixed(toll, 2)


def _curve(model: Model, curve: np.ndarray, aim: str, across: str) -> Plot:
    """The dots are the tolls that were tried, and the lines only join them."""
    toll, gain, revenue = curve.T
    shown = np.append(gain, revenue * (aim == "total"))
    plot = Plot(toll, shown, across, f"{_gain_unit(model, aim)} in {period(model)}")
    if aim == "total":
        plot.line(toll, revenue, ORANGE, _NAME_OF_GAIN["revenue"]).points(toll, revenue, True)
    return plot.line(toll, gain, BLUE, _NAME_OF_GAIN[aim]).points(toll, gain)


def capacity_outcome(
    appraisal: Appraisal,
    best: Best,
    aim: str,
    lane: np.ndarray,
    cost: np.ndarray,
    budget: float,
    terms: Terms | None = None,
) -> Outcome:
    """``lane`` and ``cost`` are the capacity and the cost of a lane on each of the best's links."""
    model, lanes = appraisal.model, best.values / lane
    added, spent = _by_link(model, best, lanes), _by_link(model, best, lanes * cost)
    per_km, distance, _ = model.options.shown_distance
    length = per_km * model.network.length
    stretches = in_stretches(model, best.links[lanes > 0])
    stretches.sort(key=lambda each: -spent[each].sum())
    mean = np.array([np.average(added[each], weights=length[each] + 1e-12) for each in stretches])
    sheet = _stretch_sheet(
        appraisal,
        "Where to add lanes",
        stretches,
        [
            Column("Lanes added", mean, _lanes),
            Column(f"Length, {distance}", _totals(length, stretches), lambda x: fixed(x, 2)),
            Column(f"Cost, {money_unit(model)}", _totals(spent, stretches), lambda x: fixed(x, 0)),
        ],
        "Lanes are the mean along a stretch. A cost is paid once.",
    )
    what = f"Adding {figure(float(added @ length))} lane-{distance} on {_where(model, stretches)}"
    if len(stretches) == 1:
        what = f"Adding {counted(mean[0], 'lane[s]')} on {_where(model, stretches)}"
    sentences = _cost_sentences(appraisal, best.cost, budget, aim, terms) * bool(stretches)
    if (np.abs(lanes - lanes.round()) > 0.05).any():
        sentences += ["Parts of a lane are allowed: each adds that part of a lane's capacity."]
    return Outcome(
        appraisal,
        _answer(appraisal, best, aim, what, "widening"),
        [*sentences, *_how_sure(appraisal, best, aim)],
        sheet,
    )


def project_outcome(
    appraisal: Appraisal,
    choice: ProjectChoice,
    projects: Sequence[Appraisal],
    costs: Sequence[float],
    budget: float,
    aim: str,
    terms: Terms | None = None,
) -> Outcome:
    model, names = appraisal.model, [project.scenario.name for project in projects]
    alone = np.array([choice.gains.get((n,), np.nan) for n in range(len(names))])
    chosen, tried = [names[n] for n in choice.chosen], counted(len(choice.gains) - 1, "set[s]")
    if chosen:
        what = (
            " and ".join(f"“{name}”" for name in chosen)
            if len(chosen) <= 2
            else f"{len(chosen)} of the {len(names)} projects"
        )
        answer = f"Choosing {what} {_gains(model, choice.gains[choice.chosen], aim)}."
    else:
        answer = _nothing_found("set of projects", choice.is_finished)
    if choice.is_proved:
        sure = (
            f"Every set within the budget was tried, so this is proved best{_sampled(appraisal)}."
        )
    elif choice.is_finished:
        sure = f"This is the best of {tried} that were tried. A better one may exist."
    else:
        sure = f"The search was stopped after {tried}, so this is only the best so far."
    running = np.array([running_cost_of(each.scenario, terms or Terms()) for each in projects])
    whole = replace(appraisal.scenario, running_cost=running[list(choice.chosen)].sum())
    priced, gains = replace(appraisal, scenario=whole), np.where(np.isinf(alone), np.nan, alone)
    over_years, note = [], f"A cost is paid once. A gain is that of {period(model)}."
    if terms and aim == "total":
        values = (
            scheme_value([each], terms).present_value if np.isfinite(gain) else np.nan
            for each, gain in zip(projects, gains)
        )
        worth = np.fromiter(values, float)
        whole_cost = costs + running * terms.discount_factors.sum()
        over_years = [Column("Present value alone", worth, signed)]
        if not isinstance(terms, TermsOfOneRun):
            over_years += [
                Column("Net present value alone", worth - whole_cost, signed),
                Column(RATIO, ratio(worth, whole_cost), ratio_text),
            ]
        note += f" Present values are this period’s, over {counted(terms.years, 'year[s]')}"
        note += ", with the price on CO₂." if terms.co2_price else "."
    sentences = [
        *[f"They are {listing(chosen, 20)}."] * (len(chosen) > 2),
        *_cost_sentences(priced, sum(costs[n] for n in choice.chosen), budget, aim, terms)
        * bool(chosen),
        *[sure] * (len(choice.gains) > 1),
        *_on_a_sample(appraisal, aim) * bool(chosen),
        *(f"“{name}”:{text}" for name, text in zip(names, map(queue_clause, projects)) if text),
        *(
            f"“{name}” {'cuts trips off' if np.isinf(gain) else 'does harm'} on its own."
            for name, gain in zip(names, alone)
            if gain < 0
        ),
        *[
            f"“{names[a]}” and “{names[b]}” {'help' if more > 0 else 'hurt'} each other: together "
            f"they gain {_amount(model, abs(more), aim)} {'more' if more > 0 else 'less'} than "
            "their gains alone add up to."
            for a, b, more in choice.interactions()
            if abs(more) > _NOTABLE * (abs(alone[a]) + abs(alone[b]))
        ][:_MOST_INTERACTIONS],
    ]
    # New links have other positions in each project's model, and no place unless they are chosen.
    index = model.network.link_index
    places = [each.model.network.link_labels[each.changed_links].tolist() for each in projects]
    sheet = Sheet(
        "The projects",
        [
            Column("Project", names),
            Column("Chosen", ["yes" if n in choice.chosen else "no" for n in range(len(names))]),
            Column(f"Cost, {money_unit(model)}", np.array(costs, float)),
            Column(f"{_NAME_OF_GAIN[aim]} alone, {_gain_unit(model, aim)}", gains, signed),
            *over_years,
        ],
        model,
        [[index[link] for link in ids if link in index] for ids in places],
        note=note,
    )
    return Outcome(appraisal, answer, sentences, sheet)


def _by_link(model: Model, best: Best, values: np.ndarray) -> np.ndarray:
    return np.bincount(best.links, values, model.network.link_count)


def _totals(by_link: np.ndarray, stretches: Sequence[list[int]]) -> np.ndarray:
    return np.array([by_link[each].sum() for each in stretches], float)


def _lanes(value: float) -> str:
    return fixed(value, 2) if value >= 0.005 else f"under {figure(0.01)}"


def _where(model: Model, stretches: Sequence[list[int]]) -> str:
    links = [link for each in stretches for link in each]
    names = set(model.links.columns["name"][links].tolist())
    if len(stretches) == 1 or (len(stretches) == 2 and len(names) == 1 and all(names)):
        return in_a_sentence(directed_names(model, [links])[0])
    return f"{counted(len(stretches), 'stretch[es]')} of road"


def _stretch_sheet(
    appraisal: Appraisal, title: str, stretches: list[list[int]], own: list[Column], note: str
) -> Sheet:
    model, before, after = appraisal.model, appraisal.flow_before, appraisal.flow_after
    busiest = [each[before[each].argmax()] for each in stretches]
    columns = [
        Column("Stretch", stretch_names(model, stretches)),
        *own,
        Column("Flow before", before[busiest]),
        Column("Flow after", after[busiest]),
    ]
    flows = f"Flows are {flow_unit(model)} in {period(model)}, where the stretch is busiest."
    return Sheet(title, columns, model, stretches, note=f"{note} {flows}")


def _amount(model: Model, gain: float, aim: str) -> str:
    return f"{figure(gain)} vehicle-hours" if aim == "vehicle_hours" else money(model, gain)


def _gain_unit(model: Model, aim: str) -> str:
    return "vehicle-hours" if aim == "vehicle_hours" else money_unit(model)


def _gains(model: Model, gain: float, aim: str) -> str:
    """A lowest toll or a cap can force a loss."""
    verbs = {
        "total": ("gains", "loses"),
        "vehicle_hours": ("saves", "adds"),
        "revenue": ("raises the revenue by", "lowers the revenue by"),
    }
    return f"{verbs[aim][bool(gain < 0)]} {_amount(model, abs(gain), aim)} in {period(model)}"


def _nothing_found(kind: str, is_finished: bool) -> str:
    if is_finished:
        return f"No {kind} that was tried does better than no change."
    return f"The search was stopped before it had found a {kind} that gains anything."


def _answer(appraisal: Appraisal, best: Best, aim: str, what: str, kind: str) -> str:
    if not best.values.any():
        return _nothing_found(kind, best.is_finished)
    return f"{what} {_gains(appraisal.model, gain_in(appraisal.change, aim), aim)}."


def _cost_sentences(
    appraisal: Appraisal, cost: float, budget: float, aim: str, terms: Terms | None
) -> list[str]:
    model, hours = appraisal.model, appraisal.change.vehicle_hours_change
    time = (
        f"Time on the road {'rises' if hours > 0 else 'falls'} by {figure(abs(hours))} "
        f"vehicle-hours in {period(model)}."
    )
    times = model.options.day_factor * model.options.year_factor
    again = f"comes again each time that {period(model)} does"
    if model.options.year_factor != 1:
        again = f"is {_amount(model, times * gain_in(appraisal.change, aim), aim)} a year"
    priced = replace(appraisal, scenario=replace(appraisal.scenario, cost=cost))
    return [
        f"It costs {money(model, cost)}, of a budget of {figure(budget)}."
        + f" That is paid once, while the gain {again}." * (terms is None),
        *own_value_sentences(priced, terms),
        *[time] * (aim != "vehicle_hours"),
    ]


def _how_sure(appraisal: Appraisal, best: Best, aim: str) -> list[str]:
    if not best.values.any():
        return []
    tried = counted(best.solves, "trial[s]")
    if best.is_finished:
        sure = f"This is the best of {tried}. A better one may exist."
    else:
        sure = f"The search was stopped after {tried}, so this is only the best so far."
    return [sure, *_on_a_sample(appraisal, aim)]


def _sampled(appraisal: Appraisal) -> str:
    return " for the sample" * bool(appraisal.sampling)


def _on_a_sample(appraisal: Appraisal, aim: str) -> list[str]:
    """The gain may be a small difference of two figures, and so far less certain than either."""
    if not appraisal.sampling:
        return []
    percent = in_percent(appraisal.sampling.errors[_FIGURE_OF_AIM[aim]])
    error = f"is within about {percent}%" if percent <= 100 else "is too small to tell from none"
    return [f"On this sample of the matrix, the gain {error}."]
