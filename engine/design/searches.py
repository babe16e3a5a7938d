"""The searches: along one variable, over many, for the best few, and on to a step.

An unused link has no gradient, and a narrow spread has many local tops. So there are several
starts, and at a narrow spread some are first climbed at wider ones, where the hills are smooth.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from itertools import combinations
from operator import attrgetter
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import minimize

from ..equilibrium import point_of
from .trials import Trial, Trials

_SMALL_MODEL = 2e5  # demand rows × links: a solve takes a moment
_SMOOTH = 0.1  # the perturbation's share of the costs at which the hills are smooth
_MOST_CAP_ROUNDS = 7
_MOST_IN_A_BUDGET = 150  # variables: SLSQP is dense
_SHORTLIST = 20
_MOST_DROPPED = 10


def is_small(trials: Trials) -> bool:
    base = trials.brief.base
    return len(base.has_route) * base.network.link_count <= _SMALL_MODEL


class Point(NamedTuple):
    amount: float
    gain: float
    revenue: float
    slope: float
    is_allowed: bool


def along_one(trials: Trials, found: list[Point]) -> None:
    """Scan the range, and then try the top of the curve through the gains and their slopes."""
    brief, small = trials.brief, is_small(trials)
    low, high = brief.lower[0], brief.upper[0]
    shares = np.linspace(0, 1, 13) ** 2 if small else np.array([0, 0.04, 0.2, 1])
    waiting = list(np.unique(low + shares * (high - low)))
    trials.expected = len(waiting) + 3
    for _ in range(len(waiting) + 10):
        trial = trials.at(np.array([waiting.pop(0)]))
        if trial.solved.converged:
            revenue = trial.solved.toll_revenue - brief.base.toll_revenue
            found.append(
                Point(trial.z[0], trial.gain, revenue, trials.merit(trial)[1][0], trial.is_allowed)
            )
        is_past_the_top = not small and trials.best and trial.gain < min(trials.best.gain, 0)
        if is_past_the_top or not waiting:
            waiting = _next_on_the_curve(sorted(found))
        if not waiting:
            break


def _next_on_the_curve(found: list[Point]) -> list[float]:
    if not any(point.is_allowed for point in found):
        return []
    z, gain, _, slope, is_allowed = np.array(found).T
    best = int(np.where(is_allowed, gain, -np.inf).argmax())
    other = best + (1 if slope[best] > 0 else -1)
    if not 0 <= other < len(z) or abs(z[other] - z[best]) < 1e-3 * abs(z[best]):
        return []
    if not is_allowed[other]:
        return [(z[best] + z[other]) / 2]
    grid = np.linspace(z[best], z[other], 202)[1:-1]
    curve = CubicHermiteSpline(z, gain, slope)(grid)
    return [grid[curve.argmax()]] if curve.max() - gain[best] > 2e-3 * abs(gain[best]) else []


def climb(
    trials: Trials, z: np.ndarray, free: np.ndarray, steps: int, widenings: Sequence[float] = ()
) -> Trial:
    """Go uphill in the ``free`` variables, with a round for each rise in the caps' price."""
    base = trials.brief.base
    trials.multipliers = np.zeros(len(trials.brief.caps))
    trials.stiffness = (
        0.01
        * abs(base.welfare)
        / 60
        * (1 if trials.brief.aim == "vehicle_hours" else base.value_of_time.mean())
    )
    for widening in widenings:
        z = _uphill(trials, z, free, steps, widening).z
    for _ in range(_MOST_CAP_ROUNDS):
        top = _uphill(trials, z, free, steps, 1.0)
        z, over = top.z, trials.overrun(top)
        if top.is_allowed and np.abs(over - trials.multipliers).max(initial=0) < 5e-3:
            break
        trials.multipliers, trials.stiffness = over / 4, 4 * trials.stiffness
    return top


