"""Junction controls: offered in the dialog, mapped, and changed with the mouse."""

import os
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from qgis import processing
from qgis.core import QgsVectorLayer

from purc_traffic.engine.inputs.formats.sources import read_table
from purc_traffic.engine.results import assign, save_run
from purc_traffic.engine.results.files.csv_files import write_csv
from purc_traffic.scripts.benchmark.junctions import tempe_trips
from purc_traffic.scripts.mouse import Mouse

from . import layer_of, legend_of, look, note_of, open_dialog, table_of, values, visible_roles


def headline_of(desktop):
    return desktop.panel.front.card.headline.text()


def make_a_roundabout(desktop, folder):
    desktop.load_example("river-city")
    mouse, dialog = Mouse(desktop), open_dialog(desktop)
    mouse.follow(dialog.report, "Use them")
    assert "signals" in dialog.report.toPlainText()
    look(desktop, "controls_dialog", dialog)
    desktop.answer("Yes")
    desktop.press(dialog.run_button)
    run, tab = desktop.workspace.current.run, desktop.topic("junction")
    assert visible_roles(desktop) == {"junctions"} and "Level B" in legend_of(desktop, "junctions")
    look(desktop, "levels")
    desktop.export("Table of controls…", folder / "controls.csv")

    desktop.click_at(*desktop.crossing_of("Castle Avenue", "Station Avenue"))
    desktop.settle()
    assert "the cycle, the greens" in note_of(desktop)
    look(desktop, "signal")
    cycle = tab.editor.cycle.value()
    tab.editor.cycle.setValue(cycle + 20)
    mouse.press("Apply")
    mouse.press("Add a lane")
    assert tab.editor.cycle.value() == cycle + 20 and len(tab.appraisal.scenario.changes) == 2
    mouse.choose("the base")
    mouse.choose("all-way stop")
    mouse.choose("roundabout")
    (change,) = tab.appraisal.scenario.changes
    assert "Castle Avenue goes from level" in headline_of(desktop)
    assert table_of(desktop, "Levels of service")["Level before"][-1]
    look(desktop, "roundabout")
    if tab.exact_button.isEnabled():
        desktop.press(tab.exact_button)

    # The fresh run has the greens that were exported, and a row for the roundabout.
    used = read_table(folder / "controls.csv")
    node = run.model.network.to_node[run.model.network.find_links(change.links)[0]]
    others = used.take(np.flatnonzero([str(cell) != str(node) for cell in used.cells("node")]))
    write_csv(folder / "edited.csv", others)
    with (folder / "edited.csv").open("a", encoding="utf-8") as file:
        cells = {"node": node, "control": "roundabout", "lanes": 2}
        file.write(",".join(str(cells.get(name, "")) for name in used.columns) + "\n")
    inputs = desktop.workspace.record.inputs
    files = [source.file(desktop.project) for source in inputs.sources]
    fresh = assign(*files, controls=str(folder / "edited.csv"))
    assert_allclose(values(layer_of(desktop, "changes"), "new_flow"), fresh.base.flow, atol=0.5)
    assert np.abs(fresh.base.flow - run.base.flow).max() > 20

    mouse.choose("Levels of service")
    assert "roundabout" in values(layer_of(desktop, "junctions"), "control")
    mouse.press("Keep as a scenario")
    desktop.export("Report…", folder / "appraisal.html")
    assert "Level before" in (folder / "appraisal.html").read_text(encoding="utf-8")
    desktop.choose(desktop.topic("critical").rank_by, "junctions")
    assert "A second less delay is worth most at" in headline_of(desktop)
    look(desktop, "junction_ranking")


def levels_of_tempe(desktop, folder):
    source = Path(os.environ["PURC_SHARED"]) / "data" / "tempe" / "UTDF.csv"
    values_given = {"ROADS_FILE": str(source), "OUTPUT": str(folder / "counted.gpkg")}
    found = processing.run("purc:countedlevels", {**values_given, "BY_TURN": "memory:"})
    assert QgsVectorLayer(found["OUTPUT"]).featureCount() == 208 and found["POOR_JUNCTIONS"] == 10

    save_run(assign(source, tempe_trips(source), controls="own"), folder / "tempe.gpkg")
    desktop.workspace.open_result(str(folder / "tempe.gpkg"))
    desktop.settle()
    tab = desktop.topic("junction")
    look(desktop, "tempe_levels")
    Mouse(desktop).click_row(desktop.panel.details.table, 2)
    assert "This junction is at level" in headline_of(desktop)
    look(desktop, "tempe_junction")
    desktop.press(tab.editor.retime_button)
    assert tab.appraisal.is_final and "goes from level" in headline_of(desktop)
    look(desktop, "tempe_retimed")
    desktop.export("Report on levels of service…", folder / "levels.html")
    assert "Delay before" in (folder / "levels.html").read_text(encoding="utf-8")
