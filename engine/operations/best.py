"""Find the best tolls, the best use of a budget for capacity, or the best set of projects."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..design.aims import AIMS
from ..design.optimisation import FORMS, optimise
from ..errors import InputError
from ..formatting import figure
from ..inputs.formats.sources import Source
from ..inputs.options import TableOptions
from ..inputs.side_tables.scenarios import change_table, read_costs, scenario_table
from ..model.perturbation import SHORTEST_LENGTH_KM
from ..model.scenario import Scenario
from ..monitor import Monitor, until
from ..results.files.appraisal_report import write_report
from ..results.files.design_report import Outcome, capacity_outcome, project_outcome, toll_outcome
from ..results.maps.change_maps import summary_table
from ..results.maps.styles import StyledTable
from ..study.best_scenarios import appraisal_of, search_projects
from ..study.feature_pieces import passage_shares
from ..study.link_groups import toll_points
from ..study.run import Run
from ..study.value_terms import Terms
from .caller import Caller
from .declaration import Answer, FigureOutput, FileOutput, Operation, TableOutput
from .parameters import ELASTICITY, READING, RESULT, TIME_LIMIT, Choice, File, Links, Number, Text
from .scenario import CORDON, details, links_across, told_scenarios
from .terms import TERMS

COST_UNITS = ("lane_km", "link")
_MOST_SAID = 12
_LANE_CAPACITY = 1800  # an hour, where the lanes are not known


def _watched(caller: Caller, minutes: float | None) -> Monitor:
    """Whoever presses Stop is waiting. After a time limit, the best can still be confirmed."""
    return until(caller.monitor.halting(), minutes)


def find_tolls(
    run: Run,
    links: np.ndarray | None,
    caller: Caller,
    form: str = "each",
    aim: str = "total",
    lowest: float | None = None,
    highest: float | None = None,
    step: float | None = None,
    count: int | None = None,
    caps: str | None = None,
    minutes: float | None = None,
    by_stretch: bool = False,
) -> Outcome:
    """With ``by_stretch`` a toll is for a whole stretch between junctions, and not for a link."""
    network, monitor = run.model.network, _watched(caller, minutes)
    if links is None:
        links = np.flatnonzero(run.model.is_road & ~network.closed)
    if by_stretch and form != "per_km":
        links = toll_points(run, links)
    is_shared = form == "one" and not by_stretch
    shares = passage_shares(run.model, links)[links] if is_shared else np.ones(len(links))
    best = optimise(
        run.base,
        "toll",
        links,
        (lowest or 0, np.inf if highest is None else highest),
        aim=aim,
        form=form,
        shares=shares,
        step=step,
        count=count and int(count),
        caps=_read_caps(run, caps or ""),
        progress=monitor.show,
        cancel=monitor.cancel,
        stop=monitor.stop,
    )
    told = best
    if is_shared:  # it is told as it is paid, once a passage
        told = replace(best, values=np.full(len(links), (best.values / shares)[shares.argmax()]))
    appraisal = appraisal_of(run, told, "toll", "Best tolls", is_shared)
    outcome = toll_outcome(appraisal, best, aim, form, shares)
    if step and best.values.any() and not best.is_confirmed:
        outcome.sentences.append(f"Its tolls are not yet rounded to steps of {figure(step)}.")
    return outcome


def _read_caps(run: Run, text: str) -> dict[int, float]:
    """Read "Old Bridge=900; 17:AB=400". A cap holds for each link that it names."""
    caps, names = {}, np.char.lower(run.model.links.columns["name"].astype(str))
    for item in filter(str.strip, text.split(";")):
        where, _, amount = item.rpartition("=")
        if not re.fullmatch(r"\s*\d+\s*", amount) or not where:
            raise InputError(
                f"The cap “{item.strip()}” is not understood. Give a whole number, as in Old "
                "Bridge=900; 17:AB=400."
            )
        named = np.flatnonzero(names == where.strip().lower())
        caps.update(
            dict.fromkeys(
                (named if named.size else run.model.find_links(where)).tolist(), float(amount)
            )
        )
    return caps


def find_capacity(
    run: Run,
    links: np.ndarray | None,
    budget: float,
    cost: float,
    caller: Caller,
    cost_per: str = "lane_km",
    aim: str = "total",
    highest: float | None = None,
    minutes: float | None = None,
    terms: Terms | None = None,
) -> Outcome:
    network, monitor = run.model.network, _watched(caller, minutes)
    if links is None:
        links = np.flatnonzero(run.model.is_road & ~network.closed & np.isfinite(network.capacity))
    lanes, capacity = network.lanes[links], network.capacity[links]
    usual = np.minimum(_LANE_CAPACITY * run.model.options.capacity_factor, capacity)
    lane = np.where(lanes > 0, capacity / np.maximum(lanes, 1e-9), usual)
    km = np.maximum(network.length[links], SHORTEST_LENGTH_KM)
    lane_cost = cost * (km if cost_per == "lane_km" else np.ones(len(links)))
    best = optimise(
        run.base,
        "capacity",
        links,
        (0, lane * (2 if highest is None else highest)),
        aim=aim,
        cost=lane_cost / lane,
        budget=budget,
        progress=monitor.show,
        cancel=monitor.cancel,
        stop=monitor.stop,
    )
    appraisal = appraisal_of(run, best, "capacity", "Best use of the budget")
    appraisal = replace(appraisal, scenario=replace(appraisal.scenario, cost=round(best.cost, 2)))
    outcome = capacity_outcome(appraisal, best, aim, lane, lane_cost, budget, terms)
    if network.controls and np.isin(links, network.controls.turn_links[0]).any():
        outcome.sentences.append(
            "These lanes end before the controlled junctions, where a lane is often worth far "
            "more. Try that as a scenario or a project, with more lanes or a turning lane."
        )
    if (lanes[best.values > 0] == 0).any():
        outcome.sentences.append(
            f"Where the lanes are not known, one adds {figure(_LANE_CAPACITY)} vehicles an hour, "
            "or the road's own capacity if that is less."
        )
    return outcome


def find_projects(
    run: Run,
    projects: Sequence[Scenario],
    costs: Sequence[float],
    budget: float,
    aim: str,
    caller: Caller,
    minutes: float | None = None,
    terms: Terms | None = None,
) -> Outcome:
    monitor = _watched(caller, minutes)
    whole = Monitor(monitor.show, monitor.cancel, stop=monitor.stop)
    found, each = search_projects(run, projects, costs, budget, aim, whole)
    return project_outcome(*found, each, costs, budget, aim, terms)


def _answer(outcome: Outcome, caller: Caller) -> Answer:
    appraisal = outcome.appraisal
    for line in [outcome.headline, *outcome.sentences, *outcome.sheet.lines(_MOST_SAID)]:
        caller.say(line)
    kept = scenario_table([appraisal.scenario])
    return Answer(
        {
            "scenario": StyledTable(kept, appraisal.scenario.name),
            **details(appraisal).tables,
            "summary": summary_table([appraisal]),
        },
        {"report": lambda path, _: write_report(path, appraisal, outcome.html())},
        {"total_money": appraisal.change.total_money_change},
    )


def tolls(
    run: Run,
    links: np.ndarray | None,
    cordon: Source | None,
    crossing: str,
    elasticity: float | None,
    caller: Caller,
    **search: Any,
) -> Answer:
    if cordon is not None:
        links = run.model.find_links(links_across(run, cordon, crossing, links is not None))
    search["form"] = search["form"] or ("each" if cordon is None else "one")
    return _answer(
        find_tolls(run.with_elasticity(elasticity), links, caller, **search),
        caller,
    )


def capacity(run: Run, elasticity: float | None, caller: Caller, **search: Any) -> Answer:
    return _answer(
        find_capacity(run.with_elasticity(elasticity), caller=caller, **search),
        caller,
    )


def projects(
    run: Run,
    table: str,
    budget: float,
    aim: str,
    elasticity: float | None,
    minutes: float | None,
    terms: Terms | None,
    reading: TableOptions,
    caller: Caller,
) -> Answer:
    side = change_table(table, run.model, reading)
    scenarios, costs = told_scenarios(side, run, reading, caller), read_costs(side)
    prices = [costs[scenario.name] for scenario in scenarios]
    run = run.with_elasticity(elasticity)
    return _answer(
        find_projects(run, scenarios, prices, budget, aim, caller, minutes, terms), caller
    )


_AIM = Choice(
    "aim",
    "Aim",
    "The total is the travellers' benefit plus the toll revenue.",
    "total",
    choices=AIMS,
)
_BUDGET = Number("budget", "Budget", is_required=True, least=0)
_OUTPUTS = (
    TableOutput("scenario", "The result, as a table of scenarios", ""),
    TableOutput("changes", "Flow changes"),
    TableOutput("welfare", "Benefit by zone", ""),
    TableOutput("pairs", "Benefit by pair of zones", "", is_usual=False),
    TableOutput("flows", "The result's own flows", is_usual=False),
    TableOutput("summary", "Summary", ""),
    FileOutput("report", "Report", (".html", ".htm")),
    FigureOutput("total_money", "Benefit plus toll revenue"),
)
_CONFIRMED = "The result is confirmed by an exact solve."
TOLLS = Operation(
    "tolls",
    "besttolls",
    "Best tolls",
    "Finds the tolls to add on some links or on a cordon, or the best few links to toll. "
    f"{_CONFIRMED}",
    tolls,
    [
        RESULT,
        Links("links", "Links (all roads if empty)"),
        *CORDON,
        Choice(
            "form",
            "Form",
            "Each link its own, the same on each link, or one for each km. One on a cordon.",
            choices=FORMS,
        ),
        _AIM,
        Number("lowest", "Lowest toll", is_advanced=True, least=0),
        Number("highest", "Highest toll", least=0),
        Number("step", "Round to a step of", least=0),
        Number("count", "Toll only the best so many", is_whole=True, least=1),
        Text("caps", "Caps on flows", "As in Old Bridge=900; 17:AB=400.", is_advanced=True),
        ELASTICITY,
        TIME_LIMIT,
    ],
    _OUTPUTS,
    group="design",
    needs_out=False,
)
CAPACITY = Operation(
    "capacity",
    "bestcapacity",
    "Best use of a budget",
    f"Finds how much capacity to add where. Parts of a lane are allowed. {_CONFIRMED}",
    capacity,
    [
        RESULT,
        Links("links", "Links (all roads if empty)"),
        _BUDGET,
        Number("cost", "Cost of a lane", is_required=True, least=0),
        Choice(
            "cost_per",
            "That cost is for",
            "A km of lane, or a lane on a whole link.",
            "lane_km",
            choices=COST_UNITS,
        ),
        _AIM,
        Number("highest", "Most lanes to add", "2 by default.", least=0),
        ELASTICITY,
        TIME_LIMIT,
        TERMS,
    ],
    _OUTPUTS,
    group="design",
    needs_out=False,
)
PROJECTS = Operation(
    "projects",
    "bestprojects",
    "Best set of projects",
    "Chooses the scenarios that together gain most within a budget, and says which help or hurt "
    f"each other. {_CONFIRMED}",
    projects,
    [
        RESULT,
        File(
            "table",
            "Table of scenarios",
            "With a column cost.",
            is_required=True,
            is_positional=True,
        ),
        _BUDGET,
        _AIM,
        ELASTICITY,
        TIME_LIMIT,
        TERMS,
        READING,
    ],
    _OUTPUTS,
    group="design",
    needs_out=False,
)
