"""Messages and the progress bar in a terminal."""

from __future__ import annotations

import re
import shutil
import sys
from typing import TextIO

from ..engine.monitor import Monitor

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
