"""A change in words, which is also the name of a scenario that has no other."""

from __future__ import annotations

from ..formatting import figure
from ..inputs.checked_model import Model
from ..model.scenario import DemandChange, LinkChange

_QUANTITIES = {
    "capacity": ("Capacity", "vehicles"),
    "free_flow_time": ("Travel time", "min"),
    "speed": ("Speed", "km/h"),
    "toll": ("Toll", ""),
    "alpha": ("Alpha", ""),
    "beta": ("Beta", ""),
}


def _amount(amount: float, mode: str, unit: str) -> str:
    if mode == "percent":
        return f"{figure(amount, signed=True)}%"
    return f"{'set to ' * (mode == 'set')}{figure(amount, signed=mode == 'add')} {unit}".strip()


def describe_change(model: Model, change: LinkChange | DemandChange) -> str:
    if isinstance(change, DemandChange):
        scope = zip(
            ("of class", "from", "to", "from and to"),
            (change.travel_class, change.origin, change.destination, change.zone),
        )
        which = "".join(f" {word} {value}" for word, value in scope if value is not None)
        return (
            f"{'Trips' + which if which else 'All trips'} "
            f"{_amount(change.amount, change.mode, 'trips')}"
        )
    known = [model.network.link_index.get(link) for link in change.links[:2]]
    names = [
        str(link) if at is None else model.describe_link(at)
        for link, at in zip(change.links, known)
    ]
    where = " and ".join(names) if len(change.links) <= 2 else f"{len(change.links):,} links"
    if change.quantity == "closure":
        return f"Close {where}"
    name, unit = _QUANTITIES[change.quantity]
    unit = model.options.currency if change.quantity == "toll" else unit
    return f"{name} {_amount(change.amount, change.mode, unit)} on {where}"
