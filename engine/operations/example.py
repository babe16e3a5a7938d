"""Write an example's inputs, and solve it."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..examples import EXAMPLES, write_example
from .assign import SAVED_RESULT, assign
from .caller import Caller
from .declaration import Answer, Operation
from .parameters import Choice, File


def example(name: str, folder: str, caller: Caller) -> Answer:
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Give a folder.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    written = write_example(name, Path(folder))
    caller.say(f"{written.title}: the inputs are in {written.path}")
    SAVED_RESULT.check(written.result_path)
    roads, demand, zones = map(written.source, ("roads", "demand", "zones"))
    answer = assign(roads, demand, zones, written.options, caller.part(0, 0.95))
    answer.files["result"](written.result_path, caller.monitor.part(0.95, 1))
    caller.say(f"Wrote {written.result_path}")
    return Answer(failure=answer.failure)


EXAMPLE = Operation(
    "example",
    "",  # in QGIS, the menu loads the examples
    "Write and solve an example",
    "Writes an example's inputs as a GeoPackage, and saves its equilibrium beside them.",
    example,
    [
        Choice(
            "name",
            "Example",
            "A small city, or the paper's five nodes.",
            default="river-city",
            is_positional=True,
            choices=list(EXAMPLES),
        ),
        File("folder", "Where to write it", "It is made if need be.", default=".", is_folder=True),
    ],
    group="assignment",
)
