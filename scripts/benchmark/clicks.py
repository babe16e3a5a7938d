"""From a click to the painted map, for a saved run. Runs inside QGIS."""

from __future__ import annotations

import json
import os
import time
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np

from purc_traffic.engine.results.maps.styles import StyledTable
from purc_traffic.scripts.benchmark.measure import busy_links
from purc_traffic.scripts.driver import Desktop, drive
from purc_traffic.ui.widgets.map_tool import Click


def until_painted(desktop: Desktop, act: Callable[[], object]) -> float:
    painted: list[float] = []

    def note() -> None:
        painted.append(time.perf_counter())

    desktop.canvas.mapCanvasRefreshed.connect(note)
    start = time.perf_counter()
    act()
    desktop.wait(lambda: painted and not desktop.canvas.isDrawing())
    desktop.canvas.mapCanvasRefreshed.disconnect(note)
    return painted[-1] - start


def _is_an_answer(item: object) -> bool:
    return isinstance(item, StyledTable) and item.table.name in ("changes", "site_flows")


def measure(desktop: Desktop) -> None:
    folder, panel, jobs = Path(os.environ["PURC_FOLDER"]), desktop.panel, desktop.workspace.jobs
    desktop.tidy(1366, 768)
    start = time.perf_counter()
    desktop.workspace.open_result(os.environ["PURC_RESULT"])
    desktop.wait(lambda: desktop.workspace.current, 900)
    opening, topic = time.perf_counter() - start, desktop.topic("change")
    panel.picker.set_scope("link")
    panel.picker.set_way("in")
    desktop.choose(topic.editor.quantity, "closure")
    paints: list[tuple[float, bool]] = []
    desktop.canvas.mapCanvasRefreshed.connect(
        lambda: paints.append((time.perf_counter(), any(map(_is_an_answer, panel.front.maps))))
    )

    def click(link: int) -> tuple[float, float]:
        return timed(lambda: panel.picker.set_links([link]))

    def timed(ask: Callable[[], object]) -> tuple[float, float]:
        paints.clear()
        start, front = time.perf_counter(), panel.front
        ask()
        desktop.wait(lambda: front.appraisal and front.appraisal.is_final, 900)
        final = time.perf_counter() - start
        desktop.wait(lambda: any(is_answer for _, is_answer in paints), 20)
        desktop.settle()
        return next(at for at, is_answer in paints if is_answer) - start, final

    links = busy_links(desktop.workspace.current.run.base, int(os.environ.get("PURC_CLICKS", 4)))
    at_once, rows, answers = click(links[0]), [], []
    desktop.wait(lambda: not jobs.is_running(), 900)
    for link in links[1:]:
        answers.append(topic.appraisal)
        rows.append(click(link))
    updates, repaints = [], []
    for answer in answers:
        desktop.pause(0.3)
        desktop.wait(lambda: not desktop.canvas.isDrawing())
        updates.append(until_painted(desktop, lambda a=answer: topic.show_appraisal(a)))  # type: ignore[misc]
        repaints.append(until_painted(desktop, desktop.canvas.redrawAllLayers))
    first, final = np.median(rows, axis=0)
    figures = {
        "Opening the run, s": opening,
        "Click to first map, straight after opening, s": at_once[0],
        "Click to first map, s": first,
        "Click to checked figures, s": final,
        "A plain repaint, s": np.median(repaints),
        "Answer to painted map, in repaints": np.median(updates) / np.median(repaints),
    }
    if os.environ.get("PURC_SITES"):
        sites, lines = desktop.topic("site"), desktop.workspace.current.run.model.links.shapes
        places = lines.take(np.array(links[1:])).centres()
        rows = [timed(partial(sites.takes_click, Click(xy, None, False))) for xy in places]
        names = "A site: first map, in a closure's", "A site: checked figures, in a closure's"
        figures |= dict(zip(names, np.median(rows, axis=0) / (first, final)))
    (folder / "figures.json").write_text(json.dumps(figures))
    if os.environ.get("PURC_PICTURES"):
        desktop.picture(Path(os.environ["PURC_PICTURES"]) / "clicked.png")


drive(measure)
