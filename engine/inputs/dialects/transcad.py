"""TransCAD's line layers: Dir is 0, 1 or −1, and fields come in pairs, AB and BA."""

from __future__ import annotations

import re

from ..field_names import find_field
from ..options import Options
from ..tables.table import Table
from .dialect import Dialect, has_fields


def _recognises(links: Table) -> bool:
    has_pairs = any(re.match("ab_?[a-z]", name, re.IGNORECASE) for name in links.columns)
    return has_pairs and has_fields(links, "id dir")


def _read(links: Table, _: Options) -> Table:
    return links.with_options(direction=find_field(links, "dir"))


TRANSCAD = Dialect("transcad", "TransCAD", _recognises, _read)
