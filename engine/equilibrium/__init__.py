"""Solve an equilibrium, and ask it questions."""

from .result import Equilibrium, Trips, TripTotals, element_flows, point_of, routes_to_store
from .solving import restore, solve, solve_near

__all__ = [
    "Equilibrium",
    "TripTotals",
    "Trips",
    "element_flows",
    "point_of",
    "restore",
    "routes_to_store",
    "solve",
    "solve_near",
]
