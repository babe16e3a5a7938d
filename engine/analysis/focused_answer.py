"""A focused answer: exact for the delay functions and for the pairs that a change hits.

It is found in rounds (``focused_round.py``), each of which starts from the costs of the last. On a
large matrix the first two load a few hundred pairs, whatever its size, and give a *first answer*.
The next loads all pairs that are hit, and a sample of the others.

Each round draws its own sample, and starts nearer the truth. So its distance from the last round
is about that one's error, and more than its own. That is the check, where a loading of all pairs
would take long. An answer that fails it is replaced by its check, and a larger round checks that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Callable, cast

import numpy as np

from ..model.demand import TravelClass
from ..model.network import Network
from ..monitor import CancelCallback, Monitor, ProgressCallback
from .accuracy import BY_PLACE, DISTANCE, Accuracy, is_close_enough
from .change import Change, require_same_classes
from .checking import assess, judged
from .distance_error import distance_error
from .figures import first_figures_of
from .focus import Focus
from .focused_round import ALL, STEERING_POOL, Plan, Round, Start, is_stiff
from .operating_point import OperatingPoint
from .pair_samples import Pool, pair_count
from .row_gains import RowGains
from .same_pieces import with_paths_of, with_pieces_of
from .sampling_error import is_sampled

# A Newton step from within a tenth of the change leaves far less error than these samples have.
_SKETCH = Plan(hit=250, stirred=0, pool=1500, tolerance=0.3, turn=1)
_FIRST = Plan(hit=450, stirred=200, pool=STEERING_POOL, tolerance=0.25, turn=2)
_FOCUSED = Plan(hit=ALL, stirred=1000, pool=ALL, tolerance=0.12, turn=3)
_SMALL_SKETCH = Plan(hit=ALL, stirred=0, pool=ALL, tolerance=0.1, turn=1)
_SMALL = _FOCUSED._replace(stirred=500, tolerance=8e-3)  # its loadings are cheap
_NONE = np.zeros(0, int)
_DISPLACED_SHARE = 0.25  # a typical share of the change that a site makes
_GROWTH = 4  # of the sample, which halves its error
_CHECK_TOLERANCE = 0.012  # on a jammed link, a looser check shares the error that it looks for


@dataclass(frozen=True, eq=False)
class Approximation(Change):
    """A focused answer."""

    exact_pairs: int
    _check: Callable[[Monitor], Accuracy] = field(repr=False)
    _sharpen: Callable[[Monitor], Approximation | None] = field(default=lambda _: None, repr=False)

    def accuracy(
        self, *, progress: ProgressCallback | None = None, cancel: CancelCallback | None = None
    ) -> Accuracy:
        """Check the answer with one more loading, and one Newton correction."""
        return self._check(Monitor(progress, cancel))

    def estimate_error(self) -> float:
        """Return the estimated error of ``flow_change``, relative to the size of the change."""
        return self.accuracy().error


def sharpened(answer: Approximation, monitor: Monitor) -> Approximation | None:
    """Return the next better answer, or None where only the exact solve is worth its time."""
    return answer._sharpen(monitor)


def has_first_answers(base: OperatingPoint) -> bool:
    """Whether the matrix is so large that a sample of it saves time."""
    return pair_count(base) > STEERING_POOL


def prepare_answers(base: OperatingPoint, monitor: Monitor) -> None:
    """Do what every answer needs, with that of a first answer first."""
    for plan in (_SKETCH, _FIRST) * has_first_answers(base):
        plan.pool_of(base, monitor)
    if has_first_answers(base) and not is_stiff(base, monitor):
        Pool.for_steps(base, STEERING_POOL)
    base.pairwise_feedback(monitor)


def first_answer(
    base: OperatingPoint, network: Network, classes: Sequence[TravelClass], monitor: Monitor
) -> Approximation:
    """Its accuracy is known at once, but is only that of the flows and the benefit."""
    focus = _focus(base, network, classes, monitor)
    sketch = Round.of(focus, _suited(_SKETCH, focus), None, monitor.part(0, 0.5))
    first = Round.of(
        focus, _suited(_FIRST, focus), sketch.start_for_other_pairs, monitor.part(0.5, 1)
    )
    change, start = first.change(), first.start_for_other_pairs
    accuracy = judged(focus.base, sketch.change(), change, focus.links, first_figures_of)
    accuracy = replace(accuracy, negative_links=_NONE, attracted_links=_NONE)  # the sketch's own
    return _answer(first, change, lambda _: accuracy, partial(_focused, focus, start))


def approximate(
    base: OperatingPoint, network: Network, classes: Sequence[TravelClass], monitor: Monitor
) -> Approximation:
    if has_first_answers(base):
        first = first_answer(base, network, classes, monitor.part(0, 0.3))
        return cast(Approximation, sharpened(first, monitor.part(0.3, 1)))
    focus = _focus(base, network, classes, monitor)
    sketch = Round.of(focus, _SMALL_SKETCH, None, monitor.part(0, 0.4))
    return _checked_in_full(Round.of(focus, _SMALL, sketch.start, monitor.part(0.4, 1)))


def _focus(
    base: OperatingPoint, network: Network, classes: Sequence[TravelClass], monitor: Monitor
) -> Focus:
    base.require_converged()
    require_same_classes(base, classes)
    base, network = with_pieces_of(base, network, monitor), with_paths_of(network, base.network)
    return Focus.of(base, network, classes)


def _suited(plan: Plan, focus: Focus) -> Plan:
    """A site stirs very many pairs by very little, so a sample of them is mostly noise.

    Only its check draws one. The traffic that it displaces is a small part of the change, and so
    needs a closer solve.
    """
    if not focus.has_new_sites:
        return plan
    return plan._replace(draws_stirred=False, tolerance=_DISPLACED_SHARE * plan.tolerance)


def _focused(focus: Focus, start: Start, monitor: Monitor) -> Approximation:
    found = Round.of(focus, _suited(_FOCUSED, focus), start, monitor)
    # The error of a thinned matrix needs all its routes, and a stiff one has no second sample.
    needs_all = is_sampled(focus.base) or found.is_stiff
    return _checked_in_full(found) if needs_all else _NextRound(found).answer


def _checked_in_full(found: Round) -> Approximation:
    change = found.change()
    return _answer(found, change, partial(_in_full, found.focus, change), lambda _: None)


def _in_full(focus: Focus, change: Change, monitor: Monitor) -> Accuracy:
    return assess(focus.base, focus.bare.network, focus.classes, change, monitor)


def _answer(
    found: Round,
    change: Change,
    check: Callable[[Monitor], Accuracy],
    sharpen: Callable[[Monitor], Approximation | None],
) -> Approximation:
    loaded = sum(map(np.count_nonzero, found.row_weights))
    return Approximation(**vars(change), exact_pairs=loaded, _check=check, _sharpen=sharpen)


class _NextRound:
    """It checks an answer once. Routes are kept only while another round may need them."""

    def __init__(self, found: Round) -> None:
        self._focus, self._change = found.focus, found.change()
        self._start: Start | None = found.start
        self._plan = _FOCUSED._replace(
            stirred=found.plan.stirred * (1 if found.plan.turn == _FOCUSED.turn else _GROWTH),
            tolerance=_CHECK_TOLERANCE * (_DISPLACED_SHARE if found.focus.has_new_sites else 1),
            turn=found.plan.turn + 1,
        )
        self._accuracy: Accuracy | None = None
        self._better: Approximation | None = None
        self.answer = _answer(found, self._change, self._check, self._sharpen)

    def _check(self, monitor: Monitor) -> Accuracy:
        if self._accuracy is None:
            focus = self._focus
            found = Round.of(focus, self._plan, self._start, monitor)
            if found.is_stiff:  # it would share the answer's bias
                self._accuracy, self._start = _in_full(focus, self._change, monitor), None
                return self._accuracy
            better = _NextRound(found).answer
            unseen = dict.fromkeys(BY_PLACE[2:], cast(RowGains, better._by_row.by_row).unseen())
            unseen[DISTANCE] = distance_error(found)
            accuracy = judged(focus.base, self._change, better, focus.links, more=unseen)
            is_worth_it = _GROWTH * self._plan.stirred < pair_count(focus.base) / 2
            self._better = better if is_worth_it and not is_close_enough(accuracy) else None
            self._accuracy, self._start = accuracy, None
        return self._accuracy

    def _sharpen(self, monitor: Monitor) -> Approximation | None:
        self._check(monitor)
        return self._better
