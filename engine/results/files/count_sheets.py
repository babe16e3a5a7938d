"""The model against counts, as sheets and a plot: for the panel and the report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...analysis.validation import Group, Standard, Validation
from ...fitting.matrix_estimation import Estimation
from ...formatting import figure, fixed
from ...inputs.checked_model import Model
from ...study.road_names import directed_names
from ..maps.count_maps import first_links
from ..sheets import Column, Sheet
from .html_page import FAILS
from .svg_plots import Plot, scatter

_GOOD_SQV = 0.8
_MEASURES = (
    "The standard sets no limit on these. GEH and SQV weigh a difference by the size of its count. "
    "A perfect model has a GEH of 0, and an SQV and R² of 1."
)


def count_sheets(model: Model, validation: Validation) -> list[Sheet]:
    """The verdicts come first, and then the counts in their own order, as the plot's dots do."""
    types = model.links.columns["road_type"][first_links(validation)]
    volumes = validation.volume_labels
    sheets = [
        verdict_sheet(model, validation),
        site_sheet(model, validation),
        measure_sheet(validation),
        _group_sheet(model, validation, "Volume group", volumes, validation.volume_groups),
        _group_sheet(model, validation, "Road type", types, validation.by(types)),
        _group_sheet(
            model, validation, "Screenline", validation.counts.screenline, validation.screenlines
        ),
    ]
    return [sheet for sheet in sheets if len(sheet)]


def counts_plot(validation: Validation) -> Plot:
    """A day's counts are judged only by group, so each takes the colour of its group."""
    keys, fails = ("Count passes", "Count fails"), ~validation.passes
    if validation.is_daily:
        failing = [group.name for group in validation.volume_groups if group.passes is False]
        keys = "Its volume group passes", "Its volume group fails"
        fails = np.isin(validation.volume_labels, failing)
    unit = _unit(validation)
    return scatter(
        validation.observed,
        validation.modelled,
        f"Counted, {unit}",
        f"Modelled, {unit}",
        fails,
        (*keys, "Modelled = counted"),
    )


def _verdict(passes: bool | None) -> str:
    return "" if passes is None else "passes" if passes else FAILS


def verdict_sheet(model: Model, validation: Validation) -> Sheet:
    rule, unit, rows = validation.standard, _unit(validation), []
    if validation.is_daily:
        note = (
            f"A volume group holds the counts of so many {unit}. Its RMSE is the root mean square "
            "of modelled less counted, in percent of its mean count."
        )
    else:
        rows.append(
            (
                "Counts that pass",
                _percent(100 * validation.passes.mean()),
                f"over {figure(rule.passing_percent)}%",
                validation.enough_counts_pass,
                ~validation.passes,
            )
        )
        note = (
            f"A count passes with a GEH under {figure(rule.geh)}, or if the model is within "
            f"{figure(rule.low_tolerance)} vehicles an hour of a count under "
            f"{figure(rule.low_flow)}, within {figure(rule.middle_percent)}% of one up to "
            f"{figure(rule.high_flow)}, or within {figure(rule.high_tolerance)} of a higher one."
        )
    if rule == Standard():
        whose = "Florida's daily ones" if validation.is_daily else "the British TAG unit M3.1"
        note = f"The limits follow {whose}. {note}"
    rows += [
        (
            f"RMSE of the volume group {group.name}",
            _percent(group.rmse_percent),
            f"at most {figure(validation.rmse_limits[group.name])}%",
            group.passes,
            validation.volume_labels == group.name,
        )
        for group in validation.volume_groups
        if group.passes is not None
    ]
    rows += [
        (
            f"Screenline {line.name}, modelled against counted",
            _signed_percent(100 * (line.ratio - 1)),
            f"within {figure(rule.screenline_percent)}%",
            bool(line.passes),
            validation.counts.screenline == line.name,
        )
        for line in validation.screenlines
    ]
    columns = [
        *(
            Column(name, [str(row[n]) for row in rows])
            for n, name in enumerate(("Test", "Result", "Limit"))
        ),
        Column("Verdict", [_verdict(row[3]) for row in rows]),
    ]
    links = [_links(validation, row[4]) for row in rows]
    return Sheet("Against the standard", columns, model, links, note=note)


