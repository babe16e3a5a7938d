"""How long the QGIS window stalls during a run, and how soon a cancel acts. Runs inside QGIS."""

from __future__ import annotations

import json
import os
import time
from pathlib import Path

import numpy as np
from qgis.PyQt.QtCore import QTimer

from purc_traffic.engine.inputs import Options
from purc_traffic.scripts.benchmark.cases import SHARED
from purc_traffic.scripts.driver import Desktop, drive
from purc_traffic.ui.session.inputs import ChosenSource, Inputs
from purc_traffic.ui.session.solving import check


def measure(desktop: Desktop) -> None:
    folder = Path(os.environ["PURC_FOLDER"])
    berlin = str(SHARED / "data" / "berlin-center")
    jobs = desktop.workspace.jobs
    options = Options(length_unit="m", time_unit="s")
    inputs = Inputs(
        ChosenSource(path=berlin),
        ChosenSource(path=berlin),
        options=options,
        result_path=str(folder / "berlin.gpkg"),
    )
    desktop.tidy(1366, 768)
    ticks: list[tuple[float, bool]] = []
    timer = QTimer(
        interval=10,
        timeout=lambda: ticks.append((time.perf_counter(), desktop.workspace.current is None)),
    )
    timer.start()
    check(desktop.workspace, inputs, then_solve=True)
    desktop.wait(lambda: desktop.workspace.current and not jobs.is_running(), 900)
    timer.stop()
    gaps, is_solving = np.diff([at for at, _ in ticks]), np.array([flag for _, flag in ticks[1:]])

    desktop.workspace.remove_run()
    cancels = []
    for delay in (0.5, 2, 3.5, 5):
        check(desktop.workspace, inputs, then_solve=True)
        desktop.pause(delay)
        start = time.perf_counter()
        jobs.cancel()
        desktop.wait(lambda: not jobs.is_running())
        cancels.append(time.perf_counter() - start)
    figures = {
        "longest stall while reading, solving and saving": gaps[is_solving].max(),
        "while adding the layers and preparing": gaps[~is_solving].max(),
        "slowest of four cancels": max(cancels),
    }
    (folder / "figures.json").write_text(json.dumps(figures))


drive(measure)
