"""The roads that ``import`` writes. Their own fields say what the source said of its nodes.

Assigning them gives the flows of the source. Their centroid fields go before the zones'
``is_centroid``. An only_* sign has become plain bans.
"""

from __future__ import annotations

from ..options import NONE, Options
from ..tables.labels import Label, as_label
from ..tables.table import Hints, Table, Unread
from .dialect import Dialect, has_fields

ENDS = "from", "to"
TURN_KEY = "turn_key"  # by which the layer of turns names a road, whatever its feature id becomes


def _by_node(roads: Table, field: str) -> list[tuple[Label, Label]]:
    """Return the values of a pair of fields, such as from_zone and to_zone, with their nodes."""
    pairs = (
        (as_label(value), as_label(node))
        for end in ENDS
        for value, node in zip(roads.cells(f"{end}_{field}"), roads.cells(f"{end}_node"))
    )
    return [(v, node) for v, node in dict.fromkeys(pairs) if v is not None and node is not None]


def _read(roads: Table, options: Options) -> Table:
    hints = Hints(explained=[TURN_KEY], zone_nodes=_by_node(roads, "zone"))
    if roads.field("from_centroid"):
        flags = _by_node(roads, "centroid")
        marked = (node for flag, node in flags if str(flag).lower() in ("1", "true", "yes"))
        hints["centroids"] = list(dict.fromkeys(marked))
    if roads.field(TURN_KEY) and "turns" not in roads.hints and not options.turns:
        message = (
            f"{roads.name} was imported with a layer of turns, which is not in use. Save it with "
            f"the roads, and choose it as the turns, as in “city.gpkg|layername=turns”."
        )
        roads = roads.with_unread(Unread("turns", message))
    return roads.with_hints(hints).with_options(
        fixed_cost=roads.field("fixed_cost") or "",
        file_connectors=roads.field("is_connector") or NONE,
    )


IMPORTED = Dialect(
    "imported",
    "an imported network",
    lambda roads: has_fields(roads, "fromnode tonode sourcefid lengthkm timemin backgroundflow"),
    _read,
)
