"""The directed links of a road table, with their nodes, lines and parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...formatting import counted
from ...geometry.shapes import Shapes
from ...indexing import first_of_runs, starts
from ..checked_model import CONNECTOR, link_stem
from ..findings import ERROR, NOTE, WARNING, Report
from ..limits import require_link_count
from ..link_names import BACKWARD, CARRIED, FORWARD, ROAD_NUMBER
from ..modes import Modes
from ..options import GEOMETRY, NONE, ONE_WAY, TWO_WAY, Options
from ..tables.labels import Label, cleaned, encode, match
from ..tables.table import Table, as_column
from . import link_parameters
from .access import barred_pieces, class_modes, open_types, read_no_through, without_lanes
from .directions import read_directions
from .link_reader import LinkReader
from .topology import cut_into_pieces, row_places


@dataclass(frozen=True, eq=False)
class Links:
    """Arrays by directed link, in the order of the roads' rows, AB before BA."""

    reader: LinkReader
    nodes: list[Label]
    tail: np.ndarray  # position in ``nodes``
    head: np.ndarray
    link_id: np.ndarray
    lines: Shapes | None
    measured_km: np.ndarray
    values: dict[str, np.ndarray]  # arguments of Network
    class_tolls: list[np.ndarray]
    class_bans: list[np.ndarray]
    may_use: np.ndarray  # by class and link: by its mode, whatever else it is banned from

    @property
    def is_open(self) -> np.ndarray:
        return ~self.reader.is_faulty

    @property
    def is_to_mend(self) -> np.ndarray:
        """By link: whether it has an error. It will then be mended, and not closed."""
        return self.reader.is_faulty & (not self.reader.options.skip_faulty)

    @property
    def is_passable(self) -> np.ndarray:
        """What the checks of routes go by, so that they do not report an error's consequences."""
        return self.is_open | self.is_to_mend

    @property
    def is_complete(self) -> bool:
        """Whether every quantity could be read, even if some links are faulty."""
        has_values = {"free_flow_time", "alpha", "capacity", "toll"} <= set(self.values)
        has_classes = len(self.class_bans) == len(self.reader.options.classes)
        return has_values and has_classes and not np.isnan(self.values["length"]).any()

    @property
    def has_node_ids(self) -> bool:
        """Otherwise the nodes were numbered here, and no label of the user's may match them."""
        return self.reader.options.from_node != GEOMETRY

    @property
    def declared_centroids(self) -> list[Label] | None:
        """Those that the file names, and the loose ends of its connectors."""
        named = self.reader.roads.hints.get("centroids") if self.has_node_ids else None
        is_loose = self.is_off_the_roads.copy()
        within = is_loose[self.tail] & is_loose[self.head]  # a connector in several pieces
        is_loose[self.tail[within]] = is_loose[self.head[within]] = False
        loose = [self.nodes[node] for node in np.flatnonzero(is_loose)]
        return list(dict.fromkeys((named or []) + loose)) if loose else named

    @cached_property
    def is_off_the_roads(self) -> np.ndarray:
        """By node: whether only connectors touch it."""
        marked, is_road = np.zeros(len(self.nodes), bool), ~self.reader.is_connector
        marked[self.tail] = marked[self.head] = True
        marked[self.tail[is_road]] = marked[self.head[is_road]] = False
        return marked

    @property
    def crs(self) -> str:
        return self.lines.crs if self.lines else ""

    @cached_property
    def node_xy(self) -> np.ndarray:
        xy = np.full((len(self.nodes), 2), np.nan)
        if self.lines:
            drawn = self.lines.part_count > 0
            xy[self.head[drawn]] = self.lines.vertex_at(1)[drawn]
            xy[self.tail[drawn]] = self.lines.vertex_at(0)[drawn]
        return xy

    def description(self) -> dict[str, np.ndarray]:
        reader = self.reader
        columns = {"name": reader.options.road_name, "road_type": reader.options.road_type}
        texts = {}
        for key, spec in columns.items():
            labels, (codes,) = encode(reader.text(spec, f"the {key}"))
            texts[key] = as_column([*map(str, labels), None])[codes]
        direction = as_column([FORWARD, BACKWARD])[reader.is_backward * 1]
        direction[reader.is_connector] = CONNECTOR
        return {
            "source_fid": reader.roads.ids[reader.row].astype(object),
            "direction": direction,
            **texts,
            **self._carried(),
        }

    def _carried(self) -> dict[str, np.ndarray]:
        roads, names = self.reader.roads, self.reader.options.carry.split(",")
        own_id = self.reader.options.id_field
        if own_id not in ("", NONE):
            is_new = cleaned(roads.require(own_id, "the roads' ids")).tolist() != roads.ids.tolist()
            names += [own_id] * is_new
        names += [field for field in [roads.field(ROAD_NUMBER)] if field]
        return {
            CARRIED + name.strip(): roads.require(name, "the results")[self.reader.row].astype(
                object
            )
            for name in names
            if name.strip()
        }


