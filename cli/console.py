"""What all commands share: messages, the progress bar, common flags and writing results."""

from __future__ import annotations

import argparse
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Callable, TextIO

from ..engine.monitor import Monitor
from ..engine.results.files.csv_files import write_csv
from ..engine.results.files.geopackage import write_geopackage
from ..engine.results.maps.styles import StyledTable
from ..engine.solver.backend import BACKENDS

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 3, 130
TABLE_ENDINGS = (".gpkg", ".csv")
_BAR_WIDTH = 24


class Console:
    def __init__(self, quiet: bool) -> None:
        self._quiet, self._bar = quiet, ""
        self._shown_quarters = -1
        self.monitor = Monitor(self._show_progress)

    def say(self, text: str) -> None:
        if not self._quiet:
            self._print(text, sys.stdout)

    def complain(self, text: str) -> None:
        self._print(text, sys.stderr)

    def clear_bar(self) -> None:
        if self._bar:
            print(f"\r{' ' * len(self._bar)}\r", end="", file=sys.stderr, flush=True)
            self._bar = ""

    def _print(self, text: str, stream: TextIO) -> None:
        self.clear_bar()
        text = re.sub(
            r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text
        )  # a label must not drive the terminal
        encoding = stream.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)

    def _show_progress(self, fraction: float, text: str) -> None:
        if self._quiet:
            return
        bar = f"[{'#' * round(_BAR_WIDTH * fraction):<{_BAR_WIDTH}}] {fraction:4.0%} {text}"
        bar = bar[: shutil.get_terminal_size().columns - 1]
        if sys.stderr.isatty():
            print(f"\r{bar:<{len(self._bar)}}", end="", file=sys.stderr, flush=True)
            self._bar = bar
        elif int(4 * fraction) > self._shown_quarters:  # a log gets a few lines only
            self._shown_quarters = int(4 * fraction)
            self._print(bar, sys.stderr)

    def write(self, path: Path, outputs: Sequence[StyledTable]) -> None:
        """A GeoPackage takes all the tables, and a CSV file the first."""
        if path.suffix.lower() == ".csv":
            write_csv(path, outputs[0].table)
            self.say(f"Wrote {path}")
        else:
            write_geopackage(path, outputs)
            self.say(f"Wrote {path}: {', '.join(output.table.name for output in outputs)}")


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace, Console], int | None]
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
    )
    parser.set_defaults(run=run)
    # argparse would take an amount such as -10% for a flag.
    parser._negative_number_matcher = re.compile(r"^-[\d.]")
    machine = parser.add_argument_group("machine")
    machine.add_argument("--backend", choices=BACKENDS, default="auto", help="compiled needs numba")
    machine.add_argument("--threads", type=int, default=0, help="0 uses the machine's cores")
    machine.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    return parser


def machine_of(chosen: argparse.Namespace) -> dict[str, Any]:
    return {"backend": chosen.backend, "threads": chosen.threads}
