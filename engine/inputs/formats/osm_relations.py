"""The turn restrictions of an OpenStreetMap extract.

GDAL gives them without their members' roles and ids, so XML and PBF are read here.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, Union, cast
from xml.parsers import expat

from ...errors import InputError
from ...monitor import Monitor
from .text import read_bytes, unpacked_name

_Field = Union[int, memoryview]
_KINDS = ("node", "way", "relation")
_LARGEST_BLOCK = 2**25  # by the format's own rule


class Restriction(NamedTuple):
    id: int
    tags: dict[str, str]
    members: list[tuple[str, str, int]]  # role, kind and id

    def ids(self, role: str, kind: str = "way") -> list[int]:
        return [ref for *key, ref in self.members if key == [role, kind]]


class Restrictions(NamedTuple):
    name: str
    relations: list[Restriction]
    way_ends: dict[int, tuple[int, int]]  # each way's first and last node


def read_restrictions(path: Path, monitor: Monitor) -> Restrictions:
    found = Restrictions(path.name, [], {})
    try:
        (_read_pbf if unpacked_name(path).suffix.lower() == ".pbf" else _read_xml)(
            path, found, monitor
        )
    except (expat.ExpatError, zlib.error, struct.error, KeyError, IndexError, ValueError) as error:
        raise InputError(
            f"The turn restrictions of {path.name} cannot be read ({error}). Download the extract "
            "again, or set the turns to none."
        ) from None
    return found


def _is_restriction(tags: dict[str, str]) -> bool:
    return tags.get("type", "").startswith("restriction")


def _read_xml(path: Path, found: Restrictions, monitor: Monitor) -> None:
    parser, nodes, current = expat.ParserCreate(), [0], [Restriction(0, {}, [])]

    def start(name: str, values: dict[str, str]) -> None:
        if name in ("way", "relation"):
            monitor.check()
            current[0], nodes[:] = Restriction(int(values["id"]), {}, []), []
        elif name == "nd":
            nodes.append(int(values["ref"]))
        elif name == "tag":
            current[0].tags[values["k"]] = values["v"]
        elif name == "member":
            current[0].members.append((values["role"], values["type"], int(values["ref"])))

    def end(name: str) -> None:
        if name == "way" and nodes:
            found.way_ends[current[0].id] = nodes[0], nodes[-1]
        elif name == "relation" and _is_restriction(current[0].tags):
            found.relations.append(current[0])
        if name in ("way", "relation"):
            current[0] = Restriction(0, {}, [])

    def refuse_entities(*_: object) -> None:
        raise ValueError("it defines entities")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = refuse_entities
    parser.Parse(read_bytes(path), True)


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 128:
        value, shift, at = value | (data[at] & 127) << shift, shift + 7, at + 1
    return value | data[at] << shift, at + 1


def _fields(message: _Field) -> Iterator[tuple[int, _Field]]:
    """Yield the fields of a Protocol Buffers message, with their numbers."""
    data, at = cast(memoryview, message), 0
    while at < len(data):
        key, at = _varint(data, at)
        value, at = _varint(data, at) if key & 7 in (0, 2) else ({1: 8, 5: 4}[key & 7], at)
        yield key >> 3, data[at : at + value] if key & 7 else value
        at += value * bool(key & 7)


def _numbers(packed: _Field | None) -> Iterator[int]:
    data, at = cast(memoryview, packed or b""), 0
    while at < len(data):
        value, at = _varint(data, at)
        yield value


def _ids(packed: _Field | None) -> list[int]:
    """They are stored as differences, with the sign in the lowest bit."""
    return list(accumulate((n >> 1) ^ -(n & 1) for n in _numbers(packed)))


def _groups(path: Path, monitor: Monitor) -> Iterator[tuple[list[tuple[int, _Field]], int, _Field]]:
    """Yield each way (3) and relation (4), with the fields of its block."""
    with path.open("rb") if unpacked_name(path) == path else io.BytesIO(read_bytes(path)) as file:
        while size := file.read(4):
            monitor.check()
            header = dict(_fields(memoryview(file.read(struct.unpack(">I", size)[0]))))
            blob = dict(_fields(memoryview(file.read(cast(int, header[3])))))
            if bytes(header[1]) == b"OSMData":
                raw = blob.get(1) or zlib.decompressobj().decompress(bytes(blob[3]), _LARGEST_BLOCK)
                block = list(_fields(memoryview(bytes(raw))))
                for group in (value for number, value in block if number == 2):
                    yield from (
                        (block, kind, item) for kind, item in _fields(group) if kind in (3, 4)
                    )


def _read_pbf(path: Path, found: Restrictions, monitor: Monitor) -> None:
    words: list[str] = []
    worded = None
    for block, _, item in (each for each in _groups(path, monitor) if each[1] == 4):
        if worded is not block:
            worded, words = (
                block,
                [bytes(w).decode(errors="replace") for _, w in _fields(dict(block)[1])],
            )
        parts = dict(_fields(item))
        tags = {words[k]: words[v] for k, v in zip(_numbers(parts.get(2)), _numbers(parts.get(3)))}
        if _is_restriction(tags):
            members = zip(_numbers(parts.get(8)), _numbers(parts.get(10)), _ids(parts.get(9)))
            listed = [(words[role], _KINDS[kind], ref) for role, kind, ref in members]
            found.relations.append(Restriction(cast(int, parts[1]), tags, listed))
    wanted = {
        ref for relation in found.relations for _, kind, ref in relation.members if kind == "way"
    }
    for _, kind, item in _groups(path, monitor) if wanted else ():
        if kind == 3 and (way := cast(int, next(_fields(item))[1])) in wanted:
            nodes = _ids(dict(_fields(item)).get(8)) or [0]
            found.way_ends[way] = nodes[0], nodes[-1]
