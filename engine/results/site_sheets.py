"""The tables of a site's impact, for the panel and the report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..formatting import counted, figure
from ..model.columns import Label
from ..model.control.junction import KIND_NAMES
from ..model.site import BOTH, IN, OUT
from ..study.junction_levels import Analysis
from ..study.road_names import road_name
from ..study.road_stretches import stretch_names
from ..study.site_accesses import ACCESS_TYPE, one_carriageway
from ..study.site_impact import Places, SiteImpact
from .approach_shares import approach_sheet, ring_sheet
from .junction_sheets import letters, tenths
from .junction_wording import graded_delay
from .maps.change_maps import most_affected
from .sheets import Column, Sheet, link_sheet, whole, whole_change
from .site_wording import (
    carriageway_name,
    displaced_title,
    distribution_clause,
    levels_remark,
    passing_stretches,
    threshold_names,
    thresholds_sentence,
)
from .units import flow_unit, period
from .wording import least_flow

_LEAST_FOR_A_PERCENT = 5  # vehicles
_WAY_WORDS = {BOTH: "in and out", IN: "in only", OUT: "out only"}


def _percent(value: float) -> str:
    return f"{figure(round(value, 1 if abs(value) < 100 else 0), signed=True)}%"


def flows_note(impact: SiteImpact) -> str:
    model = impact.appraisal.model
    background = ", with the background flow" * bool(model.network.background_flow.any())
    return f"Flows are {flow_unit(model)} in {period(model)}{background}."


def _flow_columns(impact: SiteImpact, places: Places, rows: np.ndarray) -> list[Column]:
    has_traffic = places.before[rows] >= _LEAST_FOR_A_PERCENT
    return [
        Column("Flow before", places.before[rows], whole),
        Column("Site traffic", places.own[rows], whole_change),
        Column(displaced_title(impact), (places.rise - places.own)[rows], whole_change),
        Column("Flow after", places.after[rows], whole),
        Column("Change", np.where(has_traffic, places.percent[rows], np.nan), _percent),
    ]


def _passed(impact: SiteImpact, places: Places, groups: Sequence[Sequence[int]]) -> Column:
    names = threshold_names(impact.thresholds)
    found = ({name for row in rows for name in places.passed(row)} for rows in groups)
    return Column("Threshold", [", ".join(names[n] for n in names if n in own) for own in found])


def roads_sheet(impact: SiteImpact) -> Sheet:
    model, links, stretches = impact.appraisal.model, impact.links, passing_stretches(impact)
    rise = links.rise
    rows = np.array([stretch[int(rise[stretch].argmax())] for stretch in stretches], int)
    capacity = model.network.capacity
    fullness = np.where(np.isinf(capacity), np.nan, 100 * links.after / capacity)
    return Sheet(
        "Roads that pass a threshold",
        [
            Column("Road", stretch_names(model, stretches)),
            *_flow_columns(impact, links, rows),
            Column(
                "Of capacity, at most",
                np.array([np.fmax.reduce(fullness[stretch]) for stretch in stretches]),
                lambda value: f"{whole(value)}%",
            ),
            _passed(impact, links, stretches),
        ],
        model,
        stretches,
        note=f"{flows_note(impact)} They are given where a road’s flow rises most. "
        f"{thresholds_sentence(impact)}",
    )


def graded_delays(found: Analysis | None, places: np.ndarray) -> np.ndarray:
    return np.array([graded_delay(found, n) if found and n >= 0 else np.nan for n in places])


def control_names(found: Analysis | None, places: np.ndarray) -> list[str]:
    junctions = found.controls.junctions if found else ()
    return [KIND_NAMES[junctions[n].kind] if n >= 0 else "" for n in places]


def impact_junctions_sheet(impact: SiteImpact) -> Sheet:
    found, rows = impact.junctions, impact.listed_junctions()
    sides = list(zip(impact.levels, (found.was[rows], found.now[rows])))
    levels = []
    if any(impact.levels):
        was, now = (letters(side[rows]) for side in impact.junction_figures("grade"))
        kinds = zip(*(control_names(*side) for side in sides))
        levels = [
            Column("Control", [b if a in (b, "") else f"{a} → {b or 'none'}" for a, b in kinds]),
            Column("Delay before, s", graded_delays(*sides[0]), tenths),
            Column("Delay after, s", graded_delays(*sides[1]), tenths),
            Column("Level", [b if a in (b, "") else f"{a} → {b or '–'}" for a, b in zip(was, now)]),
        ]
    flows = _flow_columns(impact, found.flows, rows)
    worst = (
        " The flow after is net of displaced traffic. A stop or give-way junction has the delay "
        "and the level of its worst arm."
    )
    return Sheet(
        "Junctions",
        [
            Column("Junction", [_capitalised(impact.junction_name(row)) for row in rows]),
            *(
                column
                for column in flows
                if not (levels and column.heading == displaced_title(impact))
            ),
            *levels,
            _passed(impact, found.flows, rows[:, None].tolist()),
        ],
        impact.appraisal.model,
        [found.entries[row] for row in rows],
        note=f"The accesses, and those that pass a threshold. {flows_note(impact)} They are of "
        f"all arms.{worst * bool(levels)} {levels_remark(impact)}".strip(),
    )


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def displaced_sheet(impact: SiteImpact, count: int = 100) -> Sheet:
    appraisal, moved = impact.appraisal, impact.displaced_flow
    links = most_affected(appraisal.model, moved, least_flow(appraisal.run), count)
    return link_sheet(
        "Displaced traffic",
        appraisal.model,
        links,
        *_flow_columns(impact, impact.links, links),
        note=f"{flows_note(impact)} A road is listed where most other traffic leaves or joins it.",
    )


def impact_sheets(impact: SiteImpact) -> list[Sheet]:
    makers = roads_sheet, impact_junctions_sheet, approach_sheet, ring_sheet, displaced_sheet
    return [sheet for make in makers if len(sheet := make(impact))]


def _road_at(impact: SiteImpact, junction: Label) -> str:
    """Name the busiest one there."""
    model = impact.appraisal.model
    is_there = (np.array(model.network.ends) == model.network.node_index[junction]).any(axis=0)
    is_there &= model.is_road & (model.links.columns["road_type"] != ACCESS_TYPE)
    flow = impact.appraisal.flow_before
    return road_name(model, [int(np.where(is_there, flow, -1).argmax())])


def name_by_its_road(impact: SiteImpact) -> str:
    """For a site with no name that is kept, so that it is not taken for the next one."""
    return f"Site on {_road_at(impact, impact.appraisal.edited.sites[0].junctions[0])}"


def site_sentences(impact: SiteImpact) -> list[str]:
    """Say what each site was taken to be."""
    model, sentences = impact.appraisal.model, []
    for laid in impact.appraisal.edited.sites:
        site, accesses = laid.site, []
        for access, node in zip(site.accesses, laid.junctions):
            road = _road_at(impact, node)
            if (side := one_carriageway(model, node)) is not None:
                road = carriageway_name(model, side)
            control = f", {KIND_NAMES[access.control]}" if access.control else ""
            accesses.append(f"{road} ({_WAY_WORDS[access.way]}{control})")
        size = f"{figure(site.size)} {site.unit or 'units'}, with " if site.size else ""
        whose = f" of {site.travel_class or model.classes[0].name}" * (len(model.classes) > 1)
        stops = f" Of these, {figure(site.pass_by)}% pass by anyway." * bool(site.pass_by)
        sentences.append(
            f"{site.name or 'The site'}: {size}{counted(site.arrivals, 'arrival[s]')} and "
            f"{counted(site.departures, 'departure[s]')}{whose} in {period(model)}.{stops} "
            f"Its trips are spread {distribution_clause(site)}. "
            f"Access is from {' and '.join(accesses)}."
        )
    return sentences
