"""The shared costs of a network with controlled junctions, by element.

A lane group's delay follows its own flow, and through its capacity the flows of the junction's
turns. So D = ∂ζ/∂v is the diagonal ``slope`` plus a ``coupling``, which is not symmetric. With the
capacities *frozen*, only the diagonal is left, and the equilibrium has a convex dual again.
"""

from __future__ import annotations

from copy import copy
from typing import cast

import numpy as np
from scipy import sparse

from .congestion import Congestion
from .control.controls import Controls
from .control.service import Service
from .network import Network

_DOUBLING_MINUTES, _BISECTIONS = 0.5, 12
_NO_LIMIT = 1e3


def congestion_of(network: Network, of_links: Congestion | None = None) -> Congestion:
    of_links = of_links or Congestion(network)
    return of_links if network.controls is None else ControlledCongestion(network, of_links)


class ControlledCongestion(Congestion):
    def __init__(self, network: Network, of_links: Congestion) -> None:
        self.controls = controls = cast(Controls, network.controls)
        self._of_links, self._links = of_links, slice(network.link_count)
        self._groups = slice(network.link_count, network.link_count + controls.group_count)
        self._turns = slice(self._groups.stop, None)
        self._factor, self._hours = controls.constants.hour_factor, controls.constants.queue_hours
        self._background = network.element_background
        self._frozen: Service | None = None
        self._thawed: tuple[ControlledCongestion, np.ndarray] | None = None
        self._last: tuple[np.ndarray, Service] | None = None

    @property
    def has_conflicts(self) -> bool:
        return self._frozen is None

    def frozen_at(self, flow: np.ndarray) -> ControlledCongestion:
        frozen = copy(self)
        frozen._frozen, frozen._thawed = self.service(flow), (self, flow[self._turns])
        return frozen

    def without_queues(self) -> ControlledCongestion:
        """Freeze the delays of an empty network."""
        frozen = self.frozen_at(0 * self._background)
        service = cast(Service, frozen._frozen)
        frozen._frozen = service._replace(capacity=_NO_LIMIT * service.capacity)
        return frozen

    def thawed(self, flow: np.ndarray) -> tuple[ControlledCongestion, np.ndarray]:
        """Return the whole congestion, and the flows at which it has this one's costs."""
        whole, by_turn = self._thawed or (self, flow[self._turns])
        return whole, np.append(flow[: self._turns.start], by_turn)

    def nearest_on_curve(self, flow: np.ndarray, cost: np.ndarray) -> np.ndarray:
        """Move each group's flow so that it keeps its cost where the curve is steep.

        This solves w − v + s (ζ(w) − c) = 0 by bisection, for a response s that is typical.
        """
        v, c, service = flow[self._groups], cost[self._groups], self.service(flow)
        background, s = self._background[self._groups], v / _DOUBLING_MINUTES

        def excess(w: np.ndarray) -> np.ndarray:
            minutes = service.delay((w + background) / self._factor, self._hours) / 60
            return w - v + s * (minutes - c)

        low, high = 0 * v, 2 * v
        for _ in range(_BISECTIONS):
            is_above = excess(middle := (low + high) / 2) > 0
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        low_excess, high_excess = excess(low), excess(high)
        share = np.clip(low_excess / np.minimum(low_excess - high_excess, -1e-300), 0, 1)
        moved = flow.copy()
        moved[self._groups] = low + share * (high - low)
        return moved

    def hourly(self, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the flows by lane group and by turn, with the background's."""
        hourly = (flow + self._background) / self._factor
        return hourly[self._groups], hourly[self._turns]

    def service(self, flow: np.ndarray) -> Service:
        if self._frozen is not None:
            return self._frozen
        by_turn, last = self.hourly(flow)[1], self._last
        if last is None or not np.array_equal(last[0], by_turn):
            last = self._last = by_turn, self.controls.service(by_turn)
        return last[1]

    def coupling(self, flow: np.ndarray) -> sparse.csr_matrix | None:
        if not self.has_conflicts:
            return None
        own = self.controls.coupling(*self.hourly(flow)).tocoo()
        places = own.row + self._groups.start, own.col + self._turns.start
        return sparse.csr_matrix((own.data / (60 * self._factor), places), (len(flow),) * 2)

    def saturation(self, flow: np.ndarray) -> np.ndarray:
        of_groups = self.hourly(flow)[0] / self.service(flow).capacity
        return self._joined(self._of_links.saturation(flow[self._links]), of_groups)

    def time(self, flow: np.ndarray) -> np.ndarray:
        return self._joined(self._of_links.time(flow[self._links]), self._minutes(flow))

    def cost(self, flow: np.ndarray) -> np.ndarray:
        return self._joined(self._of_links.cost(flow[self._links]), self._minutes(flow))

    def time_slope(self, flow: np.ndarray) -> np.ndarray:
        return self._joined(self._of_links.time_slope(flow[self._links]), self._slope(flow))

    def slope(self, flow: np.ndarray) -> np.ndarray:
        return self._joined(self._of_links.slope(flow[self._links]), self._slope(flow))

    def integral(self, flow: np.ndarray) -> np.ndarray:
        """At the capacities of ``flow``."""
        service = self.service(flow)
        upper, lower = (service.integral(self.hourly(v)[0], self._hours) for v in (flow, 0 * flow))
        of_groups = self._factor * (upper - lower) / 60
        return self._joined(self._of_links.integral(flow[self._links]), of_groups)

    def time_derivative(self, flow: np.ndarray, parameter: str) -> np.ndarray:
        return self._joined(self._of_links.time_derivative(flow[self._links], parameter))

    def knee_flow(self) -> np.ndarray:
        """A lane group's is its capacity, once that is frozen."""
        service, of_groups = self._frozen, np.full(self.controls.group_count, np.inf)
        if service is not None:
            of_groups = np.where(service.randomness > 0, self._factor * service.capacity, np.inf)
        return self._joined(self._of_links.knee_flow(), of_groups, np.inf)

    def _minutes(self, flow: np.ndarray) -> np.ndarray:
        return self.service(flow).delay(self.hourly(flow)[0], self._hours) / 60

    def _slope(self, flow: np.ndarray) -> np.ndarray:
        return self.service(flow).slope(self.hourly(flow)[0], self._hours) / (60 * self._factor)

    def _joined(
        self, of_links: np.ndarray, of_groups: np.ndarray | float = 0.0, of_turns: float = 0.0
    ) -> np.ndarray:
        values = np.full(len(self._background), of_turns)
        values[self._links], values[self._groups] = of_links, of_groups
        return values
