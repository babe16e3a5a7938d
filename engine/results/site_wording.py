"""A site's impact in words, for the panel, the log and the report."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..analysis.accuracy import DISPLACED, LARGEST_FINAL_ERROR, in_percent
from ..formatting import counted, figure
from ..inputs.checked_model import Model
from ..model.site import GRAVITY, SHARES, Site
from ..study.change_names import site_size
from ..study.road_names import directed_names, directions, in_a_sentence, road_name
from ..study.road_stretches import in_stretches
from ..study.site_accesses import ACCESS_TYPE, motorways, one_carriageway
from ..study.site_impact import LEVEL, PERCENT, SATURATION, VEHICLES, SiteImpact, Thresholds
from ..study.site_size import LARGEST, PASSING, LargestSize
from ..study.site_trips import NEIGHBOUR_COUNT, USUAL_DECAY
from .units import flow_unit, money, period
from .wording import least_flow

OTHER_SITE = "Other site"  # one of the background that has no name
_LEAST_HOURS = 0.005
_LONG_ACCESS_KM = 1.05  # none that is found unasked is so long


def passing_stretches(impact: SiteImpact) -> list[list[int]]:
    """Return the stretches that pass a threshold, that with the largest rise first."""
    links = impact.links
    stretches = in_stretches(impact.appraisal.model, np.flatnonzero(links.margin >= 1))
    rise = links.rise
    return sorted(stretches, key=lambda stretch: -rise[stretch].max())


def site_headline(impact: SiteImpact, background: str = "") -> str:
    model, sites, hours = impact.appraisal.model, impact.sites, impact.delay_hours
    trips = sum(site.arrivals + site.departures for site in sites)
    who = "the site’s" if len(sites) == 1 else f"the {len(sites)} sites’"
    effect = f"{'delay' if hours > 0 else 'save'} existing travellers"
    effect += f" {'by ' * (hours > 0)}{figure(abs(hours))} hours"
    effect = effect if abs(hours) >= _LEAST_HOURS else "hardly delay existing travellers"
    who += f" {figure(trips)} trips"
    who += " and the other changes" * bool(impact.measures)
    given = f" on top of “{background}”," * bool(background)
    return f"In {period(model)},{given} {who} {effect}. {passing_sentence(impact)}"


def passing_sentence(impact: SiteImpact) -> str:
    if not impact.thresholds.in_use:
        return "No threshold is set."
    roads, junctions = len(passing_stretches(impact)), (impact.junctions.flows.margin >= 1).sum()
    if not roads + junctions:
        return "No road or junction passes a threshold."
    parts = [counted(roads, "road[s]")] * bool(roads)
    parts += [counted(junctions, "junction[s]")] * bool(junctions)
    worse = f", {figure(impact.is_worse.sum())} by level of service" * bool(impact.is_worse.any())
    verb = "passes" if roads + junctions == 1 else "pass"
    return f"{' and '.join(parts)} {verb} a threshold{worse}."


def worse_levels(impact: SiteImpact) -> list[str]:
    rows = [row for row in impact.listed_junctions().tolist() if impact.is_worse[row]]
    return [f"At {impact.junction_name(row)}: {impact.level_change(row)}." for row in rows]


def displaced_sentence(impact: SiteImpact) -> str:
    model, moved = impact.appraisal.model, impact.displaced_flow * impact.is_judged
    if -moved.min() < least_flow(impact.appraisal.run):
        return "Hardly any other traffic changes its route."
    off, on = map(in_a_sentence, directed_names(model, [[moved.argmin()], [moved.argmax()]]))
    text = "With the other changes, up to" if impact.measures else "Up to"
    text += f" {_vehicles(-moved.min())} other {flow_unit(model)} leave {off}"
    return text + f", and up to {_vehicles(moved.max())} take {on}" * bool(moved.max() >= 0.5) + "."


def _vehicles(flow: float) -> str:
    return figure(round(flow, 0 if flow >= 1.5 else 2))


def displaced_title(impact: SiteImpact) -> str:
    """Mitigation moves other traffic too, and that cannot be told apart."""
    return "Displaced or rerouted" if impact.measures else "Displaced"


def site_rows(impact: SiteImpact) -> list[tuple[str, str]]:
    model, change = impact.appraisal.model, impact.appraisal.change
    per_km, distance, _ = model.options.shown_distance
    rows = [
        ("Delay to existing travellers", f"{figure(impact.delay_hours, True)} hours"),
        ("The cost of that", money(model, -change.money_change, True)),
    ]
    if not impact.appraisal.sampled:  # its error is known only for that and for the flows
        driven = per_km * change.vehicle_km_change
        rows += [
            ("Time on the road", f"{figure(change.vehicle_hours_change, True)} vehicle-hours"),
            ("Distance driven", f"{figure(driven, True)} vehicle-{distance}"),
        ]
        if any(part.elasticity for part in model.classes):
            rows += [("Other trips gained or lost", f"{figure(change.trips_change, True)} trips")]
    stranded = "Stranded, and not in the delay", f"{figure(change.stranded_trips)} trips"
    return [stranded] * bool(change.stranded_trips) + rows


def threshold_names(limits: Thresholds) -> dict[str, str]:
    """As a table's cell lists those that are passed."""
    return {
        PERCENT: f"{figure(limits.percent)}%",
        VEHICLES: f"{figure(limits.vehicles)}/h",
        LEVEL: "level",
        SATURATION: "capacity",
    }


