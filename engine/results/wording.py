"""Results in words, for the panel, the report and the command line alike."""

from __future__ import annotations

import math

from ..analysis.change import Change
from ..formatting import figure
from ..inputs.checked_model import Model
from ..study.run import Appraisal, Run


def money_unit(model: Model) -> str:
    return model.options.currency or "money"


def welfare_rows(model: Model, change: Change) -> list[tuple[str, float, str]]:
    """Return the headline figures of a change: name, value and unit."""
    money = money_unit(model)
    rows = [
        ("Travellers' benefit", change.existing_welfare_change / 60, "hours"),
        ("Travellers' benefit", change.money_change, money),
    ]
    if change.toll_revenue_change:
        rows += [
            ("Toll revenue", change.toll_revenue_change, money),
            ("Benefit plus revenue", change.total_money_change, money),
        ]
    if len(model.classes) > 1:
        by_class = zip(model.classes, change.class_welfare_change)
        rows += [(f"Benefit to {part.name}", minutes / 60, "hours") for part, minutes in by_class]
    if math.isfinite(change.welfare_first_order):
        rows += [("Benefit to first order", change.welfare_first_order / 60, "hours")]
    if abs(change.new_trips_welfare) > 1e-9 * abs(change.existing_welfare_change) + 1e-6:
        rows += [("Own cost of the added trips", -change.new_trips_welfare / 60, "hours")]
    rows += [
        ("Time on the road", change.vehicle_hours_change, "vehicle-hours"),
        ("Distance driven", change.vehicle_km_change, "vehicle-km"),
    ]
    for name, trips in (
        ("Stranded", change.stranded_trips),
        ("Reconnected", change.reconnected_trips),
    ):
        rows += [(f"{name}, and not in the benefit", trips, "trips")] if trips else []
    return rows


def trust(appraisal: Appraisal) -> str:
    """Say how far the appraisal's figures can be trusted."""
    accuracy, model = appraisal.accuracy, appraisal.run.model
    if appraisal.change.exact:
        error, stranded = appraisal.true_error, appraisal.change.stranded_trips
        text = "Solved exactly." + (
            "" if error is None else f" The prediction was off by {error:.1%}."
        )
        return text + (
            f" {figure(stranded)} trips lose their last route, and are not in the benefit."
            if stranded
            else ""
        )
    if accuracy is None:
        return "Predicted. The error has not been estimated."
    if accuracy.is_reliable and appraisal.against:
        return (
            f"Each side is predicted {accuracy}. "
            "Solve exactly before you rely on a small difference."
        )
    if accuracy.is_reliable:
        return f"Predicted, {accuracy}."
    reasons = [f"The prediction is off by about {accuracy.percent}%."]
    for links, what in (
        (accuracy.attracted_links, "Unused links would attract traffic"),
        (accuracy.negative_links, "Predicted flows fall below zero"),
    ):
        reasons += [f"{what}, such as {model.describe_link(links[0])}."] if links.size else []
    return " ".join([f"{str(accuracy).capitalize()}.", *reasons])


def comparison_rows(appraisal: Appraisal) -> list[tuple[str, float]]:
    """Return the welfare of the base, the prediction and the exact solve, in hours."""
    base = appraisal.run.base.welfare
    sides = (("Scenario, predicted", appraisal.prediction), ("Scenario, exact", appraisal.exact))
    return [
        ("Base", base / 60),
        *((name, (base + c.welfare_change) / 60) for name, c in sides if c),
    ]


def trips_sentence(run: Run) -> str:
    return str(run.model.trips).replace("to assign", "assigned")


def totals_sentence(run: Run) -> str:
    base = run.base
    return (
        f"{trips_sentence(run)}; "
        f"{figure(base.vehicle_hours)} vehicle-hours, {figure(base.vehicle_km)} vehicle-km."
    )


def input_warnings(model: Model) -> list[str]:
    return [remark for remark in model.remarks if remark.startswith("Warning")]


def basis_sentences(model: Model) -> list[str]:
    """Say what rests on evidence, and what does not."""
    fitted = model.provenance.spread_is_fitted
    return [
        f"The spread is {figure(model.options.spread)} min/km, and was "
        f"{'fitted' if fitted else 'not fitted'} to counts.",
        *["The matrix is synthetic: it comes from a gravity model."]
        * model.provenance.is_synthetic,
        *model.provenance.fits,
    ]


def run_summary(run: Run) -> str:
    return "\n\n".join(
        [
            run.base.status,
            totals_sentence(run),
            *basis_sentences(run.model),
            *input_warnings(run.model),
        ]
    )
