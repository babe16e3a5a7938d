"""How large sites can be before the first threshold is passed.

All their trips are scaled by one factor. Each trial gives the largest margin, which is 1 at the
threshold and for a flow nearly in proportion to the factor. So a few trials bracket that factor,
and false position closes in on it. A level of service has steps, and is found by halving.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..errors import InputError
from ..formatting import counted, figure
from ..geometry.geodesy import in_metres, transformed
from ..geometry.shapes import Shapes
from ..model.control.levels import LETTERS
from ..model.site import Site
from ..monitor import Monitor
from .road_names import directed_names, in_a_sentence
from .road_stretches import in_stretches
from .run import Appraisal
from .site_impact import LEVEL, Places, SiteCase, SiteImpact, Thresholds
from .site_trips import TooFewPassError

SMALLEST, LARGEST = 0.001, 100.0  # factors
_CLOSE = 0.01  # of the factor
_LONGEST_STEP = 4.0
_LEFT_BY_A_TRIAL = 0.75  # of the progress
PASSING = "passing"  # in place of a threshold: more would stop than pass by


class LargestSize(NamedTuple):
    factor: float
    """On the trips that were given. Zero if any size passes a threshold."""
    sites: list[Site]
    """At that size."""
    threshold: str
    """The one that is passed next, or "" if none was up to ``factor``."""
    place: str
    links: list[int]
    """Those of the place."""
    already: str = ""
    """The places that get site traffic, and cannot pass the threshold since they are beyond it."""


class _Trial(NamedTuple):
    factor: float
    margin: float
    threshold: str = ""
    place: str = ""
    links: tuple[int, ...] = ()
    already: str = ""


def largest_size(case: SiteCase, thresholds: Thresholds, monitor: Monitor) -> LargestSize:
    require_one_that_applies(case, thresholds)
    low, high, factor, count = _Trial(0.0, 0.0), None, 1.0, 0
    while True:
        part = monitor.part(1 - _LEFT_BY_A_TRIAL**count, 1 - _LEFT_BY_A_TRIAL ** (count + 1))
        trial = _tried(case, factor, thresholds, part.titled(f"Trying {factor:.0%} of its size"))
        low, high = (low, trial) if trial.margin >= 1 else (trial, high)
        count += 1
        if high is None and low.factor >= LARGEST:
            sites = case.scaled(low.factor).own_sites
            return LargestSize(low.factor, sites, "", "", [], low.already)
        if high and (high.factor - low.factor <= _CLOSE * high.factor or high.factor <= SMALLEST):
            sites = case.scaled(low.factor).own_sites if low.factor else []
            where = high.place, list(high.links)
            return LargestSize(low.factor, sites, high.threshold, *where, low.already)
        factor = _next_factor(low, high, count)


def _next_factor(low: _Trial, high: _Trial | None, count: int) -> float:
    if high is None:
        return min(
            low.factor * min((1 + _CLOSE / 2) / max(low.margin, 1e-9), _LONGEST_STEP), LARGEST
        )
    width = high.factor - low.factor
    if high.threshold in (LEVEL, PASSING) or (count > 4 and count % 2):  # false position may creep
        return low.factor + width / 2 if low.factor else high.factor / _LONGEST_STEP
    guess = low.factor + width * (1 - low.margin) / (high.margin - low.margin)
    # Aim just past it, away from the nearer end, so that the next trial closes the bracket.
    guess *= 1 + 0.4 * _CLOSE * (1 if guess - low.factor < width / 2 else -1)
    return float(np.clip(guess, low.factor + width / 1000, high.factor - width / 1000))


def _tried(case: SiteCase, factor: float, thresholds: Thresholds, monitor: Monitor) -> _Trial:
    try:
        impact = case.scaled(factor).impact(thresholds, monitor)
    except TooFewPassError:
        if factor <= 1:
            raise
        return _Trial(factor, 2.0, PASSING)
    link, on_a_link = _worst(impact.links)
    row, at_a_junction = _worst(impact.junctions.flows)
    already = _beyond_already(impact)
    if on_a_link[0] >= at_a_junction[0]:
        name = in_a_sentence(directed_names(impact.appraisal.model, [[link]])[0])
        place = f"on {name}{_distance(impact, link)}"
        return _Trial(factor, *on_a_link, place, (link,), already)
    place = f"at {impact.junction_name(row)}"
    if at_a_junction[1] == LEVEL and at_a_junction[0] >= 1:
        place += f" ({impact.level_change(row)})"
    entries = tuple(impact.junctions.entries[row])
    place += "".join(_distance(impact, link) for link in entries[:1])
    return _Trial(factor, *at_a_junction, place, entries, already)


def _distance(impact: SiteImpact, link: int) -> str:
    """A road's name alone may stand for many kilometres."""
    model = impact.appraisal.model
    sites = [transformed(np.array([site.at]), site.crs, model.crs) for site in impact.sites]
    end = cast(Shapes, model.links.shapes).take(np.array([link])).vertex_at(1)
    xy = in_metres(np.vstack([end, *sites]), model.crs)
    per_km, unit, _ = model.options.shown_distance
    away = round(per_km * np.linalg.norm(xy[1:] - xy[0], axis=1).min() / 1000, 1)
    return f", {figure(away)} {unit} away" * bool(away)


def _beyond_already(impact: SiteImpact) -> str:
    """A rise in flow can be passed anywhere, so only a limit on its own leaves places out."""
    limits, appraisal, found = impact.thresholds, impact.appraisal, []
    if limits.percent or limits.vehicles:
        return ""
    least = max(limits.least, 1) * impact.hour_factor
    if limits.saturation:
        was = appraisal.run.base.saturation[appraisal.edited.like]
        is_over = impact.is_judged & (100 * was >= limits.saturation) & (impact.site_flow >= least)
        if is_over.any():
            most = int(np.where(is_over, impact.site_flow, 0).argmax())
            count = len(in_stretches(appraisal.model, np.flatnonzero(is_over)))
            name = in_a_sentence(directed_names(appraisal.model, [[most]])[0])
            found.append(
                f"{counted(count, 'road[s] that [is|are]')} over that already, such as {name}"
            )
    own = impact.junctions.flows.own
    for is_due, name, limit, words in (
        (limits.saturation, "saturation", limits.saturation / 100, "over that"),
        (limits.level, "grade", len(LETTERS) - 1, f"at level {LETTERS[-1]}"),
    ):
        is_over = (impact.junction_figures(name)[0] >= limit) & (own >= least)
        if is_due and is_over.any():
            place = impact.junction_name(int(np.where(is_over, own, 0).argmax()))
            many = counted(is_over.sum(), "junction[s] that [is|are]")
            found.append(f"{many} {words} already, such as {place}")
    return "; and ".join(found)


def _worst(places: Places) -> tuple[int, tuple[float, str]]:
    if not (len(places.after) and places.margins):
        return -1, (0.0, "")
    row = int(places.margin.argmax())
    return row, max((float(margin[row]), name) for name, margin in places.margins.items())


def require_one_that_applies(case: SiteCase, thresholds: Thresholds) -> None:
    if not thresholds.in_use:
        raise InputError("No threshold is set, so a site has no largest size. Set one.")
    model = Appraisal(case.run, case.scenario).model
    if thresholds.in_use == [LEVEL] and model.network.controls is None:
        raise InputError(
            "No junction has a control, so none has a level of service. Choose another "
            "threshold, or assign again with junction controls."
        )