def threshold_clauses(limits: Thresholds) -> dict[str, str]:
    least = f" (and {figure(limits.least)} vehicles an hour)" * bool(limits.least)
    clauses = {
        PERCENT: f"a rise of {figure(limits.percent)}%{least}",
        VEHICLES: f"a rise of {figure(limits.vehicles)} vehicles an hour",
        LEVEL: "a worse level of service",
        SATURATION: f"a flow over {figure(limits.saturation)}% of capacity",
    }
    return {name: clauses[name] for name in limits.in_use}


def thresholds_sentence(impact: SiteImpact) -> str:
    factor, model = impact.hour_factor, impact.appraisal.model
    has_levels = impact.thresholds.level and any(impact.levels)
    if not (clauses := threshold_clauses(replace(impact.thresholds, level=has_levels))):
        return "No threshold is set."
    hourly = f" The flows of {period(model)} are {figure(factor)} times an hour’s." * (factor != 1)
    counts = " Vehicles count as their car equivalents." * any(
        part.car_equivalents != 1 for part in model.classes
    )
    return f"The thresholds: {'; '.join(clauses.values())}.{counts}{hourly}"


def distribution_clause(site: Site) -> str:
    if site.distribution == SHARES:
        return f"by the given shares of {counted(len(site.shares), 'zone[s]')}"
    if site.distribution == GRAVITY:
        return f"by gravity, with a decay of {figure(site.decay or USUAL_DECAY)} a minute"
    return f"like those of the {NEIGHBOUR_COUNT} nearest zones"


def carriageway_name(model: Model, link: int) -> str:
    way = directions(model, [[link]])[0]
    return f"{f'the {way}' if way else 'one'} carriageway of {road_name(model, [link])}"


def carriageway_hint(impact: SiteImpact) -> str:
    """For a site whose only access is on one side of a divided road."""
    model, sites = impact.appraisal.model, impact.appraisal.edited.sites
    links = (one_carriageway(model, s.junctions[0]) for s in sites if len(s.junctions) == 1)
    if (link := next((link for link in links if link is not None), None)) is None:
        return ""
    return f"The access meets only {carriageway_name(model, link)}: Add gives it another."


