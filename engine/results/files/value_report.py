"""The report on schemes' value for money, as HTML that needs no other file."""

from __future__ import annotations

import math
from dataclasses import replace
from html import escape

import numpy as np

from ...formatting import counted, figure
from ...inputs.checked_model import Model
from ...study.backgrounds import without
from ...study.change_names import changes_in_words
from ...study.scheme_value import SchemeValue
from ...study.value_study import ValueStudy
from ..sheets import Sheet
from ..units import money, money_unit, period
from ..value_sheets import demand_sheet, firmness_sheet, parts_sheet, ranking_sheet
from ..value_wording import (
    accuracy_sentence,
    fuel_sentence,
    ranked,
    switching_sentence,
    value_cautions,
    value_headline,
    value_sentence,
)
from .appraisal_report import basis_html
from .html_page import (
    banner,
    headline,
    html_list,
    html_picture,
    html_sheet,
    kept_together,
    page,
    paragraph,
    side_by_side,
    styled,
)
from .svg_charts import change_map_svg
from .svg_plots import BLUE, ORANGE, Plot

_METHOD = (
    "A period’s benefit is the travellers’ gain in time, distance and tolls, plus the change in "
    "toll revenue, plus any price on CO₂. So a toll, which only changes hands, counts for nothing "
    "in itself. Fuel is not priced again.",
    "A scheme is built in year 0, and its benefits and running costs fall at the end of each "
    "later year, at constant prices. Nothing of it is left after the last.",
    "Only the modelled periods count. Accidents, noise, the delay during the works and other "
    "modes of travel are left out.",
)


def payback_plot(scheme: SchemeValue, model: Model) -> Plot | None:
    if math.isnan(scheme.cost):
        return None
    reach = figure(scheme.terms.demand_range)
    sides = scheme.more_demand, scheme, scheme.less_demand
    styles = (
        (ORANGE, f"{reach}% more demand", 1.0),
        (BLUE, "As modelled", 2.2),
        ("#777", f"{reach}% less", 1.0),
    )
    lines = [(side.npv_by_year, style) for side, style in zip(sides, styles) if side]
    every = np.concatenate([line[0] for line in lines])
    scale, unit = (1e6, "million ") if np.abs(every).max() >= 2e6 else (1, "")
    years = np.arange(scheme.terms.years + 1.0)
    plot = Plot(years, every / scale, "Year", f"{unit}{money_unit(model)}")
    for values, style in lines:
        plot.line(years, values / scale, *style)
    return plot


def value_report_html(study: ValueStudy) -> str:
    """One scheme leads its report. Several are summed up first, and then get a page each."""
    schemes, cautions, given = ranked(study.schemes), value_cautions(study), study.background
    summary = [
        headline(value_headline(study)),
        banner(" ".join([accuracy_sentence(study), *cautions]), not cautions),
        paragraph(
            f"All is measured against “{given.name}”, which happens anyway: "
            f"{changes_in_words(study.model, given.changes)}."
            if given
            else ""
        ),
        _table(ranking_sheet(study)),
    ]
    method = styled("small", html_list([*_METHOD, fuel_sentence(study.terms)]))
    basis = [
        kept_together("<h2>Method</h2>", method),
        *(
            kept_together(basis_html(run, run.model, title=f"The run “{name}”"))
            for name, run in study.runs.items()
        ),
    ]
    if len(schemes) == 1:
        parts = [*summary, "<h2>The scheme</h2>", *_section(study, schemes[0]), *basis]
        return page(f"Value for money: {schemes[0].name}", *parts)
    parts = [*summary, _table(firmness_sheet(study)), *basis]
    for scheme in schemes:
        parts += [f'<h2 class="case">{escape(scheme.name)}</h2>']
        parts += [headline(value_sentence(scheme, study.model, "It")), *_section(study, scheme)]
    return page(f"Value for money: {counted(len(schemes), 'scheme[s]')}", *parts)


def _table(sheet: Sheet) -> str:
    return kept_together(styled("wide", html_sheet(sheet)))


def _section(study: ValueStudy, scheme: SchemeValue) -> list[str]:
    number, model = list(study.schemes).index(scheme), study.model
    given = study.background.changes if study.background else ()
    said = f"{changes_in_words(model, without(study.scenarios[number].changes, given)) or 'None'}."
    if not math.isnan(scheme.cost):
        running = f", and {figure(scheme.running_cost)} a year to run" * bool(scheme.running_cost)
        said += f" It costs {money(model, scheme.build_cost)} to build{running}."
    weights = np.abs([each.travellers for each in scheme.by_period]) * scheme.terms.periods_a_year
    main = int(weights.argmax())
    answer, name = study.appraisals[number][main], list(study.runs)[main]
    when = f"“{name}”" if len(study.runs) > 1 else period(answer.model)
    plot, picture = payback_plot(scheme, model), change_map_svg(answer)
    firmness = _table(demand_sheet(study, scheme)) + paragraph(switching_sentence(scheme))
    paying = plot and styled("short", html_picture("Net present value by year", plot.svg()))
    return [
        paragraph(said),
        _table(replace(parts_sheet(study, scheme), title="What it changes")),
        kept_together(side_by_side(firmness, paying) if paying else firmness),
        kept_together(styled("lower", html_picture(f"Where the traffic goes in {when}", picture))),
    ]
