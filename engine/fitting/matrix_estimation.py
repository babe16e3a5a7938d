"""Move the trips towards the counts, no further than a prior allows.

    q = q₀ exp(s (a_origin + b_destination + 2 e_pair))

Each of a, b and e is standard normal, for each class, and s is the freedom. So cells stay positive,
and zeros stay zero. With z for all three, Gauss-Newton minimises |r(z)|²/σ² + |z|², where σ is the
error that is left. LSQR takes each step on the equilibrium's Jacobian, which includes rerouting.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ..analysis.counted_flows import CountedFlows
from ..analysis.operating_point import OperatingPoint
from ..analysis.validation import signed_geh
from ..equilibrium import Equilibrium, point_of, solve_near
from ..formatting import figure, listing
from ..model import columns
from ..model.counts import Counts
from ..model.demand import Demand, TravelClass
from ..monitor import CancelCallback, Monitor, ProgressCallback
from .matrix_changes import MatrixChange, matrix_changes
from .misfit import Fit, folds_of, misfit, sites_of

FREEDOM_PERCENT = 25.0
_PAIR_FREEDOM = 2.0
_LSQR_STEPS = 15
_MOST_SOLVES = 4
_LEAST_GAIN = 0.02  # of the objective, for another solve to be worth while
_LONGEST_STEP = 1.0  # in the logarithm of a cell
_CONFLICT_GEH = 5


@dataclass(frozen=True, eq=False)
class Estimation(Fit):
    changes: list[MatrixChange]
    conflicts: tuple[str, ...]
    """Counts that no matrix can meet."""

    @property
    def demand(self) -> Demand | tuple[TravelClass, ...]:
        """The estimated trips, or with several classes, the classes."""
        classes = self.equilibrium.classes
        return classes[0].demand if len(classes) == 1 else classes


def estimate_demand(
    base: Equilibrium,
    counts: Counts,
    freedom: float = FREEDOM_PERCENT,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> Estimation:
    """Fit the matrix to counts. ``freedom`` is how far a zone's trips may be off, in percent."""
    monitor, before = Monitor(progress, cancel), base.validate(counts)
    elasticities, base = [part.elasticity for part in base.classes], base.with_elasticity(0)
    prior = _Prior(point_of(base), columns.positive("freedom", freedom) / 100)
    z, current, solves, every = np.zeros(prior.size), base, 0, np.ones(len(counts), bool)
    linear = _Linearised(base, counts, prior, z, monitor)
    least_noise = 0.1 * linear.noise
    step = linear.step(every, monitor.part(0, 0.06, "Adjusting the matrix"))
    while solves < _MOST_SOLVES and step.any():
        step *= min(1, _LONGEST_STEP / np.abs(prior.logarithms(step)).max(initial=1e-300))
        part = monitor.part(0.06, 0.7).share(solves, _MOST_SOLVES, "Adjusting the matrix")
        trial = solve_near(
            current, base.network.with_free_greens(), prior.classes(z + step), part.part(0, 0.6)
        )
        solves += 1
        gain = 1 - linear.objective(trial.validate(counts).modelled, step) / linear.objective()
        if gain <= 0:
            step /= 3
            continue
        current, z = trial, z + step
        linear = _Linearised(current, counts, prior, z, monitor, least_noise)
        if gain < _LEAST_GAIN or solves == _MOST_SOLVES:
            break
        step = linear.step(every, part.part(0.6, 1))

    folds, held_out = folds_of(sites_of(counts, base.network)), linear.modelled.copy()
    for number, left_out in enumerate(folds):
        part = monitor.part(0.7, 1).share(number, len(folds), "Checking on counts left out")
        held_out[left_out] += linear.push(linear.step(~left_out, part))[left_out]
    monitor.report(1)
    return Estimation(
        equilibrium=current.with_elasticity(elasticities),
        before=before,
        fitted=current.validate(counts),
        held_out=replace(before, modelled=held_out.clip(0)) if folds else None,
        solves=solves,
        changes=matrix_changes(base, current, monitor),
        conflicts=tuple(_conflicts(point_of(current), counts, linear.modelled)),
    )


class _Prior:
    """The map from z to the logarithm of each demand row's factor, and its transpose."""

    def __init__(self, point: OperatingPoint, freedom: float) -> None:
        self._classes = [part.travel_class for part in point.classes]
        nodes, self._freedom = len(point.network.node_index), freedom
        self._terms = [
            np.concatenate(
                [getattr(p, end) + (2 * k + side) * nodes for k, p in enumerate(point.classes)]
            )
            for side, end in enumerate(("origin", "destination"))
        ]
        self._zones = 2 * nodes * len(self._classes)
        self._moves = np.concatenate([part.has_route for part in point.classes])
        # Rows of one pair share their factor, as they share their routes.
        pairs, self._pair = np.unique(
            self._terms[0].astype(np.int64) * self._zones + self._terms[1], return_inverse=True
        )
        self.size = self._zones + len(pairs)

    def logarithms(self, z: np.ndarray) -> np.ndarray:
        total = z[self._terms[0]] + z[self._terms[1]] + _PAIR_FREEDOM * z[self._zones + self._pair]
        return self._freedom * self._moves * total

    def transposed(self, by_row: np.ndarray) -> np.ndarray:
        by_row = self._freedom * self._moves * by_row
        by_zone = sum(np.bincount(terms, by_row, self._zones) for terms in self._terms)
        return np.append(by_zone, _PAIR_FREEDOM * np.bincount(self._pair, by_row))

    def by_class(self, by_row: np.ndarray) -> list[np.ndarray]:
        return np.split(by_row, np.cumsum([len(c.demand.trips) for c in self._classes])[:-1])

    def classes(self, z: np.ndarray) -> list[TravelClass]:
        return [
            replace(part, demand=replace(part.demand, trips=part.demand.trips * factor))
            for part, factor in zip(self._classes, self.by_class(np.exp(self.logarithms(z))))
        ]


