"""The kinds of parameter. A door gives each a plain value, which ``read`` makes an argument of."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable, NamedTuple, cast

from ..errors import InputError
from ..inputs.formats.sources import Source
from ..inputs.options import CONTROLS, ClassOptions, Control, Options, TableOptions
from ..inputs.road_types import RoadType
from ..inputs.side_tables.option_tables import option_table, read_classes, read_road_types
from ..monitor import Monitor
from ..results.files.earlier_formats import outdated_rule
from ..results.files.saved_run import open_run
from ..study.run import Run
from ..study.value_study import period_names
from .caller import Caller

Values = Mapping[str, object]
"""What a door was given, by parameter name. Something that was left out is None."""


class OpenLayer(NamedTuple):
    """A layer that its door has to read, where a file would be named by its path."""

    read: Callable[[Monitor], Source | None]
    file: str


@dataclass(frozen=True)
class Parameter:
    """``name`` is the flag ``--name``, the Processing parameter ``NAME`` and the argument."""

    name: str
    label: str
    help: str = ""
    default: object = None
    suggestion: object = None
    """What a form starts with, where a command assumes nothing."""
    is_required: bool = False
    is_advanced: bool = False
    is_positional: bool = False
    """A command takes it by its place, with no flag."""
    argument: str = ""
    """The function's name for it, if that differs."""

    def parts(self) -> Sequence[Parameter]:
        """Return the parameters that a door shows for this one."""
        return [self]

    def files(self, values: Values) -> list[str]:
        """Return the files that it names, which no output may overwrite."""
        return []

    def check(self, values: Values) -> None:
        """Refuse a value that cannot do, before any work."""

    def read(self, values: Values, run: Run | None, caller: Caller) -> object:
        return values[self.name]


class Text(Parameter):
    pass


class Amount(Text):
    """A number. On a command line it may end in a percent sign."""


class Place(Text):
    """A point as "x,y". In QGIS it can be clicked, and then ends in its CRS in brackets."""


@dataclass(frozen=True)
class Number(Parameter):
    is_whole: bool = False
    least: float | None = None

    def check(self, values: Values) -> None:
        # Processing lets any number be left out, since its form would start a required one at 0.
        value = cast("float | None", values[self.name])
        if (value is None and self.is_required) or (value is not None and math.isnan(value)):
            raise InputError(f"“{self.label}” is needed. Give a number.")
        if value is not None and self.least is not None and value < self.least:
            raise InputError(f"“{self.label}” is {value:g}. Give {self.least:g} or more.")


class Numbers(Text):
    """Gives the function a list, or None. A command takes them one after the other."""

    def read(self, values: Values, run: Run | None, caller: Caller) -> list[float] | None:
        given = values[self.name] or ""
        text = " ".join(map(str, given)) if isinstance(given, list) else str(given)
        with suppress(ValueError):
            if not re.search(r"\d,\d{3}(?!\d)", text):  # 1,500 may be one number, or two
                return [float(item) for item in re.split(r"[\s,;]+", text) if item] or None
        raise InputError(
            f"“{self.label}” is “{text}”. Give numbers with spaces between them, and with no "
            "commas within them, as in 500 1500."
        )


@dataclass(frozen=True)
class Flag(Parameter):
    default: bool = False
    opposite: str = ""
    """The command's flag that turns it off, if it is on by default."""


@dataclass(frozen=True)
class Choice(Parameter):
    choices: Sequence[str] = ()


@dataclass(frozen=True)
class Links(Text):
    """Gives the function the links' positions in the saved run."""

    help: str = "Link ids (17:AB), feature ids (17) or nodes (4>5), separated by commas."

    def read(self, values: Values, run: Run | None, caller: Caller) -> object:
        text = str(values[self.name] or "")
        if not (run and (text or self.is_required)):
            return None
        if doubt := run.model.link_names.doubt([text]):
            caller.warn(doubt)
        return run.model.find_links(text)


@dataclass(frozen=True)
class File(Parameter):
    file_filter: str = ""
    is_folder: bool = False

    def files(self, values: Values) -> list[str]:
        value = values[self.name]
        return [value.file if isinstance(value, OpenLayer) else str(value)] if value else []

    def read(self, values: Values, run: Run | None, caller: Caller) -> object:
        value = values[self.name]
        return value.read(caller.monitor.silent()) if isinstance(value, OpenLayer) else value


@dataclass(frozen=True)
class Features(File):
    """A file, or in QGIS a layer or its selection."""

    keeps_ids: bool = False
    """Results refer to its feature ids, so even a text file is read through QGIS."""


@dataclass(frozen=True)
class MatrixSource(File):
    """A file, or in QGIS either a table or the file ``NAME_FILE``."""

    file_label: str = ""


@dataclass(frozen=True)
class FieldOfTable(File):
    """Gives the function a table and the name of one of its fields."""

    field_name: str = "field"
    field_label: str = ""

    def files(self, values: Values) -> list[str]:
        return super().files(self._table(values))

    def read(self, values: Values, run: Run | None, caller: Caller) -> object:
        table = super().read(self._table(values), run, caller)
        return None if table is None else (table, cast(Sequence[object], values[self.name])[1])

    def _table(self, values: Values) -> Values:
        return {self.name: cast(Sequence[object], values[self.name] or [None])[0]}


