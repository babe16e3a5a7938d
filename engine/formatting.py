"""Numbers and lists as a reader wants them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

_MARKS: dict[int, str] = {}
_ENDINGS = re.compile(r"\[(?:([^]|]*)\|)?([^]]*)]")


def use_marks(decimal: str, grouping: str) -> None:
    """Write figures in this way from now on, as QGIS's locale does."""
    _MARKS.update({ord("."): decimal, ord(","): grouping})


def fixed(value: float, decimals: int) -> str:
    return f"{value:,.{decimals}f}".translate(_MARKS)


def figure(value: float, signed: bool = False) -> str:
    """Round to three significant digits, with no fewer than zero decimals nor more than four."""
    if not math.isfinite(value):
        return "–"
    decimals = min(max(2 - math.floor(math.log10(abs(value))), 0), 4) if value else 0
    text = f"{abs(value):,.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if decimals else text
    text = text.translate(_MARKS)
    return text if text == "0" else ("−" if value < 0 else "+" * signed) + text


def counted(number: float, words: str) -> str:
    """As in "1 link is" and "2 links are", from "link[s] [is|are]". Keep users' text out of it."""
    text = figure(number)
    return f"{text} " + _ENDINGS.sub(r"\1" if text == "1" else r"\2", words)


def listing(items: Sequence[object] | np.ndarray, most: int = 6) -> str:
    """Return the first few items as text, with a count of the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def round_number(value: float, leading: Sequence[float] = (1, 2, 5, 10)) -> float:
    """Return the least round number that is not below the value."""
    if not 1e-12 < value < math.inf:
        return 1.0
    power = math.floor(math.log10(value))
    return next(n for k in leading if (n := float(f"{k}e{power}")) >= value * (1 - 1e-9))
