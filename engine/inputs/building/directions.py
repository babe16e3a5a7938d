"""Which ways a row of the roads may be driven."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..tables.labels import encode

_FORWARD = {"1", "+1", "yes", "y", "true", "ft", "ab", "f", "forward", "oneway", "one_way"}
_BACKWARD = {"-1", "tf", "ba", "t", "reverse", "backward"}
_BOTH = {"0", "no", "false", "b", "both", "two_way", "twoway", "reversible", "alternating"}
_YES = {"1", "yes", "y", "true", "t", "x"}
_NO = {"0", "no", "n", "false", "f"}


class Directions(NamedTuple):
    forward: np.ndarray  # by row
    backward: np.ndarray
    is_blank: np.ndarray
    is_unknown: np.ndarray


def _words(column: np.ndarray) -> tuple[list[str], np.ndarray]:
    labels, (codes,) = encode(column)
    return [str(label).casefold() for label in labels] + [""], codes


def read_directions(column: np.ndarray) -> Directions:
    """A blank is two-way. N is "no" beside Y, and "neither way" beside FT, TF or B."""
    words, codes = _words(column)
    n_is_closed = bool(set(words) & {"ft", "tf", "b"})
    both = _BOTH | {""} | (set() if n_is_closed else {"n"})

    def rows_with(wanted: set[str]) -> np.ndarray:
        return np.array([word in wanted for word in words])[codes]

    known = rows_with(both | _FORWARD | _BACKWARD | {"n"})
    if "t" in words and "b" not in words:  # true and false, or towards and from?
        known &= ~rows_with({"t", "f"})
    return Directions(rows_with(both | _FORWARD), rows_with(both | _BACKWARD), codes < 0, ~known)


def read_yes_no(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which rows say yes, and which say neither yes nor no. A blank is no."""
    words, codes = _words(column)
    is_yes = np.array([word in _YES for word in words])
    return is_yes[codes], ~(is_yes | [word in _NO or not word for word in words])[codes]
