"""How far the answers of a thinned matrix may be from those of the whole.

Along a row, each stand-in might as well have been its neighbour. So a probe moves trips between
neighbours, with random signs, scales that back to every zone's trip ends, and lets congestion
settle it: δ = (I + S D)⁻¹ Σ ε_w x_w. The spread of the probes is the standard error. A scenario
shares its sample with the base, so both take the same probe, and much of it cancels.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..indexing import dot
from ..model.alignment import Alignment
from ..model.demand import chances_of
from ..monitor import Monitor
from ..solver.feedback import Solution
from .change import STRANDED, Change, compare
from .figures import figures_of
from .operating_point import Flows, OperatingPoint

_PROBES = 12
_TOLERANCE = 0.05  # of the linear solves
_CHANGE_TOLERANCE = 0.015  # a change's figures are small differences of what those give
_MEAN_ABSOLUTE = (2 / np.pi) ** 0.5  # of a standard normal
_DEVIATIONS = 2  # above the mean miss: the sample that was drawn may be a poor one


def standard_errors(
    point: OperatingPoint, chances: Sequence[np.ndarray], monitor: Monitor
) -> np.ndarray:
    """Return one by link. ``chances`` are by class and row, with NaN for a cell that is exact."""
    squares = np.zeros(len(point.flow))
    for shares in _probes(point, chances, monitor):
        squares += point.settle(_pushed(point, shares).flow, monitor, _TOLERANCE) ** 2
    return np.sqrt(squares[: point.network.link_count] / _PROBES)


def overall_error(flow: np.ndarray, errors: np.ndarray) -> float:
    """Return the expected sum of absolute errors, over the sum of flows."""
    return float(_MEAN_ABSOLUTE * errors.sum() / max(flow.sum(), 1e-300))


def is_sampled(point: OperatingPoint) -> bool:
    return not all(np.isnan(chance).all() for chance in _chances(point))


def sample_misses(
    base: OperatingPoint, other: OperatingPoint, links: Alignment, monitor: Monitor
) -> dict[str, float]:
    """Return how far each figure of the change may be from the whole matrix's, in its unit."""
    if not is_sampled(base):
        return {}
    quiet = monitor.silent()
    after = other.feedback(quiet)
    change = compare(base, other, quiet, links)
    figures, misses = figures_of(base, change), []
    for probe, shares in enumerate(_probes(base, _chances(base), monitor)):
        old, shared = base.remembered(
            f"probe {probe}", partial(_settled, base, shares, quiet), is_quick=True
        )
        new = _pushed(other, shares)
        # Solve for the difference itself: each side's own error would swamp a small one.
        u = links.to_scenario(shared.u)
        rest = new.flow - links.to_scenario(shared.remainder) - u - after.respond(after.rise(u))
        u = u + after.solve_loosely(rest, _CHANGE_TOLERANCE, quiet).u
        probed = compare(_with(base, old, shared.u), _with(other, new, u), quiet, links)
        found = figures_of(base, _reweighted(base, probed, shares))
        misses.append([figure.distance_to(found[name]) for name, figure in figures.items()])
    bounds = np.mean(misses, axis=0) + _DEVIATIONS * np.std(misses, axis=0, ddof=1)
    return dict(zip(figures, bounds.tolist()))


def _settled(
    base: OperatingPoint, shares: Sequence[np.ndarray], monitor: Monitor
) -> tuple[Flows, Solution]:
    """The base's side of a probe is the same for every scenario."""
    pushed = _pushed(base, shares)
    return pushed, base.feedback(monitor).solve_loosely(pushed.flow, _CHANGE_TOLERANCE, monitor)


def _chances(point: OperatingPoint) -> list[np.ndarray]:
    return [chances_of(part.travel_class.demand) for part in point.classes]


def _probes(
    point: OperatingPoint, chances: Sequence[np.ndarray], monitor: Monitor
) -> Iterator[list[np.ndarray]]:
    """Yield ε as a share of each row's trips, by class."""
    generator = np.random.default_rng(0)
    for probe in range(_PROBES):
        monitor.report(probe / _PROBES)
        shares = [np.zeros(len(chance)) for chance in chances]
        for part, chance, share in zip(point.classes, chances, shares):
            trips = part.travel_class.demand.trips
            rows = np.flatnonzero(~np.isnan(chance) & (trips > 0))
            ends = part.origin[rows], part.destination[rows]
            share[rows] = _moved(*ends, trips[rows], chance[rows], generator) / trips[rows]
        yield shares


def _moved(
    origin: np.ndarray,
    destination: np.ndarray,
    trips: np.ndarray,
    chance: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    place = np.arange(len(trips)) + generator.integers(2)
    sign = generator.choice([-1.0, 1.0], len(trips) // 2 + 1)[place // 2] * (1 - 2 * (place % 2))
    moved = sign * trips * np.sqrt(1 - chance)
    for end in (destination, origin) * 10:
        moved -= trips * np.bincount(end, moved)[end] / np.bincount(end, trips)[end].clip(1e-300)
    return moved


def _pushed(point: OperatingPoint, shares: Sequence[np.ndarray]) -> Flows:
    """Return Σ ε_w x_w. A scenario's rows begin with the base's."""
    by_class, minutes = [], 0.0
    for k, (part, loading) in enumerate(zip(point.classes, point.state.loadings)):
        trips = point.row_trips(k)
        by_pair = part.by_pair(trips * np.pad(shares[k], (0, len(trips) - len(shares[k]))))
        by_class.append(loading.flow_of(by_pair))
        minutes += dot(by_pair, loading.turn_minutes)
    return Flows(point.car_equivalents @ by_class, np.array(by_class), minutes)


def _with(point: OperatingPoint, pushed: Flows, u: np.ndarray) -> OperatingPoint:
    class_flow = point.class_flow + pushed.class_flow
    return point.shifted(Flows(point.flow, class_flow, point.turn_minutes + pushed.turn_minutes), u)


def _reweighted(base: OperatingPoint, change: Change, shares: Sequence[np.ndarray]) -> Change:
    """Count each row's gain for the trips that the probe gives it."""
    share = np.concatenate(shares)
    row_class = np.repeat(np.arange(len(shares)), list(map(len, shares)))
    more = np.bincount(row_class, share * change.row_welfare_change(), len(shares))
    return replace(
        change,
        class_welfare_change=change.class_welfare_change + more,
        money_change=change.money_change + dot(more, base.money_per_minute),
        welfare_first_order=change.welfare_first_order + dot(share, change.row_welfare_change(1)),
        stranded_trips=change.stranded_trips + dot(share, change._by_row(STRANDED)),
        _by_row=change._by_row._replace(by_row=lambda order: (1 + share) * change._by_row(order)),
    )
