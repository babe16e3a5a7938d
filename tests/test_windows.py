"""What differs on Windows, imitated."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from support import shared

from purc_traffic.engine import InputError
from purc_traffic.engine.results.files.safe_writing import require_writable

LARGE_GRID = """
import windows_integers, numpy as np
from purc_traffic.engine import Demand, Network, solve
from purc_traffic.engine.inputs import read_demand
node = np.arange(230 * 230).reshape(230, 230)
a = np.append(node[:, :-1], node[:-1])
b = np.append(node[:, 1:], node[1:])
network = Network(np.append(a, b), np.append(b, a), 1.0, 900)
corners = node[[0, 0, -1, -1], [1, -2, 1, -2]]
base = solve(network, Demand(corners, corners + [1, -1, 1, -1], 10), spread=0.1)
assert base.converged and round(base.vehicle_km, 6) == 40, base
assert len(base.pair_flow(int(corners[3]), int(corners[3]) - 1)[0]) == 1
zones = np.arange(50_000)
matrix = read_demand({"origin": zones, "destination": zones[::-1], "trips": zones + 1.0})
assert matrix.labels[matrix.origin[-1]] == 49_999 and matrix.trips[-1] == 50_000
"""


def test_32_bit_default_integers(backend):
    variables = {**os.environ, "PYTHONPATH": str(shared.folder() / "yardstick")}
    subprocess.run([sys.executable, "-B", "-c", LARGE_GRID], env=variables, check=True, timeout=200)


@pytest.mark.parametrize("page", ["cp437", "cp1251", "cp932", "ascii"])
def test_help_and_messages_survive_any_code_page(page):
    def printed(*words):
        command = [sys.executable, "-m", "purc_traffic", *words]
        done = subprocess.run(
            command, env={**os.environ, "PYTHONIOENCODING": page}, capture_output=True
        )
        return (done.stdout + done.stderr).decode(page)

    assert "--spread" in printed("assign", "--help")
    assert "?" not in (error := printed("check", "a−b", "c")) and "does not exist" in error


def test_an_output_that_cannot_be_written_is_found_by_trying(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    with closing(sqlite3.connect(tmp_path / "a.gpkg", isolation_level=None)) as editor:
        editor.executescript("CREATE TABLE a (b); BEGIN IMMEDIATE")
        with pytest.raises(InputError, match="open in another program"):
            require_writable(tmp_path / "a.gpkg")
    (tmp_path / "a.csv").touch()
    for call, message in (("rename", "open in another program"), ("touch", "Access is denied")):
        monkeypatch.setattr(Path, call, refuse)
        with pytest.raises(InputError, match=message):
            require_writable(tmp_path / "a.csv")
