"""The best tolls, or the best capacity to add."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..analysis.change import Change
from ..equilibrium import Equilibrium, point_of
from ..errors import Cancelled, InputError, require_choice
from ..formatting import figure, listing
from ..model import columns
from ..monitor import CancelCallback, Monitor, ProgressCallback
from . import searches
from .aims import AIMS
from .marginal_cost import Pricing, marginal_cost_pricing, pricing_near
from .trials import Brief, Trial, Trials

FORMS = ("each", "one", "per_km")
_DUST = 1e-12  # of a bound: what the search leaves of a zero
_SAME_GAIN = 1e-3  # pricing stops so near its top


@dataclass(frozen=True, eq=False)
class Best:
    """The best design found, which is not proved to be the best."""

    links: np.ndarray
    values: np.ndarray
    """By link of ``links``: the toll or the capacity that is added."""
    equilibrium: Equilibrium
    change: Change
    gain: float
    """In the aim's units, less any cost that no budget pays for."""
    cost: float
    share_of_best: float
    """Of the gain of marginal-cost pricing. NaN but for tolls with the aim "total"."""
    curve: np.ndarray
    """For a single amount: rows of an amount that was tried, its gain and its revenue."""
    solves: int
    is_finished: bool
    is_confirmed: bool = True
    """False after a cancel: it is then solved only as the search does, and is not on the step."""


def optimise(
    base: Equilibrium,
    parameter: str,
    links: ArrayLike | None = None,
    bounds: tuple[ArrayLike, ArrayLike] = (0, np.inf),
    *,
    aim: str = "total",
    form: str = "each",
    shares: ArrayLike = 1.0,
    step: float | None = None,
    count: int | None = None,
    caps: Mapping[int, float] | None = None,
    cost: ArrayLike = 0.0,
    cost_power: float = 1.0,
    budget: float | None = None,
    starts: int | None = None,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
    stop: CancelCallback | None = None,
) -> Best:
    """Find the "toll" or the "capacity" to add on some links, by default on all.

    ``aim`` is "total" (benefit plus revenue), "vehicle_hours" or "revenue". ``form`` gives "each"
    link its own amount, "one" to all, or one "per_km". A link takes its ``shares`` of the amount,
    as the pieces of one road do. With ``count``, only so many links get any.
    ``caps`` maps links to their largest flows. An amount y costs ``cost`` · y^``cost_power``, out
    of the ``budget`` if there is one, and else out of the gain.

    A ``cancel`` gives the best so far at once. After a ``stop``, that is still rounded to the step
    and confirmed by an exact solve.
    """
    brief = _brief(
        base, parameter, links, bounds, aim, form, shares, caps or {}, cost, cost_power, budget
    )
    chosen = _links(base, parameter, links)
    _check_search(brief, form, step, count)
    monitor = Monitor(progress, cancel, stop=stop)
    trials, priced, is_finished = Trials(brief, monitor.part(0.1, 1)), None, False
    curve: list[searches.Point] = []
    if not brief.lower.any():
        trials.at(brief.lower)
    with suppress(Cancelled, KeyboardInterrupt):
        if parameter == "toll" and aim != "revenue":
            pricing = monitor.part(0, 0.1)  # a stop waits until there is something to keep
            priced = marginal_cost_pricing(base, pricing.halting() if trials.best else pricing)
        hint = None if priced is None else (priced.toll - base.network.toll)[chosen]
        if count and count < len(brief.lower):
            searches.best_few(trials, count, hint)
        elif len(brief.lower) == 1:
            searches.along_one(trials, curve)
        else:
            searches.from_several_starts(trials, starts, hint)
        is_finished = True
    if trials.best is None and not is_finished:
        raise Cancelled
    try:
        monitor.check()
        best, is_confirmed = _confirmed(trials, step, is_finished), True
    except Cancelled:
        if trials.best is None:
            raise
        best, is_confirmed, is_finished = trials.best, False, False
    share = _share(base, best, priced, monitor.silent()) if priced and aim == "total" else np.nan
    if progress:
        progress(1, "Found")
    return Best(
        links=chosen,
        values=(brief.weights @ np.where(best.z > _DUST * brief.upper, best.z, brief.lower))[
            chosen
        ],
        equilibrium=best.solved,
        change=base.compare(best.solved),
        gain=best.gain,
        cost=brief.cost(best.z),
        share_of_best=share,
        curve=np.reshape([point[:3] for point in sorted(curve)], (-1, 3)),
        solves=trials.solves,
        is_finished=is_finished,
        is_confirmed=is_confirmed,
    )


def _confirmed(trials: Trials, step: float | None, is_finished: bool) -> Trial:
    best = trials.best if step and trials.best else trials.confirmed()
    if best is None:
        raise _unmet(trials) if is_finished else Cancelled
    best = searches.on_steps(trials, best.z, step) if step else best
    if best is None:
        raise InputError(
            f"No amounts in steps of {figure(step or 0)} near the best keep the caps and the "
            "budget. Use a smaller step."
        )
    return best


