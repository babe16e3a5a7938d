"""What the codes of each option and parameter are called on screen."""

from __future__ import annotations

from ..engine.inputs.dialects import DIALECT_OF_NAME
from ..engine.model.control.junction import KIND_NAMES
from ..engine.model.delay import DELAY_TITLES
from .common import tr

_ANYWHERE = {
    "auto": "auto",
    "none": "none",
    "no": "no",
    "yes": "yes",
    "geometry": "from the geometry",
    "by_type": "by road type",
}
_CHANGES = {
    "time": "free-flow time (min)",
    "capacity": "capacity (vehicles in the period)",
    "speed": "speed (km/h)",
    "toll": "toll (money a passage)",
    "alpha": "alpha of the delay function",
    "beta": "beta of the delay function",
    "demand": "demand (trips in the period)",
}
_BY_NAME = {
    "aim": {
        "total": "most benefit to travellers plus toll revenue",
        "vehicle_hours": "fewest vehicle-hours",
        "revenue": "most toll revenue",
    },
    "by": {"capacity": "more capacity", "time": "a minute saved", "toll": "a toll"},
    "capacity_per": {"link": "per link", "lane": "per lane"},
    "change": {
        **_CHANGES,
        "closure": "close the links",
        "lanes": "lanes",
        "ban": "ban a class",
        "one_way": "make one-way",
        "reverse": "reverse the direction",
        "two_way": "make two-way",
        "ban_turn": "ban a turn",
        "allow_turn": "allow a turn",
        "turn_delay": "delay of a turn (min)",
        **{kind: f"junction: {name}" for kind, name in KIND_NAMES.items()},
        "no_control": "junction: no control",
        "turn_lane": "add a turning lane",
        "retime": "retime signals",
        "cycle": "cycle of a signal (s)",
        "green": "green of an approach or a turn (s)",
    },
    "control": {"auto": "no control", **KIND_NAMES},
    "controls": {"own": "the roads' own", "guess": "a guess from the roads"},
    "other_junctions": {"guess": "a guess from the roads"},
    "cost_per": {"lane_km": "a kilometre of one lane", "link": "one lane on a whole link"},
    "crossing": {"in": "inbound", "out": "outbound", "both": "both ways"},
    "decimal": {"point": "point (1.5)", "comma": "comma (1,5)"},
    "delay_function": DELAY_TITLES,
    "deterrence": {
        "exponential": "exponential: exp(−decay · t)",
        "power": "power: t^−power",
        "gamma": "gamma: their product",
    },
    "dialect": {name: dialect.title for name, dialect in DIALECT_OF_NAME.items()},
    "direction": {"one_way": "one row a direction", "two_way": "every row two-way"},
    "directions": {"one": "one direction", "both": "both directions together"},
    "distance_unit": {"km": "km", "miles": "miles"},
    "distribution": {
        "auto": "auto: by your own shares if given, or else like the nearest zones’",
        "neighbours": "like the nearest zones’",
        "gravity": "by gravity",
        "shares": "by your own shares",
    },
    "driving_side": {"right": "right", "left": "left"},
    "form": {
        "auto": "auto: a toll for each link, or one for a cordon",
        "each": "a toll for each link",
        "one": "one toll for all links",
        "per_km": "one toll per km",
    },
    "largest": {
        "auto": "do not search",
        "level": "by level of service",
        "saturation": "by capacity",
        "percent": "by the rise in %",
        "vehicles": "by the rise in flow",
        "any": "by any threshold",
    },
    "length_unit": {"km": "km", "m": "metres", "mi": "miles", "ft": "feet"},
    "link_numbers": {"feature_id": "a feature id", "own_id": "the roads' own id"},
    "method": {
        "auto": "the quickest that is accurate enough",
        "linear": "instant estimate, for small changes",
        "focused": "reroute the trips that are affected",
        "exact": "solve exactly",
    },
    "mode": {"percent": "a change in percent", "add": "added to the value", "set": "the new value"},
    "of": {"flow": "flow (vehicles in the period)", "cost": "cost (min)"},
    "parameter": {
        **_CHANGES,
        "free_flow_time": _CHANGES["time"],
        "cost": "added cost (min)",
    },
    "perturbation": {"entropy": "usual (entropy)", "quadratic": "quadratic"},
    "speed_unit": {"km/h": "km/h", "mph": "mph", "m/s": "m/s"},
    "through_zones": {"block": "not allowed", "allow": "allowed"},
    "time_unit": {"min": "minutes", "s": "seconds", "h": "hours"},
    "turn_penalties": {"usual": "usual"},
    "zone_node": {"connectors": "generated connectors", "centroids": "the roads' own connectors"},
}


def words_for(name: str) -> dict[str, str]:
    """Return the words by code, for the option or parameter of this name."""
    return {code: tr(word) for code, word in {**_ANYWHERE, **_BY_NAME.get(name, {})}.items()}
