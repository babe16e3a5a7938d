"""The report on the impact of sites, as HTML that needs no other file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from html import escape

import numpy as np

from ...formatting import figure
from ...study.change_names import change_in_words, changes_in_words
from ...study.junction_flows import Junction
from ...study.site_impact import SiteImpact
from ...study.site_study import BASE_NAME, Case, SiteStudy, turning_flows
from ..approach_shares import approach_sheet, ring_sheet
from ..junction_sheets import level_sheet
from ..junction_wording import METHOD, control_sentence, level_clause
from ..sheets import Sheet
from ..site_comparison import compared_junctions_sheet, compared_roads_sheet, totals_sheet
from ..site_sheets import (
    displaced_sheet,
    impact_junctions_sheet,
    roads_sheet,
    site_sentences,
)
from ..site_wording import (
    displaced_sentence,
    displaced_title,
    site_cautions,
    site_headline,
    site_rows,
    thresholds_sentence,
    worse_levels,
)
from ..units import period
from ..wording import trust
from .appraisal_report import basis_html
from .html_page import (
    banner,
    headline,
    html_list,
    html_picture,
    html_sheet,
    html_table,
    kept_together,
    page,
    paragraph,
    side_by_side,
    styled,
)
from .junction_diagram import junction_diagram, movement_sheet
from .svg_charts import change_map_svg

_MOST_ROWS, _MOST_DISPLACED, _MOST_DRAWN = 100, 6, 6
_METHOD = (
    "Each site is a new zone. Its trips and all others then choose their routes together, so some "
    "other traffic gives way: that is the displaced traffic. The delay to existing travellers is "
    "their whole loss, from slower roads and from longer routes."
)


def site_report_html(study: SiteStudy, sizes: Mapping[str, str] | None = None) -> str:
    """``sizes`` has the sentence on the largest size, by the name of its case."""
    own = [case for case in study.cases if case.impact]
    names = dict.fromkeys(site.name for impact in study.impacts for site in impact.sites)
    subject = " and ".join(names) if all(names) and len(names) <= 2 else own[0].name
    parts = []
    if len(own) > 1:
        said = [f"{case.name}. {_headline(case, i)}" for case, i in zip(own, study.impacts)]
        parts += [html_list(said, len(said))]
    comparison = _comparison(study) if len(study.cases) > 2 else []
    for case, impact in zip(own, study.impacts):
        size = (sizes or {}).get(case.name, "")
        if len(own) > 1:
            parts += [*comparison, f'<h2 class="case">{escape(case.name)}</h2>']
            comparison = []
        parts += _section(study, case, impact, size, comparison)
    has_levels = any(case.run.model.network.controls for case in study.cases)
    method = [_METHOD, thresholds_sentence(study.impacts[0]), *[METHOD] * has_levels]
    basis = basis_html(study.run, study.run.model, *method, title="Method and settings")
    return page(f"Traffic impact: {subject}", *parts, kept_together(basis))


def _headline(case: Case, impact: SiteImpact) -> str:
    return site_headline(impact, case.against * (case.against != BASE_NAME))


def _comparison(study: SiteStudy) -> list[str]:
    model = study.run.model

    said = [f"{c.name}: {changes_in_words(model, c.scenario.changes)}." for c in study.cases[1:]]
    sheets = totals_sheet(study), compared_roads_sheet(study), compared_junctions_sheet(study)
    first, *others = (styled("wide", html_sheet(sheet)) for sheet in sheets)
    cases = styled("small", html_list(said, len(said)))
    return [kept_together(first, cases), *map(kept_together, others)]


def _section(
    study: SiteStudy, case: Case, impact: SiteImpact, size: str, comparison: list[str]
) -> list[str]:
    answer, cautions, worse = impact.appraisal, site_cautions(impact), worse_levels(impact)
    measures = [change_in_words(study.run.model, change) for change in impact.measures]
    against = "the base" if case.against == BASE_NAME else f"“{case.against}”"
    also = f" These changes come with it, and reroute other traffic too: {'; '.join(measures)}."
    also *= bool(measures)
    rise = np.where(impact.links.margin >= 1, answer.flow_change, 0.0)
    entries = [impact.junctions.entries[row] for row in impact.listed_junctions()[:_MOST_ROWS]]
    passing = change_map_svg(answer, rise, "Rise in flow", entries)
    return [
        headline(_headline(case, impact)),
        banner(" ".join([trust(answer), *cautions]), answer.is_sound and not cautions),
        html_list(site_sentences(impact), len(impact.sites)),
        paragraph(f"It is measured against {against}, which the tables call “before”.{also}"),
        kept_together("<h2>Worse levels of service</h2>", html_list(worse)) * bool(worse),
        kept_together("<h2>How large it can be</h2>", paragraph(size)) * bool(size),
        kept_together(
            "<h2>The site’s own traffic</h2>",
            change_map_svg(answer, impact.site_flow, "Site traffic"),
        ),
        *(
            kept_together(styled("wide", html_sheet(of(impact))))
            for of in (approach_sheet, ring_sheet)
        ),
        kept_together(
            f"<h2>{displaced_title(impact)} traffic</h2>",
            paragraph(displaced_sentence(impact)),
            change_map_svg(answer, impact.displaced_flow, "Other traffic"),
        ),
        kept_together(
            styled(
                "wide",
                html_sheet(
                    replace(displaced_sheet(impact, _MOST_DISPLACED), title="Where it changes most")
                ),
            )
        ),
        kept_together(
            f"<h2>What changes in {period(answer.model)}</h2>", html_table(site_rows(impact), [1])
        ),
        *comparison,
        kept_together(html_picture("Where a threshold is passed", passing)),
        styled("wide", html_sheet(roads_sheet(impact), _MOST_ROWS)),
        styled("wide", html_sheet(_numbered(impact_junctions_sheet(impact)), _MOST_ROWS)),
        *_junctions(impact, _MOST_DRAWN if len(study.impacts) == 1 else _MOST_DRAWN // 2),
    ]


def _numbered(sheet: Sheet) -> Sheet:
    names, *others = sheet.columns
    cells = [f"{number}. {name}" for number, name in enumerate(names.cells, 1)]
    return replace(sheet, columns=[names._replace(cells=cells), *others])


def _junctions(impact: SiteImpact, count: int) -> list[str]:
    """Draw the accesses, and a few of the others."""
    found, listed = impact.junctions, impact.listed_junctions()
    rows = listed[: found.is_access.sum() + count].tolist()
    drawn = [_junction(impact, row, *pair) for row, pair in zip(rows, turning_flows(impact, rows))]
    if len(rows) < len(listed):
        drawn += [paragraph(f"That is {len(rows)} of the {figure(len(listed))} junctions listed.")]
    return drawn


def _junction(impact: SiteImpact, row: int, after: Junction, before: Junction | None) -> str:
    model, (was, now), place = impact.appraisal.model, impact.levels, impact.junctions.now[row]
    sheet, said = movement_sheet(model, after, before), ""
    if now and place >= 0:
        sheet = level_sheet(now, place, after, was)
        if not model.is_road[model.network.ends[0] == impact.junctions.nodes[row]].all():
            note = "Trips that start or end here, at a zone’s connector, are not in these figures."
            sheet = replace(sheet, note=f"{sheet.note} {note}")
        control = control_sentence(now.controls.junctions[place], model)
        said = paragraph(f"{control} With the site it is at {level_clause(now, place)}.")
    without_it, with_it = (
        paragraph(caption) + junction_diagram(each, model.options.driving_side).svg if each else ""
        for caption, each in (("Before", before), ("After", after))
    )
    pictures = side_by_side(without_it, with_it) if before else styled("narrow", with_it)
    name = impact.junction_name(row)
    number = impact.listed_junctions().tolist().index(row) + 1
    sheet = replace(sheet, title=f"{number}. {name[:1].upper()}{name[1:]}")
    return kept_together(styled("dense", html_sheet(sheet, above=said + styled("pair", pictures))))
