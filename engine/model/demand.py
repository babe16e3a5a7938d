"""Trips, and the classes of travellers who make them."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, require_choice
from . import columns
from .columns import Column, Label, column
from .perturbation import PERTURBATIONS


@dataclass(frozen=True, eq=False)
class Demand:
    """Vehicle trips per period between nodes. Rows of the same pair add up."""

    origin: Column = column()
    destination: Column = column()
    trips: Column = column()

    def __post_init__(self) -> None:
        count = columns.row_count(self.origin, self.destination, self.trips)
        for name in ("origin", "destination"):
            object.__setattr__(self, name, columns.labels(name, getattr(self, name), count))
        object.__setattr__(self, "trips", columns.amounts("trips", self.trips, count))

    def has_pairs_of(self, other: Demand) -> bool:
        """Whether both have the same pairs in the same rows."""
        return self is other or (
            columns.same_labels(self.origin, other.origin)
            and columns.same_labels(self.destination, other.destination)
        )

    def begins_with(self, other: Demand) -> bool:
        """Whether the other's pairs are its first rows."""
        count = len(other.trips)
        return self is other or (
            columns.same_labels(self.origin[:count], other.origin)
            and columns.same_labels(self.destination[:count], other.destination)
        )

    def take(self, rows: np.ndarray) -> Demand:
        return Demand(self.origin[rows], self.destination[rows], self.trips[rows])

    def with_row(self, origin: Label, destination: Label, trips: float) -> Demand:
        return self.followed_by(Demand([origin], [destination], [trips]))

    def followed_by(self, other: Demand) -> Demand:
        return Demand(
            self.origin.tolist() + other.origin.tolist(),
            self.destination.tolist() + other.destination.tolist(),
            np.append(self.trips, other.trips),
        )


@dataclass(frozen=True, eq=False)
class SampledDemand(Demand):
    """A thinned matrix, in which some rows are stand-ins for many small cells."""

    chance: Column = column()
    """By row: that of being drawn, or NaN for a cell that is kept as it is."""

    def followed_by(self, other: Demand) -> Demand:
        rows = super().followed_by(other)
        chance = np.append(self.chance, chances_of(other))
        return SampledDemand(rows.origin, rows.destination, rows.trips, chance)


def chances_of(demand: Demand) -> np.ndarray:
    """Return each row's chance of being drawn, or NaN where it stands for itself."""
    if isinstance(demand, SampledDemand) and np.size(demand.chance) == np.size(demand.trips):
        return demand.chance
    return np.full(len(demand.trips), np.nan)


@dataclass(frozen=True, eq=False)
class TravelClass:
    """Travellers who share a matrix and a way of choosing routes.

    ``spread``, ``perturbation`` and ``value_of_time`` (money per vehicle-hour) default to those
    of the solve. On each link the class pays ``toll_factor`` times the network's toll, plus its
    own ``toll``. ``banned`` is true for each link that it may not use.
    """

    name: str
    demand: Demand
    spread: float | None = None
    perturbation: str | None = None
    car_equivalents: float = 1.0
    value_of_time: float | None = None
    toll_factor: float = 1.0
    toll: ArrayLike = 0.0
    banned: ArrayLike = False
    elasticity: float = 0.0
    """Zero or less. In a scenario, a pair's trips are q₀ (C / C₀)^elasticity, with C its cost."""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A class is named {self.name!r}. Give it a name such as 'cars'.")
        if not isinstance(self.demand, Demand):
            raise InputError(f"The demand of class {self.name} must be a Demand.")
        for name in ("spread", "car_equivalents", "value_of_time"):
            if getattr(self, name) is not None or name == "car_equivalents":
                value = columns.positive(f"{name} of class {self.name}", getattr(self, name))
                object.__setattr__(self, name, value)
        if self.perturbation is not None:
            require_choice("perturbation", self.perturbation, list(PERTURBATIONS))
        object.__setattr__(self, "elasticity", checked_elasticity(self.elasticity))
        factor = columns.amounts(f"toll_factor of class {self.name}", self.toll_factor, 1)
        object.__setattr__(self, "toll_factor", float(factor[0]))


def checked_elasticity(value: object) -> float:
    if not isinstance(value, Real) or not -5 <= float(value) <= 0:
        raise InputError(
            f"The elasticity is {value!r}. Use a number from 0 down to -5, such as -0.3."
        )
    return float(value)
