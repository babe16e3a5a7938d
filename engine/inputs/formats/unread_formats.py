"""Formats that are recognised and cannot be read, and how to get their data out."""

from __future__ import annotations

import re
from pathlib import Path

from ...errors import InputError

_BY_NAME = {
    r"\.ver$": ("a Visum version", "save the network as .net, and matrices as $O text or OMX"),
    r"\.(dbd|cdf)$": ("a TransCAD layer", "export it as a shapefile"),
    r"\.bin$": ("a TransCAD table", "export it as CSV"),
    r"\.mat$": ("a Cube or MATLAB matrix", "export it as OMX or CSV"),
    r"^emmebank$|\.(emp|emx)$": ("an Emme database", "export a shapefile or punch files, or OMX"),
    r"\.uf[mnsc]$": ("a SATURN binary file", "dump it as CSV or in TUBA's format"),
    r"\.aem$": ("an AequilibraE matrix", "export it as OMX"),
    r"\.ang$": ("an Aimsun model", "export the network as a shapefile"),
    r"\.net\.xml(\.gz)?$": ("a SUMO network", "convert it with net2geojson.py"),
    r"network\.xml(\.gz)?$": ("a MATSim network", "let it write output_links.csv.gz"),
    r"\.graphml$": ("an OSMnx graph", "save it with save_graph_geopackage"),
}
_BINARY_BY_NAME = {
    r"\.net$": ("a Cube network", "export its links as a shapefile or CSV"),
    r"\.mtx$": ("a binary TransCAD or Visum matrix", "export it as OMX, or as text"),
}


def refuse_unread(path: Path, is_binary: bool) -> None:
    for pattern, (what, how) in {**_BY_NAME, **(_BINARY_BY_NAME if is_binary else {})}.items():
        if re.search(pattern, path.name.lower()):
            raise InputError(
                f"{path.name} looks like {what}, which cannot be read. In that program, {how}."
            )