def _share(base: Equilibrium, best: Trial, priced: Pricing, monitor: Monitor) -> float:
    possible = priced.gain
    if best.gain > (1 + _SAME_GAIN) * possible:  # so pricing has a higher top
        try:
            monitor.check()
            possible = np.fmax(possible, pricing_near(base, best.solved, monitor).gain)
        except (Cancelled, KeyboardInterrupt):
            return np.nan
    if possible < best.gain <= (1 + _SAME_GAIN) * possible:  # both stand on the same top
        return 1.0
    return best.gain / possible if possible > 0 else np.nan


def _links(base: Equilibrium, parameter: str, links: ArrayLike | None) -> np.ndarray:
    network = base.network
    is_possible = np.isfinite(network.capacity) | (parameter == "toll")
    if links is None:
        return np.flatnonzero(is_possible & ~network.closed)
    chosen = columns.indices("links", links, network.link_count)
    if not is_possible[chosen].all():
        raise InputError(
            "The capacity is unlimited already in "
            f"{network.name_links(chosen[~is_possible[chosen]])}. "
            "Choose other links."
        )
    return chosen


def _brief(
    base: Equilibrium,
    parameter: str,
    links: ArrayLike | None,
    bounds: tuple[ArrayLike, ArrayLike],
    aim: str,
    form: str,
    shares: ArrayLike,
    caps: Mapping[int, float],
    cost: ArrayLike,
    cost_power: float,
    budget: float | None,
) -> Brief:
    point_of(base)
    for name, value, choices in (
        ("parameter", parameter, ("toll", "capacity")),
        ("aim", aim, AIMS),
        ("form", form, FORMS),
    ):
        require_choice(name, value, choices)
    network, chosen = base.network, _links(base, parameter, links)
    size = len(chosen) if form == "each" else 1
    weight = columns.amounts("shares", shares, len(chosen))
    if form == "per_km":
        weight = weight * network.length[chosen]
    weights = sparse.csc_matrix(
        (weight, (chosen, np.arange(len(chosen)) % size)), (network.link_count, size)
    )
    lower = columns.amounts("The lower bound", bounds[0], size)
    upper = columns.amounts("The upper bound", bounds[1], size, may_be_infinite=True)
    if (lower > upper).any():
        crossed = np.flatnonzero(lower > upper)
        raise InputError(
            f"The lower bound {figure(lower[crossed[0]])} is above the upper bound "
            f"{figure(upper[crossed[0]])} for {network.name_links(chosen[crossed])}. Swap them."
        )
    if parameter == "toll":  # five mean trips' worth is more than anyone pays
        trip = -base.class_welfare @ base.value_of_time / 60 / max(base.trips.assigned, 1e-300)
        most = 5 * trip / max(weight.mean(), 1e-3) if form == "per_km" else 5 * trip
    else:
        most = 10 * network.capacity[chosen].max()
    cost_power = columns.positive("cost_power", cost_power)
    unit_cost = np.bincount(
        np.arange(len(chosen)) % size,
        columns.amounts("cost", cost, len(chosen)) * weight**cost_power,
    )
    if budget is not None:
        budget = columns.positive("budget", budget)
        if not unit_cost.any():
            raise InputError("A budget needs a cost for what is added. Give one.")
        with np.errstate(divide="ignore"):
            upper = np.maximum(np.minimum(upper, (budget / unit_cost) ** (1 / cost_power)), lower)
    capped = columns.indices("caps", list(caps), network.link_count) if caps else np.zeros(0, int)
    limits = np.array([columns.positive("A cap", cap) for cap in caps.values()])
    upper = np.where(np.isinf(upper), lower + most, upper)
    return Brief(
        base, parameter, aim, weights, lower, upper, unit_cost, cost_power, budget, capped, limits
    )


def _check_search(brief: Brief, form: str, step: float | None, count: int | None) -> None:
    if brief.budget is not None and brief.cost(brief.lower) > brief.budget:
        raise InputError(
            f"The lower bounds alone cost {figure(brief.cost(brief.lower))}, and the budget is "
            f"{figure(brief.budget)}. Lower them, or raise it."
        )
    if step:
        step = columns.positive("step", step)
        if (
            missed := np.ceil(brief.lower / step - 1e-9) > np.floor(brief.upper / step + 1e-9)
        ).any():
            low, high = (figure(bound[missed][0]) for bound in (brief.lower, brief.upper))
            raise InputError(
                f"No multiple of the step {figure(step)} lies between the bounds {low} and "
                f"{high}. Use a smaller step."
            )
    if count and (count < 0 or form != "each" or brief.parameter != "toll" or brief.lower.any()):
        raise InputError("The best few links need tolls of their own, with a lower bound of zero.")


def _unmet(trials: Trials) -> InputError:
    brief, least = trials.brief, np.broadcast_to(trials.least_excess, len(trials.brief.caps))
    if not len(least) or np.isinf(least).any():
        return InputError("No design within the bounds could be solved. Narrow them.")
    rows = np.flatnonzero(least > 0) if (least > 0).any() else np.arange(len(least))
    named = [
        f"{brief.base.network.name_links(brief.capped[n : n + 1])} (cap {figure(brief.caps[n])}, "
        f"at best {figure(brief.caps[n] * (1 + least[n]))})"
        for n in rows
    ]
    return InputError(
        f"No design within the bounds keeps the caps on {listing(named)}. Raise the caps or the "
        "upper bound, or choose other links."
    )
