"""A model's trips as an Open Matrix file, with a matrix for each class."""

from __future__ import annotations

import importlib.util
from pathlib import Path

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...inputs.checked_model import Model
from ...inputs.tables.matrix import SYNTHETIC_TRIPS
from ..maps.base_maps import row_classes, row_trips, zone_of_rows
from .safe_writing import replacing


def require_omx_library(_: Path) -> None:
    if importlib.util.find_spec("h5py") is None:
        raise InputError("Writing OMX needs h5py, which is not installed. Save a table instead.")


def write_omx(path: Path, model: Model) -> None:
    require_omx_library(path)
    import h5py

    labels, (origin, destination) = model.zones.columns["zone"], zone_of_rows(model)
    shape, trips, classes = (len(labels),) * 2, row_trips(model), row_classes(model)
    names = [part.name.replace("/", "_") for part in model.classes]
    if len(names) == 1:
        names = [SYNTHETIC_TRIPS if model.provenance.is_synthetic else "trips"]
    with replacing(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs.update(OMX_VERSION=np.bytes_("0.2"), SHAPE=np.array(shape, np.int32))
        is_text = labels.dtype.kind != "i"
        file["lookup/zone"] = np.array([str(x).encode() for x in labels]) if is_text else labels
        for index, name in enumerate(names):
            cells = sparse.coo_matrix((trips * (classes == index), (origin, destination)), shape)
            file.create_dataset(
                f"data/{name}", data=cells.toarray(), compression="gzip", compression_opts=1
            )
