"""Results in words, for the panel, the report and the command line alike."""

from __future__ import annotations

from itertools import groupby
from operator import itemgetter

import numpy as np

from ..analysis.accuracy import (
    BENEFIT,
    FLOWS,
    LARGEST_FINAL_ERROR,
    Accuracy,
    in_percent,
    is_useful,
    sample_error,
    zone_error,
)
from ..analysis.change import Change
from ..formatting import counted, figure
from ..inputs.checked_model import Model
from ..model.control.junction import GUESSED
from ..model.scenario import CONTROL_CHANGES, TURN_CHANGES, DemandChange
from ..study.joining import repeated_queue
from ..study.link_groups import busiest_in_series
from ..study.run import Appraisal, Run
from .units import flow_unit, money_unit, period

_MOST_ROUGH_PERCENT = 50
_MOST_CROSSINGS = 4  # changes; more are hardly side by side


def welfare_rows(model: Model, change: Change) -> list[tuple[str, float, str]]:
    """Return the headline figures of a change: name, value and unit."""
    money, (per_km, distance, _) = (
        money_unit(model),
        model.options.shown_distance,
    )
    rows = [
        ("Travellers' benefit", change.existing_welfare_change / 60, "hours"),
        ("Travellers' benefit", change.money_change, money),
    ]
    if change.toll_revenue_change:
        rows += [
            ("Toll revenue", change.toll_revenue_change, money),
            ("Benefit plus revenue", change.total_money_change, money),
        ]
    day, year = model.options.day_factor, model.options.year_factor
    what = "Benefit plus revenue" if change.toll_revenue_change else "Benefit"
    what = f"The others' {what.lower()}" if change.stranded_trips else what
    for name, factor, stated in (("day", day, day), ("year", day * year, year)):
        if stated != 1:
            rows += [
                (f"{what} a {name} (× {figure(factor)})", factor * change.total_money_change, money)
            ]
    if len(model.classes) > 1:
        by_class = zip(model.classes, change.class_welfare_change)
        rows += [(f"Benefit to {part.name}", minutes / 60, "hours") for part, minutes in by_class]
    if abs(change.new_trips_welfare) > 1e-9 * abs(change.existing_welfare_change) + 1e-6:
        rows += [("Own cost of the added trips", -change.new_trips_welfare / 60, "hours")]
    rows += [
        ("Time on the road", change.vehicle_hours_change, "vehicle-hours"),
        ("Distance driven", per_km * change.vehicle_km_change, f"vehicle-{distance}"),
    ]
    if any(part.elasticity for part in model.classes):
        rows += [("Trips gained or lost", change.trips_change, "trips")]
    if change.stranded_trips:  # never far from a benefit that leaves them out
        rows.insert(0, ("Stranded, and not in the benefit", change.stranded_trips, "trips"))
    if change.reconnected_trips:
        rows += [("Reconnected, and not in the benefit", change.reconnected_trips, "trips")]
    return rows


def figure_rows(model: Model, change: Change) -> list[tuple[str, str]]:
    """Return those figures as text, with one row for a name."""
    return [
        (name, ", or ".join(f"{figure(value, True)} {unit}" for _, value, unit in alike))
        for name, alike in groupby(welfare_rows(model, change), itemgetter(0))
    ]


def shown_rows(appraisal: Appraisal) -> list[tuple[str, str]]:
    """A first answer shows only the figures that its error was estimated for."""
    rows = figure_rows(appraisal.model, appraisal.change)
    if appraisal.sampled:
        rows = [row for row in rows if row[0].startswith(("Travellers' benefit", "Stranded"))]
    return crossing_rows(appraisal) + rows


def least_flow(run: Run) -> float:
    """Return the smallest change of a flow that is worth showing."""
    return min(0.5, 1e-3 * float(run.base.flow.max()))


def largest_change(appraisal: Appraisal) -> float:
    return float(np.abs(appraisal.flow_change[appraisal.model.is_road]).max(initial=0.0))


def moves_traffic(appraisal: Appraisal) -> bool:
    return largest_change(appraisal) >= least_flow(appraisal.run)


