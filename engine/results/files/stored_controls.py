"""Controlled junctions as JSON. They are stored as worked out, so that a run keeps its model."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ...model.control.constants import Constants
from ...model.control.controls import Controls
from ...model.control.junction import (
    Arm,
    Given,
    GivenLanes,
    JunctionControl,
    LaneGroup,
    Layout,
    Timing,
    Turn,
)


def stored_controls(controls: Controls) -> dict[str, object]:
    """Each record is the list of its fields."""
    return {"constants": asdict(controls.constants), "junctions": controls.junctions}


def restored_controls(stored: dict[str, Any] | None) -> Controls | None:
    if stored is None:
        return None
    junctions = (_junction(*_as_tuples(each)) for each in stored["junctions"])
    return Controls(tuple(junctions), Constants(**stored["constants"]))


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _junction(name: str, given: Any, arms: Any, layout: Any, settled: Any) -> JunctionControl:
    given, layout = Given(*given), Layout(*layout)
    return JunctionControl(
        name,
        given._replace(lanes=tuple(map(GivenLanes._make, given.lanes))),
        tuple(map(Arm._make, arms)),
        layout._replace(
            turns=tuple(map(Turn._make, layout.turns)),
            groups=tuple(map(LaneGroup._make, layout.groups)),
        ),
        settled and Timing(*settled),
    )
