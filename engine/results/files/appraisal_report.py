"""A one-page appraisal report, as HTML that needs no other file."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from ...formatting import figure
from ...study.change_names import describe_change
from ...study.run import Appraisal
from ..maps.base_maps import flow_unit
from ..maps.change_maps import most_affected
from ..wording import (
    comparison_rows,
    input_warnings,
    money_unit,
    trips_sentence,
    trust,
    welfare_rows,
)
from .safe_writing import replacing
from .svg_charts import change_map_svg, scatter_svg

_STYLE = """
@page { size: A4; margin: 12mm }
body { font: 12px/1.35 system-ui, sans-serif; color: #222; max-width: 720px; margin: 16px auto }
h1 { font-size: 20px; margin: 0 0 4px } h2 { font-size: 13px; margin: 12px 0 4px }
p, ul { margin: 4px 0 } svg { width: 100%; border: 1px solid #ddd; box-sizing: border-box }
.trust { padding: 5px 9px; margin: 8px 0; border-left: 4px solid #2166ac; background: #eef4fa }
.doubt { border-color: #b35806; background: #fdf1e2; font-weight: bold }
.columns { display: grid; grid-template-columns: 1fr 1fr; gap: 0 24px; align-items: start }
table { border-collapse: collapse; width: 100% } td, th { padding: 1px 4px; text-align: left }
tr { border-bottom: 1px solid #e4e4e4 } .number { text-align: right; white-space: nowrap }
.small { font-size: 11px; color: #444 }
"""
_MOST_LISTED = 8


def _table(
    rows: Iterable[Sequence[str]], numeric: Sequence[int], header: Sequence[str] = ()
) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        marks = [' class="number"' * (place in numeric) for place in range(len(cells))]
        return (
            "<tr>"
            + "".join(f"<{tag}{mark}>{escape(cell)}</{tag}>" for cell, mark in zip(cells, marks))
            + "</tr>"
        )

    body = "".join(line(row, "td") for row in rows)
    return f"<table>{line(header, 'th') if header else ''}{body}</table>"


def _list(items: Sequence[str]) -> str:
    shown = [
        *items[:_MOST_LISTED],
        *[f"and {len(items) - _MOST_LISTED} more"] * (len(items) > _MOST_LISTED),
    ]
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in shown) + "</ul>" if items else ""


def report_html(appraisal: Appraisal) -> str:
    model, base, change = appraisal.run.model, appraisal.run.base, appraisal.change
    name, settings = escape(appraisal.scenario.name), base.settings
    welfare = [
        (label, figure(value, True), unit) for label, value, unit in welfare_rows(model, change)
    ]
    links = [
        (
            model.describe_link(link),
            figure(appraisal.flow_before[link]),
            figure(change.flow_change[link], True),
        )
        for link in most_affected(appraisal.run, change.flow_change, _MOST_LISTED)
    ]
    classes = [
        f"Vehicles ({part.name}): value of time {figure(value)} {money_unit(model)} an hour, "
        f"spread {figure(part.spread or settings.spread)} min/km, "
        f"{part.perturbation or settings.perturbation} perturbation, "
        f"car equivalents {figure(part.car_equivalents)}."
        for part, value in zip(model.classes, base.value_of_time)
    ]
    basis = [
        f"{model.network.link_count:,} links and {len(model.zones):,} zones; "
        f"{trips_sentence(appraisal.run)}.",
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
    if appraisal.prediction and appraisal.exact:
        totals = _table(
            [(label, f"{hours:,.2f}") for label, hours in comparison_rows(appraisal)],
            [1],
            ["", "Welfare, hours"],
        )
        plot = scatter_svg(appraisal.prediction.flow_change, appraisal.exact.flow_change)
        comparison = (
            '<h2>Prediction against exact solve</h2><div class="columns"><div '
            f'style="width:62%">{plot}</div>{totals}</div>'
        )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{name}</title>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>{_STYLE}</style></head><body>
<h1>{name}</h1>{_list([text for text in changes if text != appraisal.scenario.name])}
<p class="trust{"" if appraisal.is_sound else " doubt"}">{escape(trust(appraisal))}</p>
{change_map_svg(appraisal)}
<div class="columns"><div><h2>Welfare, for the modelled period</h2>{_table(welfare, [1])}</div>
<div><h2>Links most affected, in {flow_unit(model)}</h2>
{_table(links, [1, 2], ["Link", "Base flow", "Change"])}</div></div>
{comparison}<h2>Trips and settings</h2><div class="small">{_list(basis)}</div>
</body></html>
"""


def write_report(path: Path, appraisal: Appraisal) -> None:
    with replacing(path) as scratch:
        scratch.write_text(report_html(appraisal), encoding="utf-8")