def build_links(roads: Table, options: Options, report: Report) -> Links:
    require_link_count(len(roads), roads.name)
    pieces = cut_into_pieces(roads, options, report)
    forward, backward = _directions(roads, options, report)
    runs = np.column_stack([forward, backward])
    is_for_traffic = open_types(roads, options, report)[:, None]
    modes = Modes(roads, options.modes, options.car_mode)
    codes = class_modes(roads, modes, options, report)
    is_open = np.array([is_for_traffic & modes.allow(code) for code in codes])
    _report_modes(roads, runs & ~is_open.any(axis=0), options, report)
    is_barred = barred_pieces(roads, pieces, modes, options, report)
    is_open = is_open[:, pieces.row] & ~is_barred[:, :, None]
    piece, side = np.nonzero(runs[pieces.row] & is_open.any(axis=0))
    require_link_count(len(piece), roads.name)
    if not len(piece):
        for cause in report.of_kinds(ERROR, "direction"):
            raise InputError(cause.message)  # which a report holds only once
        raise InputError(
            f"No row of {roads.name} can be driven. Check its directions and its modes."
        )
    is_centroid = np.zeros(len(pieces.nodes) + 1, bool)
    if options.from_node != GEOMETRY:
        is_centroid[match(roads.hints.get("centroids", []), pieces.nodes)] = True
    at_centroid = is_centroid[pieces.tail] | is_centroid[pieces.head]

    def reader_of(piece: np.ndarray, side: np.ndarray) -> LinkReader:
        return LinkReader(roads, options, report, pieces.row[piece], side == 1, at_centroid[piece])

    stays = ~without_lanes(reader_of(piece, side))
    piece, reader = piece[stays], reader_of(piece[stays], side[stays])
    is_backward = reader.is_backward
    tail = np.where(is_backward, pieces.head[piece], pieces.tail[piece])
    head = np.where(is_backward, pieces.tail[piece], pieces.head[piece])
    if reader.is_connector.any():
        words = "link[s] [is a connector|are connectors], and do[es|] not congest."
        report.add(NOTE, "connectors", counted(reader.is_connector.sum(), words))
    # A source may have cut its features itself, into rows with one id.
    feature = (np.cumsum(first_of_runs(roads.ids)) - 1)[pieces.row]
    share = replace(pieces, row=feature).part_of_row[piece]

    values: dict[str, np.ndarray] = {"length": np.full(len(piece), np.nan)}
    with report.catching("length"):
        values["length"] = link_parameters.read_length(reader, pieces.km[piece], share)
    with report.catching("time"):
        values["free_flow_time"] = link_parameters.read_free_flow_time(
            reader, values["length"], share
        )
    with report.catching("delay function"):
        values.update(link_parameters.read_delay_parameters(reader))
    with report.catching("capacity"):
        values["capacity"] = link_parameters.read_capacity(reader, values)
    lanes = reader.plain_numbers(options.lanes)
    lanes = np.where(lanes > 0, lanes, reader.of_type("lanes"))
    values["lanes"] = np.nan_to_num(lanes, posinf=0)
    with report.catching("cost"):
        values.update(link_parameters.read_costs(reader, share, tail, head))
        values.update(read_no_through(reader, modes))
    tolls, bans = [], []
    may_use = is_open[:, piece, is_backward * 1]
    for part, is_admitted in zip(options.classes, may_use):
        with report.catching("class"):
            tolls.append(
                share
                * link_parameters.read_optional(
                    reader, part.toll, f"toll of class {part.name}", 0.0
                )
            )
            banned = reader.marked(part.banned, f"Class {part.name} is banned from")
            bans.append(banned | ~is_admitted)
    for name, column in values.items():
        if column.dtype.kind == "f":  # a closed link still needs values that the engine accepts
            is_usable = (column >= 0) & (np.isfinite(column) | (name == "capacity"))
            values[name] = np.where(is_usable | ~reader.is_faulty, column, 0.0)
    if "delay_function" in values:
        values["delay_function"][reader.is_faulty] = "bpr"
    lines = pieces.lines.take(piece).reversed(is_backward) if pieces.lines else None
    link_id = _link_ids(roads.ids[pieces.row], feature, piece, is_backward)
    return Links(
        reader,
        pieces.nodes,
        tail,
        head,
        link_id,
        lines,
        pieces.km[piece],
        values,
        tolls,
        bans,
        may_use,
    )


