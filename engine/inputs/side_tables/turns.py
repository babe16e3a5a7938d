"""Turns from a table: three nodes or two links, and a penalty or a ban.

In GMNS, a turn that is not listed at a listed node is banned. In Visum, a turn is banned to the
transport systems that it does not name.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from ...errors import InputError, require_choice
from ...formatting import counted, listing
from ...model.turns import TurnRow
from ..field_names import unit_in_name
from ..formats.sources import Source
from ..link_names import LinkNames
from ..options import GEOMETRY, TableOptions
from ..tables.numbers import MINUTES, is_number
from ..tables.table import Doubt, plain_name
from ..turns.junction_index import JunctionIndex, Reading
from .conditions import refuse_unread_conditions
from .naming import CLASS, NODES, TURN_ENDS, with_node_roles
from .reading import Kind, Role, SideTable, read_side_table

TURNS = Kind(
    "the turns",
    (
        NODES[0],
        NODES[1]._replace(usual="nodeid node"),
        NODES[2],
        *TURN_ENDS,
        Role(
            "penalty",
            "Penalty",
            "penalty turnpenalty delay t0prt t0iv time minutes seconds cost pen",
            has_unit=True,
        ),
        Role("penalty_s", "Penalty in seconds"),
        Role("banned", "Banned", "ban banned prohibited isbanned forbidden"),
        Role("allowed", "Allowed", "allowed isallowed permitted"),
        Role("function", "Emme's turn function", "tpf"),
        CLASS,
        Role("uses", "Who may turn", "tsysset vsysset alloweduses"),
    ),
    "name|set|up[123]|(turn|mvmt)id|turnkeys",
)
_SAYS_BAN = ("ban", "banned", "prohibited", "inf", "x")
_YES, _NO = ("1", "yes", "true", "y", "t", "ja"), ("0", "no", "false", "n", "f", "nein")


def turn_table(source: Source, options: TableOptions) -> SideTable:
    side = read_side_table(source, TURNS, options)
    if sum(map(is_number, side.role_of)) > 1:
        raise InputError(
            f"{side.name} has no header. Name its columns on a first line, as in from_node, "
            "via_node, to_node, penalty."
        )
    return with_node_roles(side)


def read_turn_table(side: SideTable, index: JunctionIndex) -> Reading:
    is_gmns = plain_name(side.field("from_link")) == "iblinkid"
    is_visum = plain_name(side.field("uses")).endswith("sysset")
    reading, uses = Reading(), side.table.cells(side.field("uses"))
    penalties = _penalties(side, is_gmns or is_visum, reading)
    names = side.texts(CLASS.name)
    for row, (paths, near) in enumerate(_paths(side, index, reading)):
        if len({(index.network.ends[1][path[0]]) for path in paths}) != 1:
            why = (
                "its links meet at both ends; add the via node"
                if paths
                else "the network has no such turn"
            )
            is_moot = is_visum and not uses[row]  # Visum lists the turns of closed links too
            named = side.table.name_rows(np.array([row]))
            reading.failures += [] if is_moot else [(named, why, near)]
            continue
        penalty = dict.fromkeys(_classes(names[row], index), float(penalties[row]))
        for name in penalty:
            if not index.may_turn(name, uses[row], blank_closes=is_visum):
                penalty[name] = math.inf
        reading.rows += [each for path in paths for each in index.for_classes(path, penalty)]
        reading.applied += 1
    if is_gmns:  # a row for each lane group: the turn is as good as its best
        reading.rows.sort(key=lambda row: -row[1])
        reading.rows[:0] = _unlisted(reading, index)
    elif twice := _contradicted(reading, index):
        raise InputError(
            f"{side.name} gives the turns {listing(twice)} two penalties. Keep one row for each."
        )
    else:  # a class's own row holds over one for all, wherever it stands
        reading.rows = sorted(dict.fromkeys(reading.rows), key=lambda row: bool(row[2]))
    return reading


def _classes(text: str, index: JunctionIndex) -> list[str]:
    names = [name.strip() for name in re.split("[,;]", text) if name.strip()]
    if not names or text.lower() == "all":
        return list(index.modes)
    for name in names:
        require_choice("The class of a turn", name, [each or "all" for each in index.modes])
    return names


def _penalties(side: SideTable, is_in_seconds: bool, reading: Reading) -> np.ndarray:
    """Return minutes, or infinity for a ban."""
    column = side.field("penalty_s") or side.field("penalty")
    is_seconds = is_in_seconds or side.has("penalty_s") or column.lower() == "seconds"
    unit = unit_in_name(column, MINUTES) or ("s" if is_seconds else "min")
    says_ban = np.isin([str(cell).strip().lower() for cell in side.table.cells(column)], _SAYS_BAN)
    minutes, is_unclear = (
        side.read(column, MINUTES, unit) if column else (np.full(len(side), np.nan), says_ban)
    )
    banned, allowed = (
        [text.lower() for text in side.texts(role)] for role in ("banned", "allowed")
    )
    is_unclear = is_unclear & ~says_ban | ~np.isin(banned, (*_YES, *_NO, *_SAYS_BAN, ""))
    if (is_unclear := is_unclear | ~np.isin(allowed, (*_YES, *_NO, ""))).any():
        raise InputError(
            f"The penalty or the ban is not understood in "
            f"{side.table.name_rows(np.flatnonzero(is_unclear))}. Use a number of minutes, or the "
            "word ban; and yes or no in a field of bans."
        )
    is_ban = says_ban | (minutes < 0) | np.isin(banned, (*_YES, *_SAYS_BAN)) | np.isin(allowed, _NO)
    is_said = ~np.isnan(minutes) | np.isin(allowed, _YES) | is_in_seconds | side.has("banned")
    if side.has("function"):  # 0 bans, −1 is free, and the others are formulas in another file
        function = side.numbers(side.field("function"))
        if (is_formula := (function > 0) & np.isnan(minutes)).any():
            note = (
                f"The turn functions in {side.table.name_rows(np.flatnonzero(is_formula))} cannot "
                "be worked out, and those turns are free. If a column holds their minutes, give it "
                "that role, as in up1=penalty."
            )
            reading.notes += [Doubt(note)]
        minutes = np.where(function < 0, 0, minutes)
        is_ban, is_said = is_ban | (function == 0), is_said | ~np.isnan(function)
    units = side.unread_like("^units?$")
    side.refuse_unread(
        f"the penalties are taken to be in {unit}",
        "",
        units.__contains__,
        "Name their column by its unit, as in penalty_s",
    )
    refuse_unread_conditions(side, "a rule", "veh|mode|except|hour|period|^days?$|^time")
    if (silent := np.flatnonzero(~(is_ban | is_said))).size:
        side.refuse_unread(
            "a turn with no penalty is taken as a ban",
            "penalty",
            lambda cells: any(cells[row] for row in silent),
        )
        reading.notes += [
            counted(len(silent), "turn[s] with no penalty [is taken as a ban|are taken as bans]: ")
            + f"{side.table.name_rows(silent)}."
        ]
    return np.where(is_ban | ~is_said, math.inf, np.nan_to_num(minutes, posinf=math.inf))


def _paths(
    side: SideTable, index: JunctionIndex, reading: Reading
) -> Iterator[tuple[list[tuple[int, ...]], int]]:
    """Yield each row's turns, and a link that ends near it or −1."""
    options, head = index.options, index.network.ends[1]
    names = LinkNames(index.network, index.links, options.id_field, options.link_numbers)
    by_links, has_ids = side.has("from_link", "to_link"), options.from_node != GEOMETRY
    if not (by_links or side.has("from_node", "via_node", "to_node")):
        raise InputError(
            f"{side.name} needs the fields from_node, via_node and to_node, or from_link and "
            f"to_link. It has: {listing(list(side.role_of), 12)}. Give other names their roles, as "
            "in COLUMN=via_node."
        )
    if not (by_links or has_ids):
        raise InputError(
            f"{side.name} names nodes, and the roads have no node ids. Name links instead."
        )
    if doubt := names.doubt(side.texts("from_link") + side.texts("to_link")):
        reading.notes += [Doubt(doubt)]
    into = dict(zip(head.tolist(), range(len(head))))
    for a, b, c, first, second in zip(*(side.texts(role.name) for role in (*NODES, *TURN_ENDS))):
        via = names.node(b) if has_ids and b else None
        if by_links:
            before, after = names.named(first), names.named(second)
            before = [link for link in before if via in (None, head[link])]
        else:
            before, after = names.between(a, b), names.between(b, c)
        yield (
            index.paths(before, after),
            [*before, *after, -1][0] if via is None else into.get(via, -1),
        )


def _unlisted(reading: Reading, index: JunctionIndex) -> list[TurnRow]:
    head, listed = index.network.ends[1], {path for path, _, _ in reading.rows}
    is_in_file = index.links.columns["source_fid"] != np.array(None)
    entering = np.flatnonzero(np.isin(head, [head[path[0]] for path in listed]) & is_in_file)
    paths = ((link, onward) for link in entering.tolist() for onward in index.onward(link))
    return [(path, math.inf, "") for path in paths if path not in listed]


def _contradicted(reading: Reading, index: JunctionIndex) -> list[str]:
    seen: dict[object, float] = {}
    paths = [
        p for p, minutes, name in reading.rows if seen.setdefault((p, name), minutes) != minutes
    ]
    return [" to ".join(map(str, index.network.link_labels[list(path)])) for path in paths]
