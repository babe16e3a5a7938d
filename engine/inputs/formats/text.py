"""Text files in any common encoding, and delimited text in any common dialect."""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Callable, cast

from ...errors import InputError
from ...formatting import counted
from ..limits import require_row_count
from ..tables.header_search import table_from_rows
from ..tables.numbers import decimal_mark
from ..tables.table import Doubt, Table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|, "  # of two that fit equally well, the earlier is taken
_UNPACKERS: dict[str, Callable[[Path, str], object]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
_OTHER_CODE_PAGES = ("cp1251", "cp932", "gbk", "cp949", "big5", "cp1253")
# Western words have few accents in a row, and letters beside them.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|(?<![A-Za-z])[\x80-\xff]{2,}(?![A-Za-z])|(?:[\x81-\x9f][@-~]){2}"
)
_LONGEST_CELL = 2**30


def read_bytes(path: Path, size: int = -1) -> bytes:
    try:
        with _opened(path) as file:
            return file.read(size)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(
            f"{path} cannot be read: {getattr(error, 'strerror', '') or error}."
        ) from None


def _opened(path: Path) -> IO[bytes]:
    if member := _only_member(path):
        with zipfile.ZipFile(path) as archive:
            return archive.open(member)
    return cast(IO[bytes], _UNPACKERS.get(path.suffix.lower(), open)(path, "rb"))


def _only_member(path: Path) -> str:
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return ""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
    return names[0] if len(names) == 1 else ""


def unpacked_name(path: Path) -> Path:
    """Return the name that a file has without its compression."""
    is_packed = path.suffix.lower() in _UNPACKERS
    return Path(_only_member(path) or (path.stem if is_packed else path.name))


def decode(data: bytes, name: str, encoding: str = "") -> tuple[str, tuple[str, ...]]:
    """Return the text with plain line ends, and a note if its encoding had to be assumed."""
    notes: tuple[str, ...] = ()
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), "")
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if not marked and max(even, odd) > 0.25 * len(data[:2000]) > 10 * min(even, odd):
        marked = "utf-16-le" if odd > even else "utf-16-be"
    if encoding and not marked and not data.isascii() and _is_utf_8(data):
        encoding = ""  # the choice was meant for the other files
    try:
        text = data.decode(marked or encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if marked or encoding:
            raise InputError(f"{name} cannot be read as {marked or encoding}: {error}.") from None
        text = data.decode("utf-8", errors="replace")
        damaged = text.count("\ufffd")
        if len(re.findall(r"[^\x00-\x7f]", text)) > 3 * damaged:
            notes = (f"{name} has {counted(damaged, 'damaged character[s]')}.",)
        else:
            text = data.decode("cp1252", errors="replace")
            notes = (_code_page_note(data, name),)
    text = re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\0")
    text = re.sub(r"\x1a\W*\Z", "", text)  # DOS's end mark, which a spreadsheet makes a row of
    if "\0" in text:
        raise InputError(
            f"{name} is not a text file. Save it as CSV, or give it its proper ending."
        )
    return text, notes


def _is_utf_8(data: bytes) -> bool:
    return (
        "\ufffd" not in data.decode("utf-8", errors="replace")[:-1]
    )  # a sample may end mid-letter


def _code_page_note(data: bytes, name: str) -> str:
    start = f"{name} is not Unicode, and was read as Windows-1252."
    found = _NOT_WESTERN.search(data)
    if not found:
        return f"{start} If names look wrong, set the text encoding."
    cell = re.split(rb"[\r\n,;\t\"]", data[found.start() :][:24])[0]
    readings = [f"{page} (“{cell.decode(page, 'ignore')}”)" for page in _OTHER_CODE_PAGES]
    return Doubt(
        f"{start} That looks wrong. Set the text encoding, perhaps to {', '.join(readings)}."
    )


def read_text(path: Path, encoding: str = "") -> tuple[str, tuple[str, ...]]:
    return decode(read_bytes(path), path.name, encoding)


def read_delimited(path: Path, encoding: str = "") -> Table:
    text, notes = read_text(path, encoding)
    return parse_delimited(text, path.name).noted(*notes)


def parse_delimited(text: str, name: str) -> Table:
    require_row_count(text.count("\n"), False, name)
    declared = re.match(r'"?sep=(.)"?.?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    csv.field_size_limit(_LONGEST_CELL)  # geometries as text are long
    separator = declared[1] if declared else _find_separator(text)
    reader = _reader(text, separator)
    rows, lines = [], []
    for row in reader:
        rows.append(row)
        lines.append(reader.line_num)
    if text.count('"') % 2 and rows and any("\n" in cell for cell in rows[-1]):
        start = lines[-2] + 1 if len(lines) > 1 else 1
        raise InputError(
            f"A quotation mark on line {start} of {name} is never closed. Close it, or remove it."
        )
    table = table_from_rows(name, rows, lines)
    # Ids such as 1500 say nothing about the decimal mark, so only cells with a mark count here.
    marked = (cell for row in rows[:2000] for cell in row if "." in cell or "," in cell)
    mark = "." if separator == "," else decimal_mark(islice(marked, 20_000))
    has_commas = any("," in cell for row in rows[:2000] for cell in row)
    is_doubtful = separator == ";" or (separator != "," and has_commas)
    return replace(table, hints={**table.hints, "decimal": mark or ("" if is_doubtful else ".")})


def _reader(text: str, separator: str) -> csv._reader:  # type: ignore[name-defined]
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _find_separator(text: str) -> str:
    """Take the separator that cuts the most lines into the same number of cells."""
    sample = "\n".join(text.split("\n", 300)[:300])
    if re.fullmatch(r"\w+\n.*\n?", sample):  # one field and one value, which may hold spaces
        return ","

    def regular_lines(separator: str) -> float:
        rows = [row for row in _reader(sample, separator) if len(row) > 1]
        widths = Counter(map(len, rows))
        regular = max(widths.values(), default=0) + 0.5 * sum(widths.values())
        # Lists within cells cut the rows too, but not the header.
        is_headed = any(
            widths[len(row)] > len(rows) / 2 and all(re.match(r"\W*[^\W\d]", cell) for cell in row)
            for row in rows[:30]
        )
        regular *= 3 if is_headed and separator != " " else 1
        # Commas and spaces also occur inside values, so they need a clear lead.
        return regular * {",": 0.75, " ": 0.4}.get(separator, 1.0)

    return max(_SEPARATORS, key=lambda separator: (regular_lines(separator), separator == ","))