def _uphill(
    trials: Trials, start: np.ndarray, free: np.ndarray, steps: int, widening: float
) -> Trial:
    brief, first = trials.brief, trials.at(start, widening)
    level, slope = trials.merit(first)
    unit, tops = _units(trials)[free], [(level, first)]
    size = float(np.linalg.norm(slope[free] * unit)) or 1.0

    def whole(x: np.ndarray) -> np.ndarray:
        z = start.copy()
        z[free] = x * unit
        return z

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        if np.allclose(whole(x), start, rtol=1e-14, atol=0):
            return 0.0, -slope[free] * unit / size
        trial = trials.at(whole(x), widening)
        merit, gradient = trials.merit(trial)
        if merit > tops[0][0] and (
            brief.budget is None or brief.cost(trial.z) <= 1.001 * brief.budget
        ):
            tops[0] = merit, trial
        return (level - merit) / size, -gradient[free] * unit / size

    how: dict[str, Any] = {
        "method": "L-BFGS-B",
        "options": {
            "maxfun": steps,
            "maxiter": steps,
            "ftol": 1e-7,
            "gtol": 1e-5,
            "maxls": 6,
            "maxcor": 30,
        },
    }
    if (budget := brief.budget) is not None:
        left = {
            "type": "ineq",
            "fun": lambda x: 1 - 1e-9 - brief.cost(whole(x)) / budget,
            "jac": lambda x: -brief.cost_gradient(whole(x))[free] * unit / budget,
        }
        how = {"method": "SLSQP", "constraints": left, "options": {"maxiter": steps, "ftol": 1e-5}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        minimize(
            loss,
            start[free] / unit,
            jac=True,
            bounds=np.c_[brief.lower[free], brief.upper[free]] / unit[:, None],
            **how,
        )
    return tops[0][1]


def _units(trials: Trials) -> np.ndarray:
    """Return a telling amount of each variable. A toll on a busy link bends the gain more."""
    brief, base = trials.brief, trials.brief.base
    used = abs(brief.weights).T
    if brief.parameter == "capacity":
        unit = (
            0.3
            * (used @ np.nan_to_num(base.network.capacity, posinf=0))
            / (used @ np.ones(len(base.flow)))
        )
    else:
        flow = used @ base.flow
        point = point_of(base)
        delay = point.flow @ (point.flow * point.feedback().slope) / base.flow.sum()
        unit = (
            max(delay, 0.05 * base.flow @ base.time / base.flow.sum())
            * base.value_of_time.mean()
            / 60
        )
        unit = unit * np.sqrt(len(flow) * (flow.mean() + 1e-9) / (flow + 0.1 * flow.mean() + 1e-9))
    return np.clip(unit, 1e-9, np.maximum(brief.upper - brief.lower, 1e-9))


def widenings_for(trials: Trials) -> list[float]:
    """Demand that reacts pivots on the base's own spread, so that is never widened."""
    base = trials.brief.base
    share = base.settings.spread * base.vehicle_km / max(base.flow @ base.cost, 1e-300)
    if any(part.elasticity for part in base.classes):
        return []
    return [4.0**n for n in range(min(int(np.log(_SMOOTH / share) / np.log(4) + 0.5), 5), 0, -1)]


def within_budget(trials: Trials, z: np.ndarray) -> np.ndarray:
    brief = trials.brief
    while (
        brief.budget is not None
        and brief.cost(z) > brief.budget
        and (z > brief.lower + 1e-12).any()
    ):
        z = brief.lower + 0.9 * (z - brief.lower)
    return z


def from_several_starts(trials: Trials, count: int | None, hint: np.ndarray | None) -> None:
    brief, small = trials.brief, is_small(trials)
    tiny = len(brief.base.has_route) <= 30
    count, steps = count or (16 if tiny else 3 if small else 2), 120 if small else 14
    free, wider, generator = (
        np.arange(len(brief.lower)),
        widenings_for(trials),
        np.random.default_rng(0),
    )
    if brief.budget is not None and len(free) > _MOST_IN_A_BUDGET:
        worth = trials.merit(trials.at(brief.lower))[1] / np.maximum(brief.unit_cost, 1e-300)
        free = np.argsort(-worth)[:_MOST_IN_A_BUDGET]
    trials.expected = count * steps // (1 + 2 * small)
    starts = [*([] if hint is None else [hint]), brief.lower]
    for number in range(count):
        z, reach = brief.lower.copy(), np.minimum(brief.upper - brief.lower, 10 * _units(trials))
        z[free] += (reach * generator.random(len(z)) * (generator.random(len(z)) < 0.5))[free]
        z = within_budget(
            trials, np.clip(starts[number], brief.lower, brief.upper) if number < len(starts) else z
        )
        climb(
            trials,
            z,
            free,
            steps,
            wider[number % (len(wider) + 1) :] if number >= len(starts) else wider,
        )


def best_few(trials: Trials, count: int, hint: np.ndarray | None) -> None:
    """Add the link that gains most, time after time. A small model also works down from all."""
    small, lower = is_small(trials), trials.brief.lower
    tried, steps = (4, 25) if small else (2, 5)
    trials.expected, trials.most_links = count * tried * steps // 2, count
    wider = widenings_for(trials)[:1]

    def extended(chosen: list[int], z: np.ndarray) -> tuple[list[int], Trial]:
        options = []
        for link, guess in _candidates(trials, z, chosen, tried):
            start = z.copy()
            start[link] = guess
            options.append(
                ([*chosen, link], climb(trials, start, np.array([*chosen, link]), steps, wider))
            )
        return max(options, key=lambda option: (option[1].is_allowed, option[1].gain))

    chosen, top = extended([], lower)
    while len(chosen) < count:
        chosen, top = extended(chosen, top.z)
    if small and count > 1 and hint is not None:
        _drop_the_least(trials, np.clip(hint, lower, trials.brief.upper), count, wider)
        _swap(trials, np.clip(hint, lower, trials.brief.upper), wider)


def _swap(trials: Trials, hint: np.ndarray, wider: list[float]) -> None:
    """Move the two smallest tolls to every other two links, and climb from the best places."""
    z = trials.best.z if trials.best else hint * 0
    chosen = np.argsort(-z)[: np.count_nonzero(z)]
    kept, places = chosen[:-2], []
    others = [link for link in np.argsort(-hint) if link not in kept][:_SHORTLIST]
    for pair in combinations(others, 2) if len(chosen) > 1 else ():
        start = z * np.isin(range(len(z)), kept)
        start[list(pair)] = z[chosen[-2:]].mean()
        places.append((trials.at(start).gain, start))
    for _, start in sorted(places, key=lambda place: -place[0])[:3]:
        climb(trials, start, np.flatnonzero(start), 25, wider)


def _drop_the_least(trials: Trials, z: np.ndarray, count: int, wider: list[float]) -> None:
    """Tolls that help only together are found so, and never by adding one at a time."""
    flow = trials.brief.weights.T @ trials.brief.base.flow
    chosen = np.argsort(-z * flow)[: count + _MOST_DROPPED]
    while len(chosen) > count:
        chosen, options = chosen[np.argsort((z * flow)[chosen])], []
        for place in range(len(chosen) if len(chosen) <= count + 2 else 3):
            rest = np.delete(chosen, place)
            options.append((climb(trials, z * np.isin(range(len(z)), rest), rest, 25, wider), rest))
        top, chosen = max(options, key=lambda option: (option[0].is_allowed, option[0].gain))
        z = top.z


def _candidates(
    trials: Trials, z: np.ndarray, chosen: list[int], count: int
) -> Iterator[tuple[int, float]]:
    """Rank by the gain g² / 2h of a Newton step, where h is how the link's own flow gives way."""
    brief, trial = trials.brief, trials.at(z, max(widenings_for(trials), default=1.0))
    slope = trials.merit(trial)[1]
    slope[chosen] = -np.inf
    steepest = np.argsort(-slope)[: min(max(count, _SHORTLIST), len(z) - len(chosen))]
    push = brief.weights[:, steepest].toarray()
    bend = -(push * (trial.solved.jacobian("toll", cancel=trials.monitor.cancel) @ push)).sum(
        axis=0
    )
    guess = np.clip(
        slope[steepest] / np.maximum(bend, 1e-12),
        0,
        np.minimum(brief.upper, 5 * _units(trials))[steepest],
    )
    for best in np.argsort(-slope[steepest] * guess, kind="stable")[:count]:
        yield int(steepest[best]), float(guess[best])


def on_steps(trials: Trials, z: np.ndarray, step: float) -> Trial | None:
    """Return the best design near z whose amounts are multiples of the step."""
    brief = trials.brief
    low, high = np.ceil(brief.lower / step - 1e-9), np.floor(brief.upper / step + 1e-9)
    ways: list[Callable[[np.ndarray], np.ndarray]] = (
        [np.floor, np.ceil] if len(z) == 1 else [np.round, np.floor, np.ceil]
    )
    found = []
    for whole in dict.fromkeys(
        tuple(np.clip(way(np.round(z / step, 6)), low, high)) for way in ways
    ):
        trial = trials.at(np.round(step * np.array(whole), 10), is_final=True)
        found += [trial] * trial.is_allowed
        if found and len(z) > 1 and not is_small(trials):
            break
    return trials.or_nothing(max(found, key=attrgetter("gain"))) if found else None
