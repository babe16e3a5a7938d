"""The reports on counts and fits, and on a new matrix."""

from __future__ import annotations

from dataclasses import replace
from html import escape

import numpy as np

from ...analysis.validation import Validation
from ...fitting.calibration import Calibration
from ...fitting.matrix_estimation import Estimation
from ...formatting import counted
from ...inputs.checked_model import Model
from ...inputs.findings import WARNING
from ...inputs.side_tables.counts import MatchedCounts
from ...inputs.tables.table import Table
from ...study.fitted_runs import beyond_the_limits, verdict_after, what_was_fitted
from ...study.run import Run
from ..maps.count_maps import (
    PERCENT_SHADES,
    comparison_map,
    trip_end_change_map,
)
from ..wording import basis_sentences, trips_sentence
from .count_sheets import count_sheets, counts_plot, matrix_change_sheet, site_sheet
from .html_page import banner, html_list, html_picture, html_sheet, page, side_by_side
from .svg_charts import points_map_svg
from .svg_plots import Plot

_MOST_LISTED = 15


def _fit_section(run: Run, fit: Calibration | Estimation, prior: Model) -> list[str]:
    parts = [
        f"<h2>The fit</h2><p>{escape(what_was_fitted(fit))}</p>",
        banner(fit.verdict, fit.carries_over),
    ]
    if isinstance(fit, Calibration):
        return [*parts, html_list(fit.doubts)]
    zones = trip_end_change_map(prior, run.model).table
    return [
        *parts,
        html_list(fit.conflicts, 20),
        html_sheet(matrix_change_sheet(fit)),
        html_picture(
            "Where the trips changed",
            points_map_svg(run.model, zones, "change_pct", PERCENT_SHADES, "Change in trips"),
        ),
    ]


def validation_html(
    run: Run,
    matched: MatchedCounts,
    validation: Validation,
    fit: tuple[Calibration | Estimation, Model] | None = None,
) -> str:
    """``fit`` is the fit that gave this run, with the model before it."""
    model, table = run.model, comparison_map(run.model, validation).table
    verdicts, _, measures, *groups = count_sheets(model, validation)
    worst = site_sheet(model, validation, np.argsort(-validation.geh)[:_MOST_LISTED])
    hours = counted(validation.hours, "hour[s]")
    basis = [
        f"{matched.report.summary}. They are for {hours}.",
        f"{trips_sentence(run)}.",
        *basis_sentences(model),
        *matched.report.messages(WARNING),
    ]
    return page(
        f"The {'fitted ' * bool(fit)}model against counts",
        *([banner(moved, False)] if (moved := beyond_the_limits(fit[0] if fit else None)) else []),
        banner(*verdict_after(validation, fit[0] if fit else None)),
        html_sheet(verdicts),
        *(_fit_section(run, *fit) if fit else ()),
        side_by_side(
            html_picture("Each count", counts_plot(validation).svg()), html_sheet(measures)
        ),
        html_picture(
            "Where the model differs",
            points_map_svg(model, table, "difference_pct", PERCENT_SHADES, "Model against count"),
        ),
        *map(html_sheet, groups),
        html_sheet(replace(worst, title="The counts with the highest GEH")),
        f'<h2>Basis</h2><div class="small">{html_list(basis, 20)}</div>',
    )


def matrix_html(summary: str, lengths: Table) -> str:
    edges = np.column_stack([lengths.columns["from_min"], lengths.columns["to_min"]]).ravel()
    share = np.repeat(lengths.columns["share_pct"], 2)
    plot = Plot(edges, share, "Free-flow minutes", "Share of the trips, %").line(edges, share)
    return page("A synthetic matrix", side_by_side(plot.svg(), f"<p>{escape(summary)}</p>"))
