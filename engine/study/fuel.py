"""The fuel that the traffic burns, from each link's mean speed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..formatting import figure, listing
from ..inputs.checked_model import Model
from ..model.congestion import Congestion
from .run import Appraisal

# From a public transcription of the British TAG data book.
PETROL_CAR, PETROL_CO2 = (0.4519468, 0.096046, -0.001094078, 7.246e-6), 2.39
SLOWEST, FASTEST = 10, 130  # km/h; the curve does not hold beyond them


def litres_a_km(curve: Sequence[float], speed: np.ndarray) -> np.ndarray:
    a, b, c, d = curve
    v = np.clip(speed, SLOWEST, FASTEST)
    return a / v + b + c * v + d * v**2


def checked_curve(curve: Sequence[float]) -> tuple[float, ...]:
    try:
        numbers = np.asarray(curve, float).reshape(4)
    except (TypeError, ValueError):
        raise InputError(
            f"The fuel curve is {listing(np.atleast_1d(np.asarray(curve, object)))}. Give four "
            "numbers, for a/v + b + c v + d v² litres a km."
        ) from None
    speeds = np.arange(SLOWEST, FASTEST + 1.0)
    litres = litres_a_km(numbers.tolist(), speeds)
    if (is_faulty := ~((litres >= 0) & (litres < 2))).any():
        at = is_faulty.argmax()
        raise InputError(
            f"The fuel curve gives {figure(litres[at])} litres a km at {figure(speeds[at])} km/h. "
            "Check its four numbers: they are for one km, and not for 100."
        )
    return tuple(numbers.tolist())


def fuel_change(appraisal: Appraisal, curve: Sequence[float]) -> float:
    """Return the litres that are burnt more in the modelled period."""
    own, *other = (
        _litres(
            side.model,
            side.class_flow_after,
            side.run.base.vehicle_hours + side.change.vehicle_hours_change,
            curve,
        )
        for side in appraisal.sides
    )
    model, base = appraisal.run.model, appraisal.run.base
    return own - (other[0] if other else _litres(model, base.class_flow, base.vehicle_hours, curve))


def _litres(
    model: Model, class_flow: np.ndarray, vehicle_hours: float, curve: Sequence[float]
) -> float:
    """A vehicle burns as its car equivalents do. At a junction it idles, at a litres an hour."""
    flow, km = [part.car_equivalents for part in model.classes] @ class_flow, model.network.length
    hours = Congestion(model.network).time(flow) / 60
    driving = flow @ (km * litres_a_km(curve, km / np.maximum(hours, 1e-12)))
    return float(driving + curve[0] * (vehicle_hours - class_flow.sum(axis=0) @ hours))
