"""The sources of road tables. Each is tried in turn, and guessing by field names comes last.

A new source needs a file here, its place in the list, and its name in ``options.DIALECTS``.
"""

from __future__ import annotations

from ..options import Options
from ..tables.table import Table
from .aequilibrae import AEQUILIBRAE
from .cube import CUBE
from .dialect import Dialect
from .emme import EMME
from .gmns import GMNS
from .here import HERE
from .imported import IMPORTED
from .matsim import MATSIM
from .osm import GEOFABRIK, OSM, OSM2PGROUTING
from .overture import OVERTURE
from .tntp import TNTP
from .transcad import TRANSCAD
from .utdf import UTDF
from .visum import VISUM

GENERIC = Dialect("generic", "plain table", lambda _: True, lambda table, _: table)
_IN_ORDER = (
    *(IMPORTED, UTDF, TNTP, VISUM, EMME, MATSIM, HERE, OVERTURE, AEQUILIBRAE, GMNS),
    *(OSM2PGROUTING, GEOFABRIK, OSM, TRANSCAD, CUBE, GENERIC),
)
DIALECT_OF_NAME = {dialect.name: dialect for dialect in _IN_ORDER}


def in_its_dialect(roads: Table, options: Options) -> Table:
    done = roads.hints.get("dialect")
    if done and options.dialect in ("", done):
        return roads
    dialect = DIALECT_OF_NAME.get(options.dialect) or next(
        each for each in _IN_ORDER if each.recognises(roads)
    )
    return dialect.read(roads, options).with_hints({"dialect": dialect.name})
