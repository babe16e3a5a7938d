"""The traffic that a focused answer does not load: constant, but for its linear response."""

from __future__ import annotations

import numpy as np

from ..indexing import dot
from ..solver.loading import Loading
from ..solver.response import Response
from ..solver.warm_start import start_of
from .focus import Focus
from .pair_samples import Pool


class Remainder:
    """The response of a pool, less that of the pairs which are loaded in its place."""

    def __init__(
        self, focus: Focus, pool: Pool, weights: list[np.ndarray], loaded: list[Loading]
    ) -> None:
        self._whole, self._less = pool.responses, []
        for k, loading in enumerate(focus.base.state.loadings):
            less = np.where(focus.stake[k] > 0, pool.weights[k], weights[k])
            is_same = np.array_equal(less, weights[k])
            part = loaded[k] if is_same else loading.among(np.flatnonzero(less), less[less > 0])
            self._less.append(Response(part))
        self._own, self._focus = pool.own, focus
        self._is_reached = ~focus.differs & (focus.base.class_flow > 0)

    def product(self, by_link: np.ndarray) -> np.ndarray:
        """By class. No pair outside A uses a link that differs, whatever rounding says."""
        found, graph = by_link * self._is_reached, self._focus.base.problem.graph
        for whole, less, g in zip(self._whole, self._less, found):
            if isinstance(whole, Response):  # both then share the way to the arcs and back
                by_arc = graph.sum_to_arcs(g)
                g[:] = graph.copy_to_links(
                    whole.product_by_arc(by_arc) - less.product_by_arc(by_arc)
                )
            else:
                g[:] = whole.product(g) - less.product(g)
        return found * self._is_reached

    def turn_minutes(self, rise: np.ndarray) -> float:
        """Return the change in its minutes in turns."""
        base, total = self._focus.base, 0.0
        for part, whole, less, is_reached in zip(
            base.classes, self._own, self._less, self._is_reached
        ):
            if (minutes := part.loader.turn_minutes).any():
                pull = less.product_by_arc(minutes) - whole.product_by_arc(minutes)
                total += dot(base.problem.graph.copy_to_links(pull), rise * is_reached)
        return total


class OtherPairs:
    """Arrays are by the base's links, unless they pass in or out. A flow may be below zero."""

    def __init__(
        self, focus: Focus, loaded: list[Loading], response: Remainder, rough: Remainder
    ) -> None:
        """The ``rough`` response serves Newton's steps."""
        base, self._focus = focus.base, focus
        self.response, self._rough = response, rough
        self.class_flow = (base.class_flow - [each.flow for each in loaded]) * ~focus.differs
        self._flow = base.car_equivalents @ self.class_flow + base.state.assumed - base.flow
        self.start = start_of(base.state.assumed, focus.links, focus.bare.network)
        self._last = np.zeros(focus.links.base_count), np.zeros_like(self.class_flow)

    def rise(self, cost: np.ndarray) -> np.ndarray:
        focus = self._focus
        return (focus.links.cost_to_base(cost) - focus.base.state.cost) * ~focus.differs.all(axis=0)

    def moved(self, rise: np.ndarray) -> np.ndarray:
        """Return −(S − S_A) Δc by class."""
        if not np.array_equal(rise, self._last[0]):
            self._last = rise, -self.response.product(rise)
        return self._last[1]

    def at(self, cost: np.ndarray) -> tuple[np.ndarray, float]:
        base, rise = self._focus.base, self.rise(cost)
        moved = base.car_equivalents @ self.moved(rise)
        value = base.state.value + dot(self._flow + moved / 2, rise)
        return self._focus.links.flow_to_scenario(self._flow + moved), value

    def product(self, by_link: np.ndarray) -> np.ndarray:
        base, links = self._focus.base, self._focus.links
        moved = self._rough.product(links.cost_to_base(by_link))
        return links.flow_to_scenario(base.car_equivalents @ moved)
