"""Appraise a new site: its own traffic, what that displaces, and how large it can be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError, require_choice
from ..formatting import listing
from ..geometry.shapes import POINT
from ..inputs.formats.sources import Source
from ..inputs.options import TableOptions
from ..inputs.side_tables import sites as tables
from ..inputs.side_tables.scenarios import change_table
from ..inputs.side_tables.trip_rates import read_trip_rates
from ..model.control.junction import KINDS
from ..model.scenario import Scenario
from ..model.site import DISTRIBUTIONS, Site
from ..monitor import Monitor
from ..results import site_sheets, site_wording
from ..results.files.html_page import write_page
from ..results.files.site_report import site_report_html
from ..results.maps import change_maps, site_maps
from ..results.maps.styles import StyledTable
from ..results.wording import trust
from ..study.backgrounds import without
from ..study.run import Run
from ..study.site_impact import TESTS, SiteCase, SiteImpact, Thresholds, as_scenario
from ..study.site_size import largest_size, require_one_that_applies
from ..study.site_study import site_study, turning_flows
from .caller import Caller
from .declaration import Answer, FigureOutput, FileOutput, Operation, TableOutput
from .parameters import (
    ELASTICITY,
    READING,
    RESULT,
    Choice,
    Features,
    File,
    Flag,
    Number,
    Place,
    Text,
)
from .scenario import BACKGROUND, all_scenarios
from .turn_flows import junction_answer

_ANY, _MOST_SAID = "any", 5
_OF_ONE_SITE = ("arrivals", "departures", "size", "access", "name")


def _new_sites(
    at: str | None,
    sites: Source | None,
    rates: Source | None,
    values: dict[str, Any],
    reading: TableOptions,
    caller: Caller,
) -> list[Site]:
    """What is given for one site holds for those of a layer too, where they do not say."""
    known = None
    if rates is not None:
        known, report = read_trip_rates(rates, reading)
        caller.tell_findings(report)
    if (shares := values["shares"]) and "=" in shares and not Path(shares).exists():
        values["shares"] = tables.read_shares(shares)
    elif shares:
        values["shares"], report = tables.read_share_table(shares, reading)
        caller.tell_findings(report)
    if at and sites is not None:
        raise InputError("Give either a position or a layer of sites.")
    if at:
        if values["land_use"] and (values["arrivals"], values["departures"]) != (None, None):
            raise InputError("Give either a site's arrivals and departures, or its land use.")
        values["crs"] = values["crs"] or tables.crs_of_point(at)
        return [tables.site_of(tables.read_point(at, "The site"), values, known)]
    if unused := [name for name in _OF_ONE_SITE if values[name] is not None]:
        raise InputError(f"Each site of a layer has its own {listing(unused)}. Give it in a field.")
    side = tables.site_table(sites, reading)
    caller.tell_findings(side.report())
    return tables.named(tables.sites_in(side, known, values))


def _cases(
    kept: Sequence[Scenario], new: Scenario | None, names: str | None, background: str | None
) -> tuple[list[Scenario], Scenario | None]:
    """Return the cases, with a new site's first, and their background."""
    by_name = {each.name: each for each in kept}
    chosen = [name.strip() for name in (names or "").split(";") if name.strip()]
    for name in filter(None, [*chosen, background]):
        if not kept:
            raise InputError(f"“{name}” names a scenario. Give the table that holds it.")
        require_choice("The scenario", name, list(by_name))
    cases = [by_name[name] for name in chosen] or [s for s in kept if s.name != background]
    cases = [new, *(cases if chosen else ())] if new else cases
    return cases, by_name[background] if background else None


