"""Messages and the progress bar in a terminal."""

from __future__ import annotations

import codecs
import io
import re
import shutil
import sys
import unicodedata
from typing import TextIO, cast

from ..engine.monitor import Monitor

_BAR_WIDTH = 24


_PLAIN = {"−": "-", "–": "-", "“": '"', "”": '"', "→": "->", "±": "+/-", "×": "x", "’": "'"}


def _plainly(error: UnicodeError) -> tuple[str, int]:
    fault = cast(UnicodeEncodeError, error)
    letter = fault.object[fault.start]
    plain = (
        _PLAIN.get(letter)
        or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    )
    return plain or "?", fault.start + 1


def survive_any_code_page() -> None:
    """A minus sign must not become a question mark, nor stop the help."""
    codecs.register_error("purc_plainly", _plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="purc_plainly")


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
        print(text, file=stream, flush=True)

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
