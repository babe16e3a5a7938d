"""Run an operation for a door: check its targets, read its arguments, and write its files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..results.files.csv_files import write_csv
from ..results.files.geopackage import write_geopackage
from ..results.files.safe_writing import require_writable
from ..results.maps.styles import StyledTable, numbered
from ..study.run import Run
from .caller import Caller
from .declaration import TABLE_ENDINGS, Answer, Operation
from .parameters import SavedRun, SavedRuns, Values

_OPENING_SHARE = 0.4


class Targets(NamedTuple):
    files: Mapping[str, Path]  # by output
    tables: Sequence[Path] = ()
    table_endings: tuple[str, ...] = TABLE_ENDINGS
    numbers_series: bool = False


def perform(operation: Operation, values: Values, targets: Targets, caller: Caller) -> Answer:
    """Return the answer, with its files written. The door writes the tables."""
    for parameter in operation.parameters:
        parameter.check(values)
    _check_targets(operation, values, targets)
    arguments: dict[str, object] = {}
    run: Run | None = None
    for parameter in operation.parameters:
        value: object
        if isinstance(parameter, (SavedRun, SavedRuns)):
            value = parameter.read(values, None, caller.part(0, _OPENING_SHARE))
            run = run or (value if isinstance(value, Run) else None)
            caller = caller.part(_OPENING_SHARE, 1)
        else:
            value = parameter.read(values, run, caller)
        arguments[parameter.argument or parameter.name] = value

    working = 1 - sum(o.share for o in operation.file_outputs if o.name in targets.files)
    answer = operation.run(**arguments, caller=caller.part(0, working))
    for name, path in targets.files.items():
        cases = answer.series() if targets.numbers_series else ()
        series = [case.files[name] for case in cases if name in case.files]
        writers = {path.with_stem(f"{path.stem}_{n}"): w for n, w in enumerate(series, 1)}
        for file, write in (writers or {path: answer.files[name]}).items():
            write(file, caller.monitor.part(working, 1))
            caller.say(f"Wrote {file}")
    return answer


def _check_targets(operation: Operation, values: Values, targets: Targets) -> None:
    inputs = [file for parameter in operation.parameters for file in parameter.files(values)]
    for path in targets.tables:
        require_writable(path, inputs, targets.table_endings)
    for output in operation.file_outputs:
        if output.name in targets.files:
            require_writable(targets.files[output.name], inputs, output.endings)
            output.check(targets.files[output.name])


def require_room(operation: Operation, values: Values, path: Path) -> None:
    """Refuse to gather the tables in a CSV file, if that would leave out one that was asked for."""
    for output in operation.table_outputs:
        if values.get(output.asked_by) and path.suffix.lower() == ".csv":
            raise InputError(
                f"A .csv file holds one table. Write a .gpkg to get the {output.label.lower()} too."
            )


def gathered_tables(answer: Answer) -> list[StyledTable]:
    """Return the tables that stand once, and then those of each case of a series, numbered."""
    cases = [case.tables for case in answer.series()]
    once = [table for name, table in answer.tables.items() if not (cases and name in cases[0])]
    return once + numbered([list(case.values()) for case in cases])


def write_tables(path: Path, tables: Sequence[StyledTable]) -> list[str]:
    """A GeoPackage takes all the tables, and a CSV file the first. Return their names."""
    if path.suffix.lower() == ".csv":
        tables = tables[:1]
        write_csv(path, tables[0].table)
    else:
        write_geopackage(path, tables)
    return [each.table.name for each in tables]
