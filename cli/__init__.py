"""The command line: ``python -m purc_traffic`` or ``purc-traffic``. It needs no QGIS."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence

from ..engine.errors import InputError, NotConvergedError, NotConvergedWarning
from . import asking, assigning
from .console import BAD_INPUT, INTERRUPTED, NOT_CONVERGED, Console


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="purc-traffic",
        description="Traffic equilibrium and what-if analysis with the perturbed utility route "
        "choice "
        "model.",
    )
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    assigning.add_commands(commands)
    asking.add_commands(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    chosen = build_parser().parse_args(arguments)
    console = Console(chosen.quiet)
    warnings.simplefilter("ignore", NotConvergedWarning)  # each command says so itself
    warnings.filterwarnings(
        "ignore", "Neither .*UseExceptions"
    )  # GDAL's errors are checked either way
    try:
        return int(chosen.run(chosen, console) or 0)
    except (InputError, NotConvergedError, OSError) as error:
        console.complain(f"Error: {error}")
        return NOT_CONVERGED if isinstance(error, NotConvergedError) else BAD_INPUT
    except MemoryError:
        console.complain(
            "Error: out of memory. Merge zones, drop the smallest pairs, or lower the spread."
        )
        return BAD_INPUT
    except KeyboardInterrupt:
        console.complain("Cancelled. Any earlier result is unchanged.")
        return INTERRUPTED
    finally:
        console.clear_bar()