def site_cautions(impact: SiteImpact) -> list[str]:
    model, accuracy = impact.appraisal.model, impact.appraisal.stated_accuracy
    found = []
    if period(model) == "the modelled period" and impact.hour_factor == 1:
        found += [
            "The capacities look too large for an hour, but the thresholds take the modelled "
            "period for one. Give its length in hours, and assign again."
        ]
    elif impact.hour_factor != 1 and any(site.size for site in impact.sites):
        found += [f"The trip rates are taken to be for {period(model)}, and not for an hour."]
    share = impact.site_flow * impact.is_judged / model.network.capacity
    if share.max() > 1:
        road = in_a_sentence(directed_names(model, [[int(share.argmax())]])[0])
        found += [
            f"The site’s traffic alone is {figure(round(share.max(), 1))} times the capacity of "
            f"{road}. Check that its trips are those of {period(model)}, and check its access."
        ]
    gates = np.isin(model.network.ends[1], impact.junctions.nodes[impact.junctions.is_access])
    is_fast = motorways(model)
    for node in np.unique(model.network.ends[1][gates & impact.is_judged]).tolist():
        roads = impact.is_judged & np.isin(model.network.ends, node).any(axis=0)
        if is_fast[roads].all():
            road = road_name(model, [int(roads.argmax())])
            found += [
                f"An access is on {road}, a motorway or a ramp. Move it, unless that is meant."
            ]
    km = model.network.length * (model.links.columns["road_type"] == ACCESS_TYPE)
    if km.max() > _LONG_ACCESS_KM:
        per_km, distance, _ = model.options.shown_distance
        span = f"{figure(round(per_km * km.max(), 1))} {distance}"
        found += [f"An access is {span} long. Check its position and its site’s."]
    error = accuracy.errors.get(DISPLACED, 0.0) if accuracy else 0.0
    if impact.appraisal.is_final and error > 5 * LARGEST_FINAL_ERROR:
        found += [f"The displaced traffic is only within about {in_percent(error)}%."]
    return found


def levels_remark(impact: SiteImpact) -> str:
    """Say where the level of service could not be judged."""
    found = impact.junctions
    if impact.appraisal.model.network.controls is None:
        return "The model has no junction controls, and so no levels of service."
    is_bare = (found.is_access & (found.now < 0)).any()
    return "An access with no control has no delay, and no level of service." * bool(is_bare)


def size_sentence(found: LargestSize, limits: Thresholds, model: Model) -> str:
    left_out = f" Its traffic also meets {found.already}. That sets no limit here."
    return _largest(found, limits, model) + left_out * bool(found.already)


def _largest(found: LargestSize, limits: Thresholds, model: Model) -> str:
    passed = threshold_clauses(limits).get(found.threshold, "")
    if not found.factor:
        return (
            f"However small the site is, there is {passed} {found.place}. That comes from its "
            "access or from the other changes, and not from its trips."
        )
    sites = list(map(_rounded_down, found.sites))
    trips = sum(site.arrivals + site.departures for site in sites)
    size = site_size(sites[0]) if len(sites) == 1 else f"{figure(trips)} trips"
    who = "The site" if len(sites) == 1 else "Together, the sites"
    if not found.threshold:
        return f"No threshold is passed, even at {figure(LARGEST)} times the size ({size})."
    beyond = f"there is {passed} {found.place}"
    if found.threshold == PASSING:
        beyond = "more vehicles would stop than pass by"
    percent = figure(math.floor(100 * found.factor) or 100 * found.factor)
    return (
        f"{who} can be {percent}% of the size given ({size} in {period(model)}). Beyond that, "
        f"{beyond}."
    )


def _rounded_down(site: Site) -> Site:
    """To the digits that the search vouches for."""
    size = site.size or site.arrivals + site.departures
    step = 10.0 ** (math.floor(math.log10(size)) - 2)
    step = max(step, 1.0) if size >= 10 else step
    return site.scaled(math.floor(size / step + 1e-9) * step / size)
