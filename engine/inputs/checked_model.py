"""A checked model: what the solver needs, and what ties its links and zones back to the map."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..geometry.shapes import Shapes
from ..model.control.paths import Roads
from ..model.demand import TravelClass
from ..model.network import Network
from ..model.turns import OnlyTurn
from .findings import TripCount
from .link_names import LinkNames
from .model_fit import ModelFit
from .options import Options
from .tables.labels import Label, as_label, match
from .tables.table import Table
from .thinned_demand import Thinning

CONNECTOR = "connector"


def link_stem(fid: int, number: int, pieces: int) -> str:
    """Return a link's id without its direction: 17, or 17.2 for a second piece of feature 17."""
    return f"{fid}.{number}" if pieces > 1 else str(fid)


class Provenance(NamedTuple):
    """What a reader of the results must know about where the model came from."""

    spread_is_fitted: bool = False
    is_synthetic: bool = False  # the matrix comes from a gravity model
    fits: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    network: Network
    classes: tuple[TravelClass, ...]
    links: Table
    """By link: ``source_fid``, ``direction``, ``name``, ``road_type``, and its line as driven."""
    zones: Table
    """By zone: ``zone`` (its label), ``node``, ``source_fid``, and its point or polygon."""
    options: Options
    """With every guess filled in."""
    trips: TripCount
    remarks: tuple[str, ...] = ()
    """The warnings and notes of the input check."""
    provenance: Provenance = field(default_factory=Provenance)
    thinning: Thinning | None = None
    """If the classes hold only a sample of their matrices."""
    only_turns: tuple[OnlyTurn, ...] = ()
    """The signs behind some of the network's bans."""
    fit: ModelFit | None = None
    """What fitting to counts has done to it since it was read."""

    @property
    def crs(self) -> str:
        return self.links.shapes.crs if self.links.shapes else ""

    @cached_property
    def is_road(self) -> np.ndarray:
        """By link: false for a connector."""
        return np.asarray(self.links.columns["direction"] != CONNECTOR)

    @cached_property
    def is_one_way(self) -> np.ndarray:
        """By link: true for an open road with no link back."""
        network = self.network
        return self.is_road & ~network.closed & (network.opposites(np.arange(len(self.links))) < 0)

    @cached_property
    def kept(self) -> dict[str, Any]:
        """What others have worked out for it, which goes when it does."""
        return {}

    @cached_property
    def roads(self) -> Roads:
        return Roads(*self.network.ends)

    @cached_property
    def is_generated(self) -> np.ndarray:
        """By link: true for a connector that is in no file."""
        return np.asarray(~self.is_road & (self.links.columns["source_fid"] == np.array(None)))

    @cached_property
    def zone_of_node(self) -> dict[Label, int]:
        """The position in ``zones`` of the zone at each node."""
        return {node: row for row, node in enumerate(self.zones.columns["node"].tolist())}

    @cached_property
    def _node_of_zone(self) -> dict[Label, Label]:
        return dict(zip(self.zones.columns["zone"].tolist(), self.zones.columns["node"].tolist()))

    def unthinned(self) -> Model:
        """Return the model with every cell of its matrices."""
        if self.thinning is None:
            return self
        demands = map(self.thinning.demand_of, range(len(self.classes)))
        classes = tuple(replace(part, demand=d) for part, d in zip(self.classes, demands))
        return replace(self, classes=classes, thinning=None)

    def node_of(self, zone: object) -> Label:
        """Return the node id of a zone, given its label."""
        label = as_label(zone)
        if label in self._node_of_zone:
            return self._node_of_zone[label]
        row = -1 if label is None else match([label], list(self._node_of_zone))[0]
        if row < 0:
            raise InputError(f"There is no zone “{zone}”. Use a label from the zones of this run.")
        return self.zones.columns["node"].tolist()[row]

    def describe_link(self, link: int) -> str:
        name, link_id = self.links.columns["name"][link], self.network.link_labels[link]
        return f"{name} ({link_id})" if name else str(link_id)

    def links_of_features(self, feature_ids: Iterable[Label]) -> np.ndarray:
        """Return the positions of the links that come from these features of the roads."""
        wanted = set(feature_ids)
        return np.flatnonzero([fid in wanted for fid in self.links.columns["source_fid"].tolist()])

    def both_directions(self, links: np.ndarray) -> np.ndarray:
        """Return the links, and those that run the other way between the same nodes."""
        return np.setdiff1d(np.append(links, self.network.opposites(links)), [-1])

    def middles(self, links: Sequence[int]) -> Shapes | None:
        """Return a point on each link. The link -1 has none."""
        lines = self.links.shapes
        xy = lines and np.vstack([lines.vertex_at(0.5), [np.nan, np.nan]])[np.array(links, int)]
        return None if lines is None else Shapes.points(np.asarray(xy), lines.crs)

    @cached_property
    def link_names(self) -> LinkNames:
        return LinkNames(self.network, self.links, self.options.id_field, self.options.link_numbers)

    def find_links(self, text: str) -> np.ndarray:
        """Return the positions of the links in a list such as "17:AB, 20, 4>5".

        An item is a link id, a feature id with or without a direction, two node ids, or the roads'
        own id after the name of its field, as in "LINKID=7".
        """
        return self.link_names.find(text)

    def find_turn(self, text: str) -> np.ndarray:
        """Return a turn's links in driving order, from links as above or from nodes as "4>5>6"."""
        return self.link_names.find_turn(text)

    def displaced(self, link_ids: Sequence[Label], earlier: Model) -> list[Label]:
        """Return the ids that are gone since the earlier model, or now name another place."""

        def place(model: Model, link_id: Label) -> object:
            link, shapes = model.network.link_index.get(link_id), model.links.shapes
            if link is None or shapes is None:
                return link
            line = shapes.take(np.array([link]))
            return line.vertex_at(0), line.vertex_at(1)

        return [link for link in link_ids if not _agree(place(self, link), place(earlier, link))]

    def is_same_as(self, other: Model) -> bool:
        """Whether both give the same equilibrium and the same map, apart from rounding."""
        mine, theirs = self._contents(), other._contents()
        return len(mine) == len(theirs) and all(map(_agree, mine, theirs))

    def _contents(self) -> list[object]:
        network, count = self.network, self.network.link_count
        contents = [
            getattr(network, item.name)
            for item in fields(network)
            if item.name not in ("centroids", "lanes", "turns", "controls")
        ]
        contents += [network.controls and repr(network.controls.untimed())]
        contents += [
            None if network.turns is None else repr((network.turns.rows(), network.turns.u_turns))
        ]
        contents += [sorted(map(str, network.centroids)), self.trips.unknown_zone]
        for index, part in enumerate(self.classes):
            whole = self.thinning.whole[index] if self.thinning else None
            if whole is None:
                contents += [part.demand.origin, part.demand.destination, part.demand.trips]
            else:  # a solve may have drawn another sample
                weights = np.cos(np.arange(whole.shape[0]))
                contents += [whole @ weights, whole.T @ weights]
            contents += [np.broadcast_to(values, count) for values in (part.toll, part.banned)]
        shapes: list[Shapes | None] = [self.links.shapes, self.zones.shapes]
        return contents + [part.xy for part in shapes if part]


def _agree(first: object, second: object) -> bool:
    a, b = np.asarray(first), np.asarray(second)
    if (
        a.shape == b.shape
        and "f" in (a.dtype.kind, b.dtype.kind)
        and "O" not in (a.dtype.kind, b.dtype.kind)
    ):
        return bool(np.allclose(a, b, rtol=1e-8, atol=1e-9))
    return bool(a.tolist() == b.tolist())
