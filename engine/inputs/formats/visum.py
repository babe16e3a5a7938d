"""Visum's text matrices: $V lists every cell, and $O and $OR list one pair a line."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..limits import require_row_count, require_zone_count
from ..tables.labels import encode_ends
from ..tables.matrix import Matrix, square_matrix
from ..tables.numbers import read_numbers
from ..tables.table import as_column


def refuse_binary(data: bytes, name: str) -> None:
    if re.match(rb"..\$B[A-Z]", data[:5], re.DOTALL):
        raise InputError(
            f"{name} is a binary Visum matrix. In Visum, save it as $O or $V text, or as OMX."
        )


def is_visum(text: str) -> bool:
    return bool(re.match(r"\s*\$[VO][A-Z]{0,3}\s*(;|\n)", text, re.IGNORECASE))


def parse_matrix(text: str, name: str) -> Matrix:
    numbered = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in numbered if line and not line.startswith("*")]
    flags = lines[0][1].upper().partition(";")[0].strip()
    end = next((i for i, (_, line) in enumerate(lines) if i and line.startswith("$")), len(lines))
    # The head holds the mode (with flag M), and the period and a factor (without flag N).
    head_size = ("M" in flags) + 2 * ("N" not in flags)
    head, body = lines[1 : 1 + head_size], lines[1 + head_size : end]

    def numbers(cells: list[str]) -> np.ndarray:
        read = read_numbers(as_column(cells), name, decimal=".")
        if read.is_unreadable.any():
            raise InputError(
                f"In {name}, “{cells[np.argmax(read.is_unreadable)]}” is not a number. Correct it."
            )
        return np.nan_to_num(read.values, posinf=np.inf)

    factor = 1.0
    if "N" not in flags:
        if len(head) < head_size or [len(line.split()) for _, line in head[-2:]] != [2, 1]:
            raise InputError(
                f"{name} lacks the lines with the period and the factor. "
                "Export it from Visum again."
            )
        factor = numbers([head[-1][1]])[0]

    if flags.startswith("$V"):
        cells = " ".join(line for _, line in body).split()
        size = int(cells[0]) if cells and cells[0].isdigit() else 0
        require_zone_count(size, name)
        if len(cells) != 1 + size + size**2:
            raise InputError(
                f"{name} announces {size} zones, but does not hold {size} labels and {size**2} "
                "cells. Export it from Visum again."
            )
        labels = cells[1 : 1 + size]
        matrix = square_matrix(name, labels, labels, numbers(cells[1 + size :]).reshape(size, size))
    else:
        require_row_count(len(body), False, name)
        rows = [line.split() for _, line in body]
        faulty = next((number for (number, _), row in zip(body, rows) if len(row) != 3), None)
        if faulty:
            raise InputError(
                f"Line {faulty} of {name} is not “origin destination trips”. Correct it."
            )
        origins, destinations, trips = ([row[place] for row in rows] for place in range(3))
        matrix = Matrix(
            name, *encode_ends(as_column(origins), as_column(destinations)), numbers(trips)
        )
    notes = (f"{name}: applied the file's own factor of {factor:g}.",) if factor != 1 else ()
    return replace(matrix, trips=matrix.trips * factor, notes=notes)
