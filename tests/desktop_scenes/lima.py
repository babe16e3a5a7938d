"""From Lima's layers to the three maps."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from qgis.PyQt.QtCore import Qt

from purc_traffic.engine import solve
from purc_traffic.engine.results import assign, save_run

from . import add_layer, layer_of, look, note_of, open_dialog, values, visible_roles


def dialog_to_maps(desktop, folder):
    shared = Path(os.environ["PURC_SHARED"])
    package = Path(shutil.copyfile(shared / "data/lima/lima.gpkg", folder / "lima.gpkg"))
    roads = add_layer(desktop, f"{package}|layername=roads", "roads")
    centroids = add_layer(desktop, f"{package}|layername=centroids", "centroids")
    add_layer(desktop, shared / "data/lima/gmns/demand.csv", "demand")
    before = [feature.attributes() for feature in roads.getFeatures()], roads.renderer().dump()

    dialog = open_dialog(desktop)
    summary = (
        "6,095 links, median speed 53 km/h; 449 zones; "
        "29,565 trips to assign, 2,476 within their own zone"
    )
    assert summary in dialog.report.toPlainText()
    assert dialog.editors.widgets["time"].currentText() == "time_min (auto)"
    dialog.result_file.setFilePath(str(folder / "result.gpkg"))
    look(desktop, "lima_dialog", dialog)
    progress = []
    dialog.progress.bar.valueChanged.connect(progress.append)
    desktop.press(dialog.run_button)
    assert len(set(progress)) > 10 and desktop.panel.isVisible() and not dialog.isVisible()

    flows = layer_of(desktop, "flows")
    reference = np.loadtxt(shared / "reference/lima.csv", delimiter=",", skiprows=1)[:, 2]
    assert np.abs(values(flows, "flow") - reference).sum() < 1e-5 * reference.sum()
    saturation = reference / values(roads, "capacity")
    assert_allclose(values(flows, "flow_over_capacity"), saturation, atol=1e-4)
    assert_allclose(
        values(flows, "time_min"), values(roads, "time_min") * (1 + 0.15 * saturation**4), rtol=1e-4
    )
    assert values(flows, "source_fid").tolist() == [feature.id() for feature in roads.getFeatures()]
    for layer in (roads, centroids):
        desktop.project.layerTreeRoot().findLayer(layer.id()).setItemVisibilityChecked(False)
    run = desktop.workspace.current.run
    network, tab = run.model.network, desktop.panel.front
    ends = list(zip(network.from_node, network.to_node))
    link = next(
        int(n)
        for n in np.argsort(-reference)
        if ends[n][::-1] in ends and network.length[n] > 0.4 and min(ends[n]) > 10_000
    )
    opposite = ends.index(ends[link][::-1])
    desktop.canvas.setCenter(desktop.workspace.current.finder.lines[link].centroid().asPoint())
    desktop.canvas.zoomScale(70_000)
    desktop.pause(0.3)
    look(desktop, "lima_flows")

    desktop.choose(tab.editor.bar.scope, "link")
    desktop.choose(tab.editor.mode, "percent")
    tab.editor.amount.number.setValue(10)
    desktop.hover(link)
    assert desktop.panel.picker.tool.hovered == link
    for each in (link, opposite, link, opposite):
        desktop.click(each, wait=False)
    desktop.settle()
    assert np.flatnonzero(values(layer_of(desktop, "changes"), "marked")).tolist() == [opposite]

    said = []
    tab.answered.connect(lambda: said.append(note_of(desktop)))
    desktop.click(link)
    assert said[1].startswith("First figures: flows ±") and said[2].startswith("Checked")
    _cancel_and_take_up(desktop, tab, opposite)
    desktop.click(link)
    changes = layer_of(desktop, "changes")
    assert "within about" in note_of(desktop) and "within about" in changes.name()
    assert visible_roles(desktop) == {"changes"}
    look(desktop, "lima_changes")
    desktop.choose(tab.view, "origin")
    welfare = layer_of(desktop, "welfare")
    slower = network.free_flow_time * np.where(np.arange(network.link_count) == link, 1.1, 1)
    exact = solve(replace(network, free_flow_time=slower), run.model.classes, start=run.base)
    predicted, true_change = values(changes, "flow_change"), exact.flow - run.base.flow
    assert (
        predicted[link] < 0
        and np.abs(predicted - true_change).sum() < 0.06 * np.abs(true_change).sum()
    )
    hours = (exact.welfare - run.base.welfare) / 60
    for field, total in (
        ("origin_hours", hours),
        ("destination_hours", hours),
        ("origin_money", 15 * hours),
    ):
        assert_allclose(values(welfare, field).sum(), total, rtol=2e-3)
    assert values(welfare, "source_fid").tolist() == [
        feature.id() for feature in centroids.getFeatures()
    ]
    assert (
        visible_roles(desktop) == {"changes", "welfare"} and f"{-hours:.2f}"[:3] in welfare.name()
    )
    look(desktop, "lima_welfare")

    started, slider = [], tab.editor.amount.slider
    desktop.workspace.jobs.progressed.connect(lambda _slot, _part, text: started.append(text))
    slider.setValue(2 * slider.value())
    desktop.settle()
    linear = tab.appraisal.prediction.flow_change
    slider.setValue(2 * slider.value())
    desktop.settle()
    assert started.count("Predicting the change") == 1 and layer_of(desktop, "changes") is changes
    assert_allclose(tab.appraisal.prediction.flow_change, 2 * linear, atol=1e-9)

    desktop.click(opposite, Qt.KeyboardModifier.ShiftModifier)
    assert values(changes, "marked").sum() == 2
    roads.selectByIds([1, 2, 3])
    desktop.iface.setActiveLayer(roads)
    desktop.press(tab.editor.bar.selection_button)
    assert np.flatnonzero(values(changes, "marked")).tolist() == [0, 1, 2]
    assert before == (
        [feature.attributes() for feature in roads.getFeatures()],
        roads.renderer().dump(),
    )


def _cancel_and_take_up(desktop, tab, link):
    """First figures stay first figures, which cannot be copied, until they are checked."""

    def cancel_at_first_figures():
        if tab.appraisal and tab.appraisal.sampled:
            tab.answered.disconnect(cancel_at_first_figures)
            tab.solve_exactly()
            desktop.workspace.jobs.cancel_for_user(tab.name)

    details = desktop.panel.details
    desktop.press(desktop.panel.details_button)
    tab.answered.connect(cancel_at_first_figures)
    desktop.click(link)
    assert note_of(desktop).startswith("Cancelled. First figures: flows ±")
    assert not details.copy_button.isEnabled()
    look(desktop, "lima_cancelled")
    desktop.press(tab.card.again_button)
    assert note_of(desktop).startswith("Checked") and details.copy_button.isEnabled()
    desktop.press(desktop.panel.details_button)


def errors_of_a_thinned_run(desktop, folder):
    data = Path(os.environ["PURC_SHARED"]) / "data" / "lima"
    sources = data / "lima.gpkg", data / "gmns" / "demand.csv", data / "lima.gpkg"
    run = assign(*sources, thin="yes", sampling_error=5)
    save_run(run, folder / "thin.gpkg")
    desktop.workspace.open_result(str(folder / "thin.gpkg"))
    desktop.settle()
    tab, seen = desktop.topic("change"), {}
    desktop.choose(tab.editor.quantity, "closure")
    desktop.panel.picker.set_links([int((run.base.flow * run.model.is_road).argmax())])

    def is_checked():
        if tab.appraisal and tab.appraisal.is_showable and not tab.appraisal.is_final:
            if note_of(desktop) not in seen:
                desktop.window.grab().save(str(folder / f"draft_{len(seen)}.png"))
            seen[note_of(desktop)] = seen.get(note_of(desktop), True) & tab.card.note.isVisible()
        return tab.appraisal and tab.appraisal.is_final

    desktop.wait(is_checked)
    assert len(seen) >= 2 and all(seen.values()), seen
    assert all("%" in note.partition("Thinning adds")[0] and "than 3%" in note for note in seen)