def crossing_links(appraisal: Appraisal) -> np.ndarray:
    """Return the changed links whose flows add up, as across a cordon.

    A turn has none. Nor have many changes or unlike ones, where a rise would hide a fall.
    """
    changes = [part for part in appraisal.scenario.changes if not isinstance(part, DemandChange)]
    kinds = {getattr(part, "quantity", type(part)) for part in changes}
    if (
        len(changes) > _MOST_CROSSINGS
        or len(kinds) > 1
        or appraisal.scenario.sites
        or not kinds.isdisjoint(TURN_CHANGES + CONTROL_CHANGES)
    ):
        return np.zeros(0, int)
    flows = np.maximum(appraisal.flow_before, appraisal.flow_after)
    return busiest_in_series(appraisal.run, appraisal.model.network, appraisal.changed_links, flows)


def crossing_rows(appraisal: Appraisal) -> list[tuple[str, str]]:
    """Return the flow on the changed roads before and after, if there is one."""
    busiest, flows = crossing_links(appraisal), (appraisal.flow_before, appraisal.flow_after)
    before, after = (figure(flow[busiest].sum()) for flow in flows)
    name = "Flow there" if len(busiest) == len(appraisal.changed_links) else "Highest flow there"
    return [(name, f"from {before} to {after} {flow_unit(appraisal.model)}")] * bool(busiest.size)


def crossing_sentence(appraisal: Appraisal) -> str:
    return "".join(f"{name} goes {span}." for name, span in crossing_rows(appraisal))


def scenario_title(appraisal: Appraisal) -> str:
    return " compared with ".join(side.scenario.name for side in appraisal.sides)


def standing(appraisal: Appraisal) -> str:
    """Say in a few words how far the figures can be trusted, for a layer's name."""
    if appraisal.change.exact:
        return appraisal.verdict
    if rough := appraisal.rough_accuracy:
        return f"first figures, {_roughly(rough)}"
    return str(appraisal.stated_accuracy or "not yet checked")


def _roughly(accuracy: Accuracy) -> str:
    percent = accuracy.percent
    return f"within about {percent}%" if percent <= _MOST_ROUGH_PERCENT else "perhaps far off"


def stranded_clause(change: Change) -> str:
    trips = change.stranded_trips
    return (
        f" {figure(trips)} trips lose their last route, and are not in the benefit."
        if trips
        else ""
    )


def trust(appraisal: Appraisal) -> str:
    """Say how far the appraisal's figures can be trusted."""
    return method_sentence(appraisal) + stranded_clause(appraisal.change)


def queue_clause(appraisal: Appraisal) -> str:
    if (found := repeated_queue(appraisal.edited, appraisal.run.base)) is None:
        return ""
    return (
        f" The new junction by itself adds {figure(round(found[1]))} s on "
        f"{appraisal.run.model.describe_link(found[0])}, since akcelik gives each link a queue of "
        "its own. Unless that is meant, join the road at a junction, or assign with akcelik_km."
    )


def method_sentence(appraisal: Appraisal) -> str:
    return _how_found(appraisal) + queue_clause(appraisal)


def _how_found(appraisal: Appraisal) -> str:
    accuracy, model = appraisal.stated_accuracy, appraisal.model
    if appraisal.change.exact and accuracy:
        return sample_sentence(accuracy)
    if appraisal.change.exact:
        return "Solved exactly."
    if accuracy is None or appraisal.sampled:
        return draft_sentence(appraisal)
    if is_useful(accuracy):
        return f"Checked: {accuracy}.{_spread_of_errors(accuracy)}"
    reasons = [f"It is off by about {accuracy.percent}% in the {_worst_figure(accuracy)}."]
    for links, what in (
        (accuracy.attracted_links, "Unused links would attract traffic"),
        (accuracy.negative_links, "Flows fall below zero"),
    ):
        reasons += [f"{what}, such as {model.describe_link(links[0])}."] if links.size else []
    return " ".join([f"{str(accuracy).capitalize()}.", *reasons])


def draft_sentence(appraisal: Appraisal) -> str:
    """Say how far off figures may be that have not passed their check. It must be short."""
    text = "Closer figures" if appraisal.focused else "First figures"
    if rough := appraisal.rough_accuracy:
        flows, benefit = (figure(in_percent(rough.errors[name])) for name in (FLOWS, BENEFIT))
        text += f": flows ±{flows}%, benefit ±{benefit}%."
    elif accuracy := appraisal.accuracy:
        text = f"Not close enough yet: {_roughly(accuracy)}."
    else:
        text += ", unchecked: perhaps far off."
    return text + " Thinning adds to that, often more than 3%." * bool(appraisal.run.model.thinning)


