"""A new site, such as an estate or a supermarket: its place, its accesses and its trips."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, require_choice
from ..formatting import figure, listing
from . import columns
from .columns import Label
from .control.junction import KINDS

BOTH, IN, OUT = WAYS = "both", "in", "out"
NEIGHBOURS, GRAVITY, SHARES = DISTRIBUTIONS = "neighbours", "gravity", "shares"
_ROUNDED_PERCENT = 0.51  # by which shares that were rounded may miss 100


def _point(name: str, xy: object) -> tuple[float, float]:
    try:
        x, y = np.asarray(xy, float).tolist()
        if math.isfinite(x + y):
            return x, y
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is at {xy!r}. Give an x and a y.")


def _amount(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} {value!r}. Use a number, of zero or more.")
    return float(value)


@dataclass(frozen=True)
class SiteAccess:
    """It meets the roads ``at`` a point, or else on the nearest road that suits.

    ``way`` is "both", "in" or "out". ``control`` is a kind of junction control, such as
    "give_way". Without one, a new junction has no delay, and one that is there keeps its own.
    """

    at: Sequence[float] | None = None
    way: str = BOTH
    control: str = ""

    def __post_init__(self) -> None:
        if self.at is not None:
            object.__setattr__(self, "at", _point("An access", self.at))
        require_choice("The way of an access", self.way, WAYS)
        if self.control:
            require_choice("The control of an access", self.control, KINDS)


@dataclass(frozen=True)
class Site:
    """A new zone ``at`` a point in ``crs``, by default the roads'.

    Its trips are vehicles in the modelled period, of ``travel_class`` or else of the first class.
    They do not react to costs, and a change in demand leaves them as they are.
    """

    at: Sequence[float]
    arrivals: float
    departures: float
    name: str = ""
    accesses: Sequence[SiteAccess] = ()
    """By default one, both ways, on the nearest road that suits."""
    pass_by: float = 0.0
    """The percentage of its trips that are stops on a way past it."""
    distribution: str = ""
    """Its trips are spread like its "neighbours'", by "gravity", or by any ``shares``."""
    shares: Mapping[Label, float] | Sequence[tuple[Label, float]] = ()
    """By zone. They add up to 100, or to 1."""
    decay: float | None = None
    """For gravity, by the minute."""
    travel_class: str | None = None
    size: float | None = None
    """What its trips stand for, in ``unit``."""
    unit: str = ""
    crs: str = ""

    def __post_init__(self) -> None:
        accesses = (SiteAccess(**a) if isinstance(a, Mapping) else a for a in self.accesses)
        values: dict[str, Any] = {
            "at": _point("A site", self.at),
            "arrivals": _amount("A site's arrivals are", self.arrivals),
            "departures": _amount("A site's departures are", self.departures),
            "pass_by": _amount("A site's share of pass-by trips is", self.pass_by),
            "accesses": tuple(accesses) or (SiteAccess(),),
            "shares": _checked_shares(self.shares),
            "distribution": self.distribution or (SHARES if len(self.shares) else NEIGHBOURS),
        }
        for name in ("decay", "size"):
            if getattr(self, name) is not None:
                values[name] = columns.positive(f"A site's {name}", getattr(self, name))
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self._check_trips()
        self._check_distribution()

    @property
    def stops(self) -> float:
        """The vehicles that pass by. Each makes one arrival and one departure."""
        return self.pass_by / 100 * (self.arrivals + self.departures) / 2

    def scaled(self, factor: float) -> Site:
        arrivals, departures = factor * self.arrivals, factor * self.departures
        size = self.size and factor * self.size
        return replace(self, arrivals=arrivals, departures=departures, size=size)

    def _check_trips(self) -> None:
        if not self.arrivals + self.departures:
            raise InputError("A site has no trips. Give its arrivals, or its departures.")
        if not all(isinstance(access, SiteAccess) for access in self.accesses):
            raise InputError("A site's accesses must be a list of SiteAccess objects.")
        ways = {access.way for access in self.accesses}
        for trips, what, way in (
            (self.arrivals, "arrivals", IN),
            (self.departures, "departures", OUT),
        ):
            if trips and not ways & {way, BOTH}:
                raise InputError(
                    f"A site has {what}, but no way {way}. Add an access for that, or let one "
                    "serve both ways."
                )
        fewer = min(self.arrivals, self.departures)
        if self.stops > fewer * (1 + 1e-12):
            raise InputError(
                f"A pass-by trip both arrives and departs, so of {figure(self.arrivals)} arrivals "
                f"and {figure(self.departures)} departures no more than "
                f"{math.floor(200 * fewer / (self.arrivals + self.departures))}% can be one. "
                "Give a smaller share."
            )

    def _check_distribution(self) -> None:
        require_choice("A site's distribution", self.distribution, DISTRIBUTIONS)
        if self.distribution == SHARES and not self.shares:
            raise InputError("A site's trips follow shares, but it has none. Give them by zone.")
        for what, is_given, needs in (
            ("shares", self.shares, SHARES),
            ("a decay", self.decay, GRAVITY),
        ):
            if is_given and self.distribution != needs:
                raise InputError(
                    f"A site has {what}, which the distribution “{self.distribution}” does not "
                    f"use. Choose “{needs}”, or leave that out."
                )


def _checked_shares(
    shares: Mapping[Label, float] | Sequence[tuple[Label, float]],
) -> tuple[tuple[Label, float], ...]:
    pairs = list(shares.items() if isinstance(shares, Mapping) else shares)
    zones = [zone.item() if isinstance(zone, np.generic) else zone for zone, _ in pairs]
    amounts = [_amount(f"The share of zone {zone} is", share) for zone, share in pairs]
    if repeated := [zone for zone, count in Counter(zones).items() if count > 1]:
        raise InputError(f"The zone {listing(repeated)} has several shares. Give it one.")
    total = math.fsum(amounts)
    if pairs and min(abs(total - 100), abs(100 * total - 100)) > _ROUNDED_PERCENT:
        raise InputError(
            f"A site's shares add up to {total:.6g}. Make them add up to 100, as percentages of "
            "its trips."
        )
    return tuple(zip(zones, amounts))