def site(
    run: Run,
    at: str | None,
    sites: Source | None,
    rates: Source | None,
    table: str | None,
    cases: str | None,
    background: str | None,
    largest: str | None,
    exact: bool,
    elasticity: float | None,
    reading: TableOptions,
    caller: Caller,
    **values: Any,
) -> Answer:
    run = run.with_elasticity(elasticity)
    limits = Thresholds(**{name: values.pop(name) for name in (*TESTS, "least")})
    new = None
    if at or sites is not None:
        new = as_scenario(
            _new_sites(at, sites, rates, values, replace(reading, is_shared=True), caller)
        )
    elif not table:
        raise InputError("Give a site's position, a layer of sites, or a table of scenarios.")
    elif rates is not None or values["land_use"]:
        raise InputError(
            "A site in a table of scenarios takes no trip rates. Give its arrivals and departures "
            "there, or give the sites as a layer."
        )
    elif unused := [name for name, value in values.items() if value is not None]:
        raise InputError(f"A site in a table has its own {listing(unused)}. Give it there.")
    side = table and change_table(table, run.model, reading)
    kept = all_scenarios(side, run, reading, caller) if side else []
    scenarios, given = _cases(kept, new, cases, background)
    own = [each for each in scenarios if without(each.sites, given.changes if given else ())]
    if not own:
        raise InputError(
            "No scenario has a site of its own. Add one, as a row whose change is site."
        )
    if new and table and not (cases or background):
        caller.warn("The table of scenarios is not used. Name a background, or cases to compare.")

    sizes, share = dict[str, str](), 1 / (2 if largest else 1)
    impacts, figures = [], dict[str, float]()
    for number, scenario in enumerate(own):
        case, part = SiteCase.of(run, scenario, given), caller.monitor.share(number, len(own))
        chosen = limits.only(largest) if largest and largest != _ANY else limits
        if largest:
            require_one_that_applies(case, chosen)  # before the work
        impacts.append(impact := case.impact(limits, part.part(0, share), exact))
        _tell(case, impact, caller)
        if largest:
            found = largest_size(case, chosen, part.part(share, 1))
            sizes[scenario.name] = site_wording.size_sentence(found, chosen, run.model)
            figures.setdefault("largest_factor", found.factor)
            caller.say(f"  {sizes[scenario.name]}")

    def write_report(path: Path, monitor: Monitor) -> None:
        write_page(
            path, site_report_html(site_study(run, scenarios, given, limits, monitor), sizes)
        )

    return Answer(
        _tables(impacts[0]),
        {"report": write_report},
        {"delay_hours": impacts[0].delay_hours, **figures},
        series=cache(lambda: [Answer(_tables(each)) for each in impacts if len(impacts) > 1]),
    )


def _tell(case: SiteCase, impact: SiteImpact, caller: Caller) -> None:
    answer = impact.appraisal
    against = f", against “{case.background.name}”" * bool(case.background.changes)
    caller.say(f"{case.scenario.name}{against}. {site_wording.site_headline(impact)}")
    caller.tell(f"  {trust(answer)} {site_wording.displaced_sentence(impact)}", answer.is_sound)
    for caution in site_wording.site_cautions(impact):
        caller.warn(caution)
    for sentence in site_sheets.site_sentences(impact):
        caller.say(f"  {sentence}")
    for sheet in (
        site_sheets.approach_sheet(impact),
        site_sheets.roads_sheet(impact),
        site_sheets.impact_junctions_sheet(impact),
    ):
        for line in [f"{sheet.title}:", *sheet.lines(_MOST_SAID)] * bool(len(sheet)):
            caller.say(line)


def _tables(impact: SiteImpact) -> dict[str, StyledTable]:
    answer = impact.appraisal
    found = {
        "output": site_maps.site_flow_map(impact),
        "displaced": site_maps.site_flow_map(impact, site_maps.DISPLACED_FLOW),
        "junctions": site_maps.site_junction_map(impact),
        "places": site_maps.site_points(impact),
        "welfare": change_maps.welfare_map(answer),
    }
    moved = found["displaced"]
    found["displaced"] = replace(moved, table=replace(moved.table, name="displaced_flows"))
    if answer.equilibrium:
        pairs = turning_flows(impact, impact.listed_junctions().tolist())
        found["turns"] = junction_answer(answer.model, pairs, answer.scenario.name).tables["output"]
    return found


