"""A one-page appraisal report, as HTML that needs no other file."""

from __future__ import annotations

from pathlib import Path

from ...formatting import figure, fixed
from ...study.change_names import describe_change
from ...study.run import Appraisal
from ..maps.change_maps import most_affected
from ..units import flow_unit
from ..wording import (
    basis_sentences,
    comparison_rows,
    crossing_sentence,
    input_warnings,
    trips_sentence,
    trust,
    welfare_rows,
)
from .html_page import banner, html_list, html_table, page, side_by_side, write_page
from .svg_charts import change_map_svg
from .svg_plots import prediction_plot

_MOST_AFFECTED = 8


def report_html(appraisal: Appraisal, *more: str) -> str:
    model, base, change = appraisal.model, appraisal.run.base, appraisal.change
    settings = base.settings
    welfare = [
        (label, figure(value, True), unit) for label, value, unit in welfare_rows(model, change)
    ]
    links = [
        (
            model.describe_link(link),
            figure(appraisal.flow_before[link]),
            figure(appraisal.flow_change[link], True),
        )
        for link in most_affected(model, base.flow, appraisal.flow_change, _MOST_AFFECTED)
    ]
    classes = [
        f"Vehicles ({part.name}): value of time {figure(value)} "
        f"{model.options.currency}{' ' * bool(model.options.currency)}an hour, "
        f"spread {figure(part.spread or settings.spread)} min/km, "
        f"{part.perturbation or settings.perturbation} perturbation, "
        f"car equivalents {figure(part.car_equivalents)}."
        for part, value in zip(model.classes, base.value_of_time)
    ]
    basis = [
        f"{figure(model.network.link_count)} links and {figure(len(model.zones))} zones; "
        f"{trips_sentence(appraisal.run)}.",
        *basis_sentences(model),
        *classes,
        "Perturbed utility route choice equilibrium. "
        f"Delay function: {', '.join(sorted(set(model.network.delay_function.tolist())))}. "
        f"{base.status}",
        *input_warnings(model),
    ]
    changes = [describe_change(model, part) for part in appraisal.scenario.changes]
    for part in appraisal.against.scenario.changes if appraisal.against else ():
        changes.append(f"Compared with: {describe_change(model, part)}")
    comparison = ""
    if appraisal.prediction and appraisal.exact and appraisal.prediction.is_plausible:
        totals = html_table(
            [(label, fixed(hours, 2)) for label, hours in comparison_rows(appraisal)],
            [1],
            ["", "Welfare, hours"],
        )
        plot = prediction_plot(appraisal.prediction, appraisal.exact).svg()
        comparison = (
            '<h2>Prediction against exact solve</h2><div class="columns"><div '
            f'style="width:62%">{plot}</div>{totals}</div>'
        )
    return page(
        appraisal.scenario.name,
        html_list([text for text in changes if text != appraisal.scenario.name]),
        banner(f"{trust(appraisal)} {crossing_sentence(appraisal)}", appraisal.is_sound),
        change_map_svg(appraisal),
        side_by_side(
            f"<h2>Welfare, for the modelled period</h2>{html_table(welfare, [1])}",
            f"<h2>Links most affected, in {flow_unit(model)}</h2>"
            + html_table(links, [1, 2], ["Link", "Base flow", "Change"]),
        ),
        comparison,
        *more,
        f'<h2>Trips and settings</h2><div class="small">{html_list(basis, 14)}</div>',
    )


def write_report(path: Path, appraisal: Appraisal, *more: str) -> None:
    write_page(path, report_html(appraisal, *more))
