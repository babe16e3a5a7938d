"""How large sites can be before the first threshold is passed.

All their trips are scaled by one factor. Each trial gives the largest margin, which is 1 at the
threshold and for a flow nearly in proportion to the factor. So a few trials bracket that factor,
and false position closes in on it. A level of service has steps, and is found by halving.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.site import Site
from ..monitor import Monitor
from .road_names import directed_names, in_a_sentence
from .run import Appraisal
from .site_impact import LEVEL, Places, SiteCase, Thresholds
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


class _Trial(NamedTuple):
    factor: float
    margin: float
    threshold: str = ""
    place: str = ""
    links: tuple[int, ...] = ()


def largest_size(case: SiteCase, thresholds: Thresholds, monitor: Monitor) -> LargestSize:
    _require_one_that_applies(case, thresholds)
    low, high, factor, count = _Trial(0.0, 0.0), None, 1.0, 0
    while True:
        part = monitor.part(1 - _LEFT_BY_A_TRIAL**count, 1 - _LEFT_BY_A_TRIAL ** (count + 1))
        trial = _tried(case, factor, thresholds, part.titled(f"Trying {factor:.0%} of its size"))
        low, high = (low, trial) if trial.margin >= 1 else (trial, high)
        count += 1
        if high is None and low.factor >= LARGEST:
            return LargestSize(low.factor, case.scaled(low.factor).own_sites, "", "", [])
        if high and (high.factor - low.factor <= _CLOSE * high.factor or high.factor <= SMALLEST):
            sites = case.scaled(low.factor).own_sites if low.factor else []
            return LargestSize(low.factor, sites, high.threshold, high.place, list(high.links))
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
    if on_a_link[0] >= at_a_junction[0]:
        place = f"on {in_a_sentence(directed_names(impact.appraisal.model, [[link]])[0])}"
        return _Trial(factor, *on_a_link, place, (link,))
    entries = tuple(impact.junctions.entries[row])
    return _Trial(factor, *at_a_junction, f"at {impact.junction_name(row)}", entries)


def _worst(places: Places) -> tuple[int, tuple[float, str]]:
    if not (len(places.after) and places.margins):
        return -1, (0.0, "")
    row = int(places.margin.argmax())
    return row, max((float(margin[row]), name) for name, margin in places.margins.items())


def _require_one_that_applies(case: SiteCase, thresholds: Thresholds) -> None:
    if not thresholds.in_use:
        raise InputError("No threshold is set, so a site has no largest size. Set one.")
    model = Appraisal(case.run, case.scenario).model
    if thresholds.in_use == [LEVEL] and model.network.controls is None:
        raise InputError(
            "No junction has a control, so none has a level of service. Choose another "
            "threshold, or assign again with junction controls."
        )