_USUAL = Thresholds()
SITE = Operation(
    "site",
    "siteimpact",
    "Impact of a new site",
    "Adds a site, such as an estate or a supermarket. It maps the site's own traffic and the "
    "traffic that it displaces, and lists the roads and junctions that pass a threshold. The "
    "report sets the cases side by side, each solved exactly.",
    site,
    [
        RESULT,
        Place("at", "Position of the site", "As x,y in the roads' CRS."),
        Number("arrivals", "Arrivals", "Vehicles in the modelled period.", least=0),
        Number("departures", "Departures", "Vehicles in the modelled period.", least=0),
        Text("name", "Its name", "For the maps and the report."),
        Features(
            "sites",
            "Or a layer of sites",
            "Points or polygons, appraised together. Their fields are named as these settings.",
        ),
        Features(
            "rates",
            "Your own trip rates",
            "In place of arrivals and departures. Its columns are land_use, unit, arrivals, "
            "departures and any pass_by.",
        ),
        Text("land_use", "Land use", "A row of the trip rates."),
        Number(
            "size",
            "Size",
            "All of it: 4000 for 4,000 m2, even if the rates are for 100 m2.",
            least=0,
        ),
        Number("pass_by", "Pass-by trips, %", "They stop on their way past it.", least=0),
        Text(
            "access",
            "Accesses",
            "The nearest suitable road by default. Otherwise as in 980,0 in; 1040,0 out stop.",
        ),
        Choice("control", "Control at the accesses", "None by default.", choices=KINDS),
        Choice(
            "distribution",
            "Spread its trips",
            "Like those of the nearest zones by default.",
            choices=DISTRIBUTIONS,
        ),
        Text(
            "shares",
            "Your own shares",
            "As in 12=40; 13=60, or a file with the columns zone and share.",
            is_advanced=True,
        ),
        Number("decay", "Decay for gravity", "0.1 a minute by default.", is_advanced=True),
        Text("class", "Class of its trips", "The first by default.", is_advanced=True),
        Text("crs", "CRS of its position and accesses", "As in EPSG:4326.", is_advanced=True),
        File(
            "table",
            "Table of scenarios",
            "It may hold sites, growth and mitigation. With no other site, all are compared.",
        ),
        BACKGROUND,
        Text("cases", "Scenarios to compare", "Their names, with semicolons between them."),
        Number("percent", "Threshold: rise in %", "0 turns it off.", _USUAL.percent, least=0),
        Number(
            "vehicles",
            "Threshold: rise in vehicles an hour",
            "0 turns it off.",
            _USUAL.vehicles,
            least=0,
        ),
        Flag(
            "level",
            "Threshold: a worse level of service",
            "At a controlled junction.",
            default=True,
            opposite="no-level",
        ),
        Number(
            "saturation",
            "Threshold: % of capacity",
            "0 turns it off.",
            _USUAL.saturation,
            is_advanced=True,
            least=0,
        ),
        Number(
            "least",
            "Least rise that counts, in vehicles an hour",
            "That keeps empty roads off the list, and those that were on the brink.",
            _USUAL.least,
            is_advanced=True,
            least=0,
        ),
        Choice(
            "largest",
            "Find how large it can be",
            "Before this threshold is passed. By default it is not searched for.",
            choices=(_ANY, *TESTS),
        ),
        Flag("exact", "Solve exactly", "That also gives the turning flows as a table."),
        ELASTICITY,
        READING,
    ],
    [
        TableOutput("output", "Site traffic"),
        TableOutput("displaced", "Displaced traffic"),
        TableOutput("junctions", "Junctions that pass a threshold", POINT),
        TableOutput("places", "The sites", POINT, is_usual=False),
        TableOutput("welfare", "Benefit by zone", "", is_usual=False),
        TableOutput("turns", "Turning flows, if solved exactly", "", is_usual=False),
        FileOutput("report", "Report", (".html", ".htm"), share=0.5),
        FigureOutput("delay_hours", "Delay to existing travellers, in hours"),
        FigureOutput("largest_factor", "Largest size, as a multiple of that given"),
    ],
    needs_out=False,
)
