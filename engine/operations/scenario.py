"""Predict or solve one change, or a table of scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from ..errors import InputError, require_choice
from ..formatting import figure, listing
from ..geometry.shapes import LINE, POINT, POLYGON
from ..inputs.formats.sources import Source, read_table
from ..inputs.options import TableOptions
from ..inputs.side_tables.new_roads import read_new_roads
from ..inputs.side_tables.reading import SideTable
from ..inputs.side_tables.scenarios import (
    CHANGES,
    COLUMNS,
    change_table,
    priced,
    read_change,
    read_costs,
    scenarios_in,
)
from ..model.scenario import MODES, Edit, LinkChange, Scenario
from ..monitor import Monitor
from ..results.files.appraisal_report import write_report
from ..results.junction_sheets import changes_sheet
from ..results.maps import change_maps
from ..results.units import period
from ..results.value_wording import own_value_sentences
from ..results.wording import crossing_sentence, trust, welfare_rows, zone_clause
from ..study.change_names import adds_up, describe_change
from ..study.cordons import CROSSINGS, crossing_links
from ..study.every_pair import for_every_pair
from ..study.junction_levels import before_and_after
from ..study.link_groups import most_in_a_row
from ..study.many_scenarios import appraise_all
from ..study.run import METHODS, Appraisal, Run
from ..study.value_terms import Terms
from .caller import Caller
from .declaration import Answer, FigureOutput, FileOutput, Operation, TableOutput
from .parameters import (
    ELASTICITY,
    READING,
    RESULT,
    Amount,
    Choice,
    Features,
    File,
    Flag,
    Links,
    Text,
)
from .terms import TERMS

_MOST_JUNCTIONS = 3
CORDON = (
    Features(
        "cordon",
        "Or the links across a cordon",
        "Polygons around an area, or a screenline.",
        is_advanced=True,
    ),
    Choice(
        "crossing",
        "Direction across the cordon",
        "Across a screenline, inbound is to the left of the line as drawn.",
        "in",
        is_advanced=True,
        choices=CROSSINGS,
    ),
)


BACKGROUND = Text(
    "background",
    "Background scenario",
    "The name of one that happens anyway, such as growth. The others get its changes, and are "
    "measured against it.",
)


def links_across(run: Run, cordon: Source, way: str, links: object = None) -> str:
    if links:
        raise InputError("Give either links or a cordon.")
    found = crossing_links(run.model, read_table(cordon, "the cordon", [POLYGON, LINE]).shapes, way)
    return ", ".join(map(str, run.model.network.link_labels[found]))


def all_scenarios(
    side: SideTable, run: Run, reading: TableOptions, caller: Caller
) -> list[Scenario]:
    scenarios, report = scenarios_in(side, run.model, reading)
    caller.tell_findings(report)
    return scenarios


def named_scenario(
    table: str, name: str | None, run: Run, reading: TableOptions, caller: Caller
) -> Scenario:
    """Return the first, if none is named."""
    side = change_table(table, run.model, reading)
    scenarios = {each.name: each for each in all_scenarios(side, run, reading, caller)}
    require_choice("The scenario", name := name or next(iter(scenarios)), list(scenarios))
    return scenarios[name]


def told_scenarios(
    side: SideTable, run: Run, reading: TableOptions, caller: Caller
) -> list[Scenario]:
    """Return those that are projects. As in the panel, a scenario with no cost is none."""
    scenarios, costs = priced(all_scenarios(side, run, reading, caller), side), read_costs(side)
    if others := [f"“{each.name}”" for each in scenarios if each.name not in costs]:
        caller.warn(f"Left out, for lack of a cost: {listing(others)}. A free project costs 0.")
    return [each for each in scenarios if each.name in costs]


def appraise_each(
    run: Run, scenarios: Sequence[Scenario], method: str, caller: Caller, terms: Terms | None = None
) -> list[Appraisal]:
    appraisals = appraise_all(run, scenarios, method, caller.monitor, caller.scheduler)
    for scenario, appraisal in zip(scenarios, appraisals):
        caller.tell(
            f"{scenario.name}: {trust(appraisal)} {crossing_sentence(appraisal)}",
            appraisal.is_sound,
        )
        caller.say(f"  In {period(run.model)}:")
        for label, value, unit in welfare_rows(run.model, appraisal.change):
            caller.say(f"  {label}: {figure(value, signed=True)} {unit}")
        junctions = changes_sheet(*before_and_after(appraisal), appraisal.model)
        for row in range(len(junctions))[:_MOST_JUNCTIONS]:
            caller.say(f"  {junctions.row_in_words(row)}")
        for sentence in own_value_sentences(appraisal, terms):
            caller.say(f"  {sentence}")
    return appraisals


def _warn_of_links_in_a_row(run: Run, change: Edit, caller: Caller) -> None:
    """The panel takes such an amount for a whole stretch."""
    network = run.model.network
    if not (isinstance(change, LinkChange) and adds_up(change)):
        return
    known = [link for link in change.links if link in network.link_index]
    if known and (times := most_in_a_row(run, network.find_links(known))) > 1:
        caller.warn(
            f"The amount is put on each link, and {figure(times)} of them follow each other with "
            f"no junction between, so a trip there meets it {figure(times)} times. To have it "
            "once, name one link of that stretch."
        )


def details(
    appraisal: Appraisal, every_pair: Monitor | None = None, terms: Terms | None = None
) -> Answer:
    by_pair = for_every_pair(appraisal, every_pair) if every_pair else appraisal
    levels = change_maps.scenario_level_map(appraisal)
    return Answer(
        {
            "changes": change_maps.change_map(appraisal),
            "welfare": change_maps.welfare_map(by_pair),
            "pairs": change_maps.pair_welfare(by_pair),
            "flows": change_maps.scenario_flow_map(appraisal),
            **({"junctions": levels} if levels else {}),
        },
        {"report": lambda path, _: write_report(path, appraisal, terms=terms)},
    )


def scenario(
    run: Run,
    table: str | None,
    name: str | None,
    exact: bool,
    method: str,
    new_roads: Source | None,
    cordon: Source | None,
    crossing: str,
    every_pair: bool,
    elasticity: float | None,
    terms: Terms | None,
    reading: TableOptions,
    caller: Caller,
    **cells: object,
) -> Answer:
    """``cells`` describe one change, as a row of a table would."""
    run = run.with_elasticity(elasticity)
    if table:
        scenarios = all_scenarios(change_table(table, run.model, reading), run, reading, caller)
    elif new_roads is not None:
        roads, report = read_new_roads(new_roads, "", reading.after(run.model.options))
        caller.tell_findings(report)
        title = (
            describe_change(run.model, roads[0]) if len(roads) == 1 else f"{len(roads)} new roads"
        )
        scenarios = [Scenario(name or title, roads)]
    else:
        if cordon is not None:
            cells["links"] = links_across(run, cordon, crossing, cells["links"])
        link_names = run.model.link_names.taking(reading.link_numbers)
        if doubt := link_names.doubt([str(cells["links"] or "")] * (cordon is None)):
            caller.warn(doubt)
        change = read_change(link_names, cells)
        scenarios = [Scenario(name or describe_change(run.model, change), [change])]
        _warn_of_links_in_a_row(run, change, caller)
    names = [each.name for each in scenarios]
    if name and name not in names:
        raise InputError(f"The table has no scenario “{name}”. It has: {', '.join(names)}.")

    appraisals = appraise_each(run, scenarios, "exact" if exact else method, caller, terms)
    shown = appraisals[names.index(name) if name else 0]
    if clause := zone_clause(shown):
        caller.say(
            f"Every pair is routed, but at the sample's times. At worst that is {clause}."
            if every_pair
            else f"The benefit is from the sample, {clause}. To come closer, route every pair."
        )
    monitor = caller.monitor.part(1, 1) if every_pair else None
    answer = details(shown, monitor, terms)
    return Answer(
        {**answer.tables, "summary": change_maps.summary_table(appraisals)},
        answer.files,
        {
            "benefit_hours": shown.change.existing_welfare_change / 60,
            "total_money": shown.change.total_money_change,
            "stranded_trips": shown.change.stranded_trips,
        },
        series=cache(
            lambda: [details(a, monitor, terms) for a in appraisals if table and not name]
        ),
    )


SCENARIO = Operation(
    "scenario",
    "scenario",
    "Predict or solve a scenario",
    "Shows where the traffic goes, and who gains, after one change or in each scenario of a table "
    "with one change a row. It takes the quickest method that is accurate enough. "
    "With a table, the summary has every scenario, and the maps and the report show the named one "
    "or the first. On the command line, no name gives them all, numbered.",
    scenario,
    [
        RESULT,
        Choice(
            "change",
            "What changes",
            "For one change. A table or new roads take its place.",
            suggestion="capacity",
            choices=CHANGES,
        ),
        Text("links", "Links", f"{Links.help} For a junction, node=12 or the links that lead in."),
        Amount(
            "amount",
            "Amount",
            "A percentage, or in the unit of what changes: minutes, km/h, lanes, money, or "
            "vehicles in the modelled period; seconds for a cycle or a green. A time or a toll is "
            "put on each feature.",
            suggestion=-10,
        ),
        Choice(
            "mode",
            "The amount is",
            "A percentage, an addition or the new value. A command needs it unless the amount ends "
            "in %.",
            suggestion="percent",
            choices=MODES,
        ),
        *(
            Text(name, label, "Limits a change in demand.", is_advanced=True)
            for name, label in (
                ("origin", "Only trips from the zone"),
                ("destination", "Only trips to the zone"),
                ("zone", "Only trips from or to the zone"),
                ("class", "Only the class"),
            )
        ),
        File("table", "Or a table of scenarios", f"Its columns are {', '.join(COLUMNS)}."),
        Text("name", "Scenario name", "Names one change, or picks the table's scenario to map."),
        Flag("exact", "Solve exactly", "Solves the new equilibrium in full, whatever the method."),
        Choice(
            "method",
            "Method",
            "By default, the quickest that is accurate enough.",
            "auto",
            is_advanced=True,
            choices=METHODS,
        ),
        Features(
            "new_roads",
            "Or new roads",
            "Lines, with the fields road_type, oneway, speed (km/h), lanes, capacity or toll.",
        ),
        *CORDON,
        Flag(
            "every_pair",
            "Give the benefit of every pair of zones",
            "Only for a thinned matrix, and slow.",
            is_advanced=True,
        ),
        ELASTICITY,
        TERMS,
        READING,
    ],
    [
        TableOutput("changes", "Flow changes"),
        TableOutput("welfare", "Benefit by zone", ""),
        TableOutput("pairs", "Benefit by pair of zones", "", is_usual=False),
        TableOutput("summary", "Summary", ""),
        TableOutput("flows", "The scenario's own flows", is_usual=False),
        TableOutput("junctions", "Levels of service, before and after", POINT, is_usual=False),
        FileOutput("report", "Report", (".html", ".htm")),
        FigureOutput("benefit_hours", "Travellers' benefit in hours"),
        FigureOutput("total_money", "Benefit plus toll revenue"),
        FigureOutput("stranded_trips", "Trips left with no route"),
    ],
    alternatives=[["table"], COLUMNS[1:], ["new_roads"]],
    needs_out=False,
    uses_cluster=True,
)
