"""The units and the period that a figure is shown with."""

from __future__ import annotations

import numpy as np

from ..formatting import figure
from ..inputs.checked_model import Model

_MOST_HOURLY_CAPACITY = 7200  # of a typical road: four lanes of a motorway


def flow_unit(model: Model) -> str:
    are_cars = all(part.car_equivalents == 1 for part in model.classes)
    return "vehicles" if are_cars else "car equivalents"


def money_unit(model: Model) -> str:
    """With no currency it is that of the value of time."""
    return model.options.currency or "money units"


def money(model: Model, amount: float, signed: bool = False) -> str:
    return f"{figure(amount, signed)} {money_unit(model)}"


def period(model: Model) -> str:
    """Name the time that the trips are made in, as in "the modelled day".

    One hour is also the default, so it is believed only where the capacities could be an hour's.
    """
    hours, capacity = model.options.period_hours, model.network.capacity[model.is_road]
    if hours != 1:
        return "the modelled day" if hours == 24 else f"the modelled {figure(hours)} hours"
    limited = capacity[np.isfinite(capacity)]
    is_hourly = limited.size and np.median(limited) <= _MOST_HOURLY_CAPACITY
    return (
        f"the modelled {'hour' if is_hourly and model.options.capacity_factor == 1 else 'period'}"
    )