def zone_clause(appraisal: Appraisal) -> str:
    """Say how far the welfare by zone of a thinned matrix can be trusted, or nothing."""
    accuracy = appraisal.stated_accuracy
    if not (accuracy and any(side.run.model.thinning for side in appraisal.sides)):
        return ""
    return f"within about {in_percent(zone_error(accuracy))}% by zone"


def sample_sentence(accuracy: Accuracy) -> str:
    return f"Solved on a sample of the matrix, {accuracy}.{_spread_of_errors(accuracy)}"


def _spread_of_errors(accuracy: Accuracy) -> str:
    errors = accuracy.errors
    if accuracy.worst_error <= LARGEST_FINAL_ERROR or BENEFIT not in errors:
        return ""
    text = f" The least certain figure is the {_worst_figure(accuracy)}."
    if sample_error(accuracy) > LARGEST_FINAL_ERROR:
        text += " For a closer answer, run again with a smaller sampling error."
    return text


def _worst_figure(accuracy: Accuracy) -> str:
    errors = accuracy.errors
    return max(errors, key=errors.__getitem__).removesuffix(" to first order")


def trips_sentence(run: Run) -> str:
    return str(run.model.trips).replace("to assign", "assigned")


def totals_sentence(run: Run) -> str:
    base, (per_km, distance, _) = run.base, run.model.options.shown_distance
    return (
        f"{trips_sentence(run)}; "
        f"{figure(base.vehicle_hours)} vehicle-hours, {figure(per_km * base.vehicle_km)} "
        f"vehicle-{distance}."
    )


def total_rows(run: Run) -> list[tuple[str, str]]:
    """Account for every trip, and give the totals of those on the roads."""
    base, (per_km, distance, _) = run.base, run.model.options.shown_distance
    fates = "assigned", "within their own zone", "with no route", "with an unknown zone"
    return [
        *((f"Trips {fate}", figure(n)) for fate, n in zip(fates, run.model.trips) if n),
        ("Time on the road", f"{figure(base.vehicle_hours)} vehicle-hours"),
        ("Distance driven", f"{figure(per_km * base.vehicle_km)} vehicle-{distance}"),
    ]


def input_warnings(model: Model) -> list[str]:
    return [remark for remark in model.remarks if remark.startswith("Warning")]


def basis_sentences(model: Model) -> list[str]:
    """Say what rests on evidence, and what does not."""
    fitted = model.provenance.spread_is_fitted
    elasticities = " or ".join(dict.fromkeys(figure(part.elasticity) for part in model.classes))
    return [
        f"The spread is {figure(model.options.spread)} min/km, and was "
        f"{'fitted' if fitted else 'not fitted'} to counts.",
        *["The matrix is synthetic: it comes from a gravity model."]
        * model.provenance.is_synthetic,
        *[
            f"Demand reacts to costs, with an elasticity of {elasticities}, and the benefit is "
            "consumer surplus."
        ]
        * any(part.elasticity for part in model.classes),
        *[str(model.thinning)] * bool(model.thinning),
        *_controls_sentences(model),
        *model.provenance.fits,
    ]


def _controls_sentences(model: Model) -> list[str]:
    junctions = model.network.controls.junctions if model.network.controls else ()
    guessed = sum(each.given.source == GUESSED for each in junctions)
    doubt = f", of whose controls {counted(guessed, '[is a guess|are guesses]')}" * bool(guessed)
    return [f"Delay is modelled at {counted(len(junctions), 'junction[s]')}{doubt}."] * bool(
        junctions
    )


def map_caption(
    run: Run, appraisal: Appraisal | None, title: str, headline: str
) -> tuple[str, str, list[str]]:
    """Return a printed map's title, the line below it, and its key figures."""
    basis = " ".join(basis_sentences(run.model)[: -len(run.model.provenance.fits) or None])
    rows = figure_rows(run.model, appraisal.change) if appraisal else total_rows(run)
    figures = [f"{'Change in' if appraisal else 'In'} {period(run.model)}", ""]
    figures += [line for name, values in rows for line in (name, f"    {values}")]
    if appraisal is None:
        return title, f"{headline} {basis}".strip(), figures
    title = scenario_title(appraisal)
    return title, f"{headline} {method_sentence(appraisal)} {basis}", figures