class _Linearised:
    def __init__(
        self,
        at: Equilibrium,
        counts: Counts,
        prior: _Prior,
        z: np.ndarray,
        monitor: Monitor,
        least_noise: float = 1e-6,
    ) -> None:
        point = point_of(at)
        self._counted, self._prior, self._z = CountedFlows(point, counts, monitor), prior, z
        self._parts = list(zip(point.classes, point.state.loadings))
        self._shares = [loading.share_matrix() for _, loading in self._parts]
        self._graph, self._turns = point.problem.graph, self._counted.turn_corrections(self._shares)
        self.modelled, self._observed = self._counted.values, counts.observed
        self._error, self._slope = misfit(self.modelled, self._observed)
        self.noise = max(float(np.sqrt(np.mean(self._error**2))), least_noise)

    def objective(self, modelled: np.ndarray | None = None, step: np.ndarray | float = 0) -> float:
        error = self._error if modelled is None else misfit(modelled, self._observed)[0]
        return float((error**2).sum() / self.noise**2 + ((self._z + step) ** 2).sum())

    def push(self, z: np.ndarray) -> np.ndarray:
        rises = self._prior.by_class(self._prior.logarithms(z))
        added = [
            part.by_pair(part.travel_class.demand.trips * rise)
            for (part, _), rise in zip(self._parts, rises)
        ]
        flows = [self._graph.copy_to_links(x.T @ trips) for x, trips in zip(self._shares, added)]
        turning = sum(correction.T @ trips for correction, trips in zip(self._turns, added))
        return self._counted.push(np.array(flows)) + turning

    def _pull(self, by_count: np.ndarray) -> np.ndarray:
        by_link = self._counted.pull(by_count)
        by_pair = [x @ self._graph.sum_to_arcs(each) for x, each in zip(self._shares, by_link)]
        for values, correction in zip(by_pair, self._turns):
            values += correction @ by_count
        by_row = [
            part.travel_class.demand.trips * part.by_row(each)
            for (part, _), each in zip(self._parts, by_pair)
        ]
        return self._prior.transposed(np.concatenate(by_row))

    def step(self, rows: np.ndarray, monitor: Monitor) -> np.ndarray:
        """Solve for the new z itself, so that nothing of the counts left out stays in it."""
        weight, calls = rows * self._slope / self.noise, itertools.count()

        def pull(y: np.ndarray) -> np.ndarray:
            monitor.report(next(calls) / _LSQR_STEPS)
            return self._pull(weight * y)

        shape = len(rows), len(self._z)
        operator = LinearOperator(shape, lambda z: weight * self.push(z), pull, dtype=float)
        target = operator @ self._z - rows * self._error / self.noise
        return lsqr(operator, target, 1.0, atol=1e-3, btol=1e-3, iter_lim=_LSQR_STEPS)[0] - self._z


def _conflicts(point: OperatingPoint, counts: Counts, modelled: np.ndarray) -> Iterator[str]:
    graph, hours = point.problem.graph, point.network.period_hours
    lists, observed = counts.link_lists(point.network.link_count), counts.observed

    def differ(a: float, b: float) -> bool:
        geh = signed_geh(np.array(a / hours), np.array(b / hours))
        return bool(abs(geh) > _CONFLICT_GEH and abs(a - b) > 0.1 * max(a, b))

    on_road: dict[tuple[object, ...], list[int]] = {}
    for row, links in enumerate(lists):
        if modelled[row] > 0 and counts.turn_to[row] < 0:
            key = counts.travel_class[row], *sorted(graph.arc_of_link[links])
            on_road.setdefault(key, []).append(row)
    for rows in on_road.values():
        low, high = observed[rows].min(), observed[rows].max()
        if differ(low, high):
            yield (
                f"The counts {listing(counts.name[rows])} see the same traffic, and range from "
                f"{figure(low)} to {figure(high)}."
            )

    row_of = {
        links[0]: n
        for n, links in enumerate(lists)
        if len(links) == 1 and not counts.travel_class[n] and counts.turn_to[n] < 0
    }
    tail, head = point.network.ends
    for node in sorted({head[link] for link in row_of}):
        sides = [
            [row_of.get(link, -1) for link in np.flatnonzero(end == node)] for end in (head, tail)
        ]
        rows = sides[0] + sides[1]
        if graph.source[node] < 0 and len(rows) > 2 and min(rows) >= 0:
            arriving, leaving = (observed[side].sum() for side in sides)
            if differ(arriving, leaving):
                yield (
                    f"The counts {listing(counts.name[rows])} bring {figure(arriving)} to a "
                    f"junction, and take {figure(leaving)} from it."
                )
    if (unused := (modelled == 0) & (observed > 0)).any():
        yield f"No route passes the counts {listing(counts.name[unused])}. Check the network there."