def site_sheet(model: Model, validation: Validation, order: np.ndarray | None = None) -> Sheet:
    counts = validation.counts
    rows = np.arange(len(counts)) if order is None else order
    links = [np.ravel(counts.links[n]).tolist() for n in rows]
    places = directed_names(model, links)
    for row, onward in enumerate(counts.turn_to[rows].tolist()):
        if onward >= 0:
            places[row] += f", turning into {directed_names(model, [[onward]])[0]}"
            links[row] = [*links[row], *counts.turn_via[rows[row]], onward]
    columns = [
        Column("Site", counts.name[rows].tolist()),
        Column("Place", places),
        *[Column("Class", counts.travel_class[rows].tolist())] * any(counts.travel_class),
        *_compared(validation.observed[rows], validation.modelled[rows]),
        Column("GEH", validation.geh[rows], lambda value: fixed(value, 1)),
    ]
    note = f"Flows are in {_unit(validation)}. The difference is modelled less counted."
    note += " GEH is that of an average hour." * (validation.hours != 1)
    if not validation.is_daily:
        columns.append(Column("Verdict", [_verdict(ok) for ok in validation.passes[rows]]))
    return Sheet("The counts", columns, model, links, note=note)


def measure_sheet(validation: Validation) -> Sheet:
    total, geh = validation.total, figure(validation.standard.geh)
    rows = {
        "Counts": figure(total.counts),
        "Total modelled, against counted": _signed_percent(100 * (total.ratio - 1)),
        "RMSE, of the mean count": _percent(validation.rmse_percent),
        "R²": figure(validation.r_squared),
        f"Counts with an hourly GEH under {geh}": _percent(
            100 * (validation.geh < validation.standard.geh).mean()
        ),
        f"Counts with an SQV of {figure(_GOOD_SQV)} or more": _percent(
            100 * (validation.sqv >= _GOOD_SQV).mean()
        ),
    }
    columns = [Column("Measure", list(rows)), Column("Result", list(rows.values()))]
    return Sheet("Other measures", columns, note=_MEASURES)


def matrix_change_sheet(fit: Estimation) -> Sheet:
    columns = [
        Column("Test", [change.name for change in fit.changes]),
        Column("Result", [change.result for change in fit.changes]),
        Column("Limit", [change.limit for change in fit.changes]),
        Column("Verdict", [_verdict(change.passes) for change in fit.changes]),
    ]
    note = "Slope and R² are those of the trips after the fit against the trips before it."
    return Sheet("How far the matrix moved", columns, note=note)


def _group_sheet(
    model: Model, validation: Validation, kind: str, labels: np.ndarray, groups: Sequence[Group]
) -> Sheet:
    sizes, observed, modelled, rmse = np.reshape([group[1:5] for group in groups], (-1, 4)).T
    columns = [
        Column(kind, [group.name.replace("_", " ") for group in groups]),
        Column("Counts", sizes),
        *_compared(observed, modelled),
        Column("RMSE, %", rmse, lambda value: fixed(value, 1)),
    ]
    links = [_links(validation, labels.astype(str) == group.name) for group in groups]
    note = f"Flows are in {_unit(validation)}, summed over the row's counts."
    return Sheet(f"By {kind.lower()}", columns, model, links, note=note)


def _compared(observed: np.ndarray, modelled: np.ndarray) -> list[Column]:
    difference = modelled - observed
    return [
        Column("Counted", observed),
        Column("Modelled", modelled, lambda value: figure(round(value))),
        Column("Difference", difference, lambda value: figure(round(value), True)),
        Column(
            "Difference, %",
            100 * difference / np.where(observed > 0, observed, np.nan),
            lambda value: _signed_percent(value).removesuffix("%"),
        ),
    ]


def _links(validation: Validation, is_among: np.ndarray) -> list[int]:
    lists = validation.counts.links
    return [int(link) for n in np.flatnonzero(is_among) for link in np.ravel(lists[n])]


def _unit(validation: Validation) -> str:
    hours = validation.hours
    return "vehicles " + {1.0: "an hour", 24.0: "a day"}.get(hours, f"in {figure(hours)} hours")


def _percent(value: float) -> str:
    return f"{fixed(value, 1)}%" if np.isfinite(value) else "–"


def _signed_percent(value: float) -> str:
    value = round(value, 1)
    return "+" * bool(value > 0) + "−" * bool(value < 0) + _percent(abs(value))
