"""The command line: ``python -m purc_traffic`` or ``purc-traffic``. It needs no QGIS."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence

from ..engine.errors import InputError, NotConvergedError, NotConvergedWarning
from ..engine.operations import all_operations
from ..engine.operations.caller import Caller
from .commands import define, execute
from .console import Console, survive_any_code_page

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 3, 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="purc-traffic",
        description="Traffic equilibrium and what-if analysis with the perturbed utility route "
        "choice model.",
    )
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for operation in all_operations():
        if operation.command:
            command = commands.add_parser(
                operation.command,
                help=operation.title,
                description=operation.help,
                allow_abbrev=False,
            )
            define(command, operation)
    return parser


def _as_flag(name: str, value: object) -> str:
    return f"--{name.replace('_', '-')} {value}"


def main(arguments: Sequence[str] | None = None) -> int:
    survive_any_code_page()
    chosen = build_parser().parse_args(arguments)
    console = Console(chosen.quiet)
    warnings.simplefilter("ignore", NotConvergedWarning)  # each command says so itself
    warnings.filterwarnings(
        "ignore", "Neither .*UseExceptions"
    )  # GDAL's errors are checked either way
    try:
        caller = Caller(
            console.monitor,
            console.say,
            console.complain,
            _as_flag,
            chosen.backend,
            chosen.threads,
            chosen.scheduler,
        )
        answer = execute(chosen, caller)
        if answer.failure:
            raise answer.failure
        return BAD_INPUT if answer.has_errors else 0
    except (InputError, NotConvergedError, OSError) as error:
        for line in str(error).splitlines():
            console.complain(f"Error: {line}")
        return NOT_CONVERGED if isinstance(error, NotConvergedError) else BAD_INPUT
    except MemoryError:
        console.complain("Error: out of memory. Thin the matrix, or lower the spread.")
        return BAD_INPUT
    except KeyboardInterrupt:
        console.complain("Cancelled. Any earlier result is unchanged.")
        return INTERRUPTED
    finally:
        console.clear_bar()