def _report_modes(roads: Table, is_shut: np.ndarray, options: Options, report: Report) -> None:
    if options.modes != NONE and is_shut.any():
        who = "any class" if options.classes else f"cars ({options.car_mode})"
        message = (
            f"Left out {counted(is_shut.sum(), 'link[s]')} that {options.modes} does not open "
            f"to {who}: "
            f"{roads.name_rows(np.nonzero(is_shut)[0])}."
        )
        report.add(NOTE, "modes", message)


def _link_ids(
    fid: np.ndarray, feature: np.ndarray, piece: np.ndarray, is_backward: np.ndarray
) -> np.ndarray:
    """Return ids such as 17:AB, or 17.2:BA for the second piece of feature 17."""
    count = np.bincount(feature)
    number = np.arange(len(feature)) - starts(count)[feature] + 1
    stems = list(map(link_stem, fid.tolist(), number.tolist(), count[feature].tolist()))
    sides = FORWARD, BACKWARD
    return as_column(
        [f"{stems[p]}:{sides[back]}" for p, back in zip(piece.tolist(), is_backward.tolist())]
    )


def _directions(roads: Table, options: Options, report: Report) -> tuple[np.ndarray, np.ndarray]:
    if options.direction in (ONE_WAY, TWO_WAY) and options.direction not in roads.columns:
        return np.ones(len(roads), bool), np.full(len(roads), options.direction == TWO_WAY)
    column = roads.require(options.direction, "the direction")
    found = read_directions(column)
    if found.is_unknown.any():
        rows = np.flatnonzero(found.is_unknown)
        remedy = "They were left out." if options.skip_faulty else "Use 1/0/-1, yes/no or FT/TF/B."
        message = (
            f"The direction “{column[rows[0]]}” is not understood in {roads.name_rows(rows)}. "
            f"{remedy}"
        )
        report.add(
            WARNING if options.skip_faulty else ERROR, "direction", message, row_places(roads, rows)
        )
    for marked, outcome in (
        (found.is_blank, "row[s] [has|have] no direction, and [is|are] taken as two-way"),
        (
            ~(found.forward | found.backward | found.is_unknown),
            "row[s] [is|are] closed both ways, and [was|were] left out",
        ),
    ):
        if marked.any():
            rows = np.flatnonzero(marked)
            report.add(
                NOTE, "direction", f"{counted(len(rows), outcome)}: {roads.name_rows(rows)}."
            )
    return found.forward, found.backward
