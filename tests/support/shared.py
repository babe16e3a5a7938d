"""The public data and reference answers, which lie outside the repository."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]


def folder():
    path = Path(os.environ.get("PURC_SHARED", ROOT.parent / "shared"))
    if not (path / "reference").is_dir():
        message = f"{path} is missing: set PURC_SHARED to the folder with the public data"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(message)
    return path.resolve()


def paper():
    return json.loads((folder() / "reference" / "paper.json").read_text())


def reference_flow(case):
    return np.loadtxt(folder() / "reference" / f"{case}.csv", delimiter=",", skiprows=1)[:, 2]


def flow_error(flow, case):
    reference = reference_flow(case)
    return np.abs(np.asarray(flow) - reference).sum() / reference.sum()