class SavedRun(File):
    """Gives the function the run, restored. It comes first, since ``Links`` refer to it."""

    def read(self, values: Values, run: Run | None, caller: Caller) -> Run:
        run = open_run(
            str(values[self.name]),
            progress=caller.monitor.report,
            cancel=caller.monitor.cancel,
            backend=caller.backend,
            threads=caller.threads,
        )
        if warning := outdated_rule(run.model):
            caller.warn(warning)
        return run.displayed(caller.displays.get(Path(str(values[self.name])).resolve(), {}))


RESULT = SavedRun(
    "result",
    "Saved result",
    "The GeoPackage that Assign traffic wrote.",
    is_required=True,
    is_positional=True,
    argument="run",
    file_filter="GeoPackage (*.gpkg)",
)


class Files(File):
    """Any number of them."""

    def files(self, values: Values) -> list[str]:
        return list(map(str, cast("Sequence[object] | None", values[self.name]) or ()))


class SavedRuns(Parameter):
    """Gives the function one run or more, restored, by the names of their files."""

    def parts(self) -> Sequence[Parameter]:
        more = Files(
            "more_results",
            "The results of other periods",
            "On the same network.",
            is_positional=True,
            file_filter=RESULT.file_filter,
        )
        return [RESULT, more]

    def files(self, values: Values) -> list[str]:
        return [file for part in self.parts() for file in part.files(values)]

    def read(self, values: Values, run: Run | None, caller: Caller) -> dict[str, Run]:
        paths = list(map(Path, self.files(values)))
        if len({path.resolve() for path in paths}) < len(paths):
            caller.warn("A run is given twice, and so counts twice.")
        parts = (caller.part(n / len(paths), (n + 1) / len(paths)) for n in range(len(paths)))
        runs = [RESULT.read({RESULT.name: path}, None, part) for path, part in zip(paths, parts)]
        return dict(zip(period_names(paths), runs))


RESULTS = SavedRuns("runs", "Saved results")
_EVERYDAY_OPTIONS = (
    *("period_hours", "capacity_factor", "spread", "value_of_time", "currency", "scale"),
    *("length_unit", "time_unit", "speed_unit", "controls"),
)
_ROAD_TYPES = File(
    "road_types",
    "Table of road types",
    "Speeds, lanes and capacities for roads that lack them. Its columns are name, speed, lanes "
    "and lane_capacity.",
    is_advanced=True,
)
_CLASSES = File(
    "classes",
    "Table of classes",
    "A row for each kind of traveller, such as cars and lorries.",
    is_advanced=True,
)


@dataclass(frozen=True)
class InputOptions(Parameter):
    """Gives the function its ``Options``. A door shows each of them as a parameter."""

    controls: Sequence[Control] = ()
    with_classes: bool = False

    def parts(self) -> Sequence[Parameter]:
        rank = {name: place for place, name in enumerate(_EVERYDAY_OPTIONS)}
        controls = sorted(self.controls, key=lambda control: rank.get(control.name, len(rank)))
        return [*map(_of_control, controls), _ROAD_TYPES, *[_CLASSES] * self.with_classes]

    def files(self, values: Values) -> list[str]:
        classes = self.read(values, None, Caller()).classes
        tables = [
            values["road_types"],
            values.get("classes"),
            values.get("turns"),
            values.get("controls"),
            *(part.demand for part in classes),
        ]
        return [str(table) for table in tables if table]

    def read(self, values: Values, run: Run | None, caller: Caller) -> Options:
        options = Options.from_dict({c.name: values[c.name] for c in self.controls})
        for name, row_type, read in (
            ("road_types", RoadType, read_road_types),
            ("classes", ClassOptions, read_classes),
        ):
            if source := str(values.get(name) or ""):
                caller.tell_findings(option_table(source, row_type, options.for_tables).report())
                options = options.with_values({name: read(source, options.for_tables)})
        return options


def _of_control(control: Control) -> Parameter:
    shared = control.name, control.label, control.help
    default, parameter = control.default, Parameter(*shared)
    if isinstance(default, bool):
        parameter = Flag(*shared, default)
    elif not isinstance(default, str):
        least = None if control.name == "elasticity" else 0
        parameter = Number(*shared, default, is_whole=isinstance(default, int), least=least)
    elif control.is_open:
        parameter = Text(*shared, default or None)
    else:
        parameter = Choice(*shared, default or None, choices=control.choices)
    return replace(parameter, is_advanced=control.name not in _EVERYDAY_OPTIONS)


@dataclass(frozen=True)
class HowToRead(Parameter):
    """Gives the function the ``TableOptions`` of its side table."""

    names: Sequence[str] = ("roles", "decimal", "encoding", "link_numbers")

    def parts(self) -> Sequence[Parameter]:
        return [_of_control(control) for control in CONTROLS if control.name in self.names]

    def read(self, values: Values, run: Run | None, caller: Caller) -> TableOptions:
        given: dict[str, Any] = {name: values[name] or "" for name in self.names}
        return TableOptions(**given)


READING = HowToRead("reading", "How to read the table")


class EarlierRun(File):
    """A result that the new one may replace."""

    def files(self, values: Values) -> list[str]:
        return []


TIME_LIMIT = Number(
    "minutes",
    "Time limit (minutes)",
    "Then it stops, and keeps what it has.",
    is_advanced=True,
    least=0,
)

ELASTICITY = Number(
    "elasticity",
    "Elasticity of demand",
    "How trips react to their cost, such as -0.3. By default the run's own.",
    is_advanced=True,
)
