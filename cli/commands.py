"""Make a command of an operation: its flags, and where its outputs go."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from ..engine.errors import InputError
from ..engine.operations import parameters as kinds
from ..engine.operations.caller import Caller
from ..engine.operations.declaration import Answer, Operation
from ..engine.operations.performing import (
    Targets,
    gathered_tables,
    perform,
    require_room,
    write_tables,
)
from ..engine.solver.backend import BACKENDS


def define(parser: argparse.ArgumentParser, operation: Operation) -> None:
    parser.set_defaults(operation=operation, out=None)
    # argparse would take an amount such as -10% for a flag.
    parser._negative_number_matcher = re.compile(r"^-[\d.]")
    single = [names[0] for names in operation.alternatives if len(names) == 1]
    is_exclusive = len(single) == len(operation.alternatives) > 0
    exclusive = parser.add_mutually_exclusive_group(required=True) if is_exclusive else parser
    advanced = parser.add_argument_group("more settings")
    for parameter in operation.shown_parameters:
        group = advanced if parameter.is_advanced else parser
        _add_parameter(exclusive if parameter.name in single else group, parameter)

    for output in operation.file_outputs:
        if not output.is_main:
            text = f"{output.label}: a {output.endings[0]} file."
            parser.add_argument(f"--{output.name}", type=Path, metavar="FILE", help=text)
    if operation.outputs:
        texts = [f"{o.label}: a {o.endings[0]} file." for o in operation.file_outputs if o.is_main]
        texts += ["A .gpkg takes all tables, and a .csv the main one."] * bool(
            operation.table_outputs
        )
        parser.add_argument(
            "--out", type=Path, required=operation.needs_out, metavar="FILE", help=" ".join(texts)
        )

    machine = parser.add_argument_group("machine")
    machine.add_argument("--backend", choices=BACKENDS, default="auto", help="compiled needs numba")
    machine.add_argument("--threads", type=int, default=0, help="0 uses the machine's cores")
    if operation.uses_cluster:
        machine.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to work on")
    parser.set_defaults(scheduler="")
    machine.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def _add_parameter(group: argparse._ActionsContainer, parameter: kinds.Parameter) -> None:
    flag, default = f"--{parameter.name.replace('_', '-')}", parameter.default
    text = f"{parameter.label}. {parameter.help}".replace("%", "%%").strip()
    if isinstance(parameter, kinds.Flag):
        if default:
            flag, text = f"--{parameter.opposite}", f"Turns off: {text}"
        action = "store_false" if default else "store_true"
        group.add_argument(flag, dest=parameter.name, action=action, help=text)
        return
    text += "" if default is None else f" Default: {default}."
    if isinstance(parameter, kinds.Files):
        added = group.add_argument(parameter.name, nargs="*", default=[])
    elif isinstance(parameter, kinds.Numbers):
        added = group.add_argument(flag, nargs="+", action="extend", metavar="X")
    elif parameter.is_positional:
        added = group.add_argument(parameter.name, nargs=None if parameter.is_required else "?")
    else:
        added = group.add_argument(flag, required=parameter.is_required, metavar="X")
    added.default, added.help = default, text
    if isinstance(parameter, kinds.Choice):
        added.choices, added.metavar = parameter.choices, None
    elif isinstance(parameter, kinds.Number):
        added.type = int if parameter.is_whole else float
    elif isinstance(parameter, kinds.FieldOfTable):
        added.nargs, added.metavar = 2, ("TABLE", "FIELD")
        added.help = f"{text} {parameter.field_label}."


def execute(chosen: argparse.Namespace, caller: Caller) -> Answer:
    operation: Operation = chosen.operation
    values, out = vars(chosen), chosen.out
    sets = operation.alternatives
    if sets and sum(any(values[name] not in (None, "") for name in names) for names in sets) != 1:
        raise InputError(f"Give either {' or '.join(f'--{names[0]}' for names in sets)}.")

    files = {}
    for output in operation.file_outputs:
        if not output.is_main:
            files[output.name] = values[output.name]
        elif out and (out.suffix.lower() in output.endings or not operation.table_outputs):
            files[output.name], out = out, None
    if out:
        require_room(operation, values, out)
    wanted = {name: path for name, path in files.items() if path}
    answer = perform(
        operation, values, Targets(wanted, [out] if out else [], numbers_series=True), caller
    )
    if out:
        written = write_tables(out, gathered_tables(answer))
        caller.say(f"Wrote {out}: {', '.join(written)}")
    return answer
