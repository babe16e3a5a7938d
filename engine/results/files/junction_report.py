"""The junctions' levels of service as HTML, fit for an appendix."""

from __future__ import annotations

from dataclasses import fields, replace
from html import escape

import numpy as np

from ...formatting import figure
from ...model.control.constants import Constants, as_text
from ...study.junction_flows import controlled_junction
from ...study.junction_levels import Analysis
from ..junction_sheets import changes_sheet, junctions_sheet, level_sheet, worst_first
from ..junction_wording import METHOD, cautions, control_sentence, level_clause, levels_headline
from ..maps.junction_maps import LEVEL_SHADES, junction_table
from .html_page import banner, headline, html_list, html_sheet, narrow, page
from .junction_diagram import junction_diagram
from .svg_charts import points_map_svg

MOST_DRAWN, _MOST_LISTED = 200, 300
_DRAWN_UNASKED = 30


def junction_section(found: Analysis, place: int, before: Analysis | None = None) -> str:
    control, drawn = found.controls.junctions[place], controlled_junction(found, place)
    sheet = level_sheet(found, place, drawn, before)
    said = f"{control_sentence(control, found.model)} It is at {level_clause(found, place)}."
    svg = junction_diagram(drawn, found.model.options.driving_side).svg
    above = f"<p>{escape(said)}</p>{narrow(svg)}"
    title = control.title[:1].upper() + control.title[1:]
    return (
        f'<section class="dense">{html_sheet(replace(sheet, title=title), above=above)}</section>'
    )


def junctions_html(
    found: Analysis, places: np.ndarray, are_named: bool, title: str, before: Analysis | None = None
) -> str:
    ordered = places if are_named else worst_first(found, places)
    drawn = ordered[: MOST_DRAWN if are_named else _DRAWN_UNASKED]
    table = junction_table(found).with_columns(grade=found.levels.junctions.grade).take(places)
    overview = [
        points_map_svg(found.model, table, "grade", LEVEL_SHADES, "Level of service"),
        html_sheet(changes_sheet(before, found, found.model), _DRAWN_UNASKED) if before else "",
        f'<div class="dense">{html_sheet(junctions_sheet(found, ordered), _MOST_LISTED)}</div>',
    ]
    rest = f"<p>The first {len(drawn)} follow, one by one. Name any others that you want.</p>"
    warnings = " ".join(cautions(found, places))
    return page(
        title,
        headline(levels_headline(found, places)),
        banner(warnings, False) * bool(warnings),
        *overview * (len(places) > 1),
        rest * (len(drawn) < len(places)),
        *(junction_section(found, place, before) for place in drawn.tolist()),
        f'<h2>Method</h2><div class="small">{html_list(_basis(found), 20)}</div>',
    )


def _basis(found: Analysis) -> list[str]:
    constants, usual = found.controls.constants, Constants()
    own = [
        f"{item.name} = {as_text(getattr(constants, item.name))}"
        for item in fields(usual)
        if getattr(constants, item.name) != getattr(usual, item.name)
    ]
    signal, other = (
        ", ".join(map(figure, n)) for n in (constants.signal_levels, constants.other_levels)
    )
    remarks = [
        r.partition(": ")[2]
        for r in found.model.remarks
        if r.startswith("Warning") and "junction" in r
    ]
    return [
        METHOD,
        f"Levels A to E end at {signal} s at signals, and at {other} s elsewhere. A turn over "
        "capacity is at F.",
        f"The flows last for {figure(60 * constants.queue_hours)} minutes. A lane discharges "
        f"{figure(constants.saturation)} an hour unless its own rate is given, and a vehicle takes "
        f"{figure(constants.vehicle_metres)} m of a queue.",
        *[f"Constants that differ from the usual: {'; '.join(own)}."] * bool(own),
        *remarks,
        *found.doubts,
    ]
