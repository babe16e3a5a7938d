"""A one-page appraisal report, as HTML that needs no other file."""

from __future__ import annotations

from html import escape
from pathlib import Path

from ...formatting import figure, listing
from ...inputs.checked_model import Model
from ...model.delay import DELAY_TITLES
from ...study.change_names import change_in_words, describe_change
from ...study.junction_levels import before_and_after, rebuilt_places
from ...study.run import Appraisal, Run
from ...study.value_terms import Terms
from ..change_sheets import affected_sheet, new_road_sheet
from ..headlines import change_headline
from ..junction_sheets import changes_sheet
from ..units import period
from ..value_wording import own_value_sentences
from ..wording import (
    basis_sentences,
    crossing_sentence,
    figure_rows,
    input_warnings,
    scenario_title,
    trips_sentence,
    trust,
)
from .html_page import banner, headline, html_list, html_sheet, html_table, page, write_page
from .junction_report import junction_section
from .svg_charts import change_map_svg

_MOST_AFFECTED, _MOST_IDS, _MOST_DRAWN = 8, 20, 4
_UNUSUAL_FORMS = {"quadratic": " (of the quadratic form)"}


def report_html(appraisal: Appraisal, *more: str, terms: Terms | None = None) -> str:
    model, change = appraisal.model, appraisal.change
    changed = model.network.link_labels[appraisal.changed_links].tolist()
    own = [f"Changed links: {listing(changed, _MOST_IDS)}."] * bool(changed)
    listed = () if any(more) else appraisal.scenario.changes  # a search has its own table
    changes = [change_in_words(appraisal.run.model, part) for part in listed]
    for part in appraisal.against.scenario.changes if appraisal.against else ():
        changes.append(f"Compared with: {change_in_words(appraisal.run.model, part)}")
    title, value = scenario_title(appraisal), own_value_sentences(appraisal, terms)
    if title in (*changes[:1], *(describe_change(model, part) for part in listed[:1])):
        changes = changes * (len(changes) > 1)  # the title says it all
    return page(
        title,
        *(more if any(more) else [headline(change_headline(appraisal)), html_list(changes)]),
        banner(f"{trust(appraisal)} {crossing_sentence(appraisal)}", appraisal.is_sound),
        change_map_svg(appraisal),
        f"<h2>What changes in {period(model)}</h2>{html_table(figure_rows(model, change), [1])}",
        f"<h2>Over the years</h2>{html_list(value)}" * bool(value),
        html_sheet(new_road_sheet(appraisal)),
        html_sheet(affected_sheet(appraisal, _MOST_AFFECTED)),
        *_junctions(appraisal),
        basis_html(appraisal.run, model, *own),
    )


def basis_html(run: Run, model: Model, *more: str, title: str = "Trips and settings") -> str:
    """``model`` is the run's, or that of one of its scenarios."""
    base, settings = run.base, run.base.settings
    classes = [
        f"Vehicles ({part.name}): value of time {figure(value)} "
        f"{model.options.currency}{' ' * bool(model.options.currency)}an hour, "
        f"spread {figure(part.spread or settings.spread)} min/km"
        f"{_UNUSUAL_FORMS.get(part.perturbation or settings.perturbation, '')}, "
        f"car equivalents {figure(part.car_equivalents)}."
        for part, value in zip(model.classes, base.value_of_time)
    ]
    functions = sorted(set(model.network.delay_function.tolist()))
    basis = [
        f"{figure(model.network.link_count)} links and {figure(len(run.model.zones))} zones; "
        f"{trips_sentence(run)}.",
        *more,
        *basis_sentences(model),
        *classes,
        "Perturbed utility route choice equilibrium. "
        f"Delay function: {', '.join(DELAY_TITLES[name] for name in functions)}. "
        f"{base.status}",
        *input_warnings(model),
    ]
    return f'<h2>{escape(title)}</h2><div class="small">{html_list(basis, 14 + len(more))}</div>'


def _junctions(appraisal: Appraisal) -> list[str]:
    """List those that are most affected, and draw those that the scenario is about."""
    before, after = before_and_after(appraisal)
    rebuilt = [new for _, new in rebuilt_places(appraisal, before, after) if new >= 0]
    drawn = [junction_section(after, n, before) for n in rebuilt[:_MOST_DRAWN]] if after else []
    return [html_sheet(changes_sheet(before, after, appraisal.model), _MOST_AFFECTED), *drawn]


def write_report(path: Path, appraisal: Appraisal, *more: str, terms: Terms | None = None) -> None:
    write_page(path, report_html(appraisal, *more, terms=terms))
