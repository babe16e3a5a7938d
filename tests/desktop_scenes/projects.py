"""Work that lasts: saving, moving, reopening, editing, and stopping a run half way."""

import json
import shutil
import threading
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import qgis.utils
from numpy.testing import assert_allclose
from qgis.core import QgsApplication, QgsTask, QgsVectorLayer
from qgis.PyQt.QtCore import QEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QToolBar

from purc_traffic.engine.results import Terms, Thresholds, assign, save_run, site_impact
from purc_traffic.engine.solver import newton
from purc_traffic.ui.session.slots import PREPARE

from . import fill_of_canvas, layer_of, look, messages, open_dialog, pick, values, visible_roles


def save_a_project(desktop, folder):
    (folder / "monday").mkdir()
    desktop.project.write(str(folder / "monday" / "study.qgz"))
    desktop.load_example("five-nodes")
    (folder / "monday" / "trips.csv").write_text("origin,destination,trips\n1,4,30\n1,5,20\n")
    dialog = open_dialog(desktop)
    pick(desktop, "demand", folder / "monday" / "trips.csv")
    dialog.result_file.setFilePath("more_trips")
    desktop.press(dialog.run_button)
    desktop.zoom_to_roads(1.3)
    desktop.click(0)
    desktop.press(desktop.panel.front.keep_button)
    (folder / "changes.json").write_text(
        json.dumps(values(layer_of(desktop, "changes"), "flow_change").tolist())
    )
    assert desktop.project.write()
    shutil.copytree(folder / "monday", folder / "tuesday")


def reopen_it_elsewhere(desktop, folder):
    shutil.rmtree(folder / "monday")
    saved = json.loads((folder / "changes.json").read_text())
    solves = []
    start = newton.Iteration.from_nothing
    newton.Iteration.from_nothing = lambda *arguments: solves.append(1) or start(*arguments)
    assert desktop.project.read(str(folder / "tuesday" / "study.qgz"))
    desktop.settle()
    workspace, panel = desktop.workspace, desktop.panel
    assert [run.name for run in workspace.state.runs] == ["five_nodes_result", "more_trips"]
    assert_allclose(values(layer_of(desktop, "changes"), "flow_change"), saved)
    assert visible_roles(desktop) == {"changes"} and not workspace.freshness.remark
    assert panel.topics["scenarios"].chosen.currentText().startswith("Travel time +1 min on 1 to 2")
    desktop.plugin.actions["what if"].trigger()
    desktop.zoom_to_roads(1.3)
    for link in (1, 0):
        desktop.click(link)
    assert_allclose(values(layer_of(desktop, "changes"), "flow_change"), saved, atol=1e-5)
    assert not solves and open_dialog(desktop).editors.widgets["spread"].text() == "1"
    desktop.plugin.dialog.close()

    copy = desktop.project.addMapLayer(layer_of(desktop, "changes").clone())
    desktop.click(1)
    assert_allclose(values(copy, "flow_change"), saved, atol=1e-5)
    assert values(layer_of(desktop, "changes"), "marked")[1] == 1

    roads, flows = workspace.record.inputs.roads.layer(desktop.project), layer_of(desktop, "flows")
    before = values(flows, "flow")
    roads.startEditing()
    roads.changeAttributeValue(1, roads.fields().indexOf("name"), "High Street")
    desktop.settle()
    assert not panel.run_bar.rerun_button.isVisible()
    roads.changeAttributeValue(1, roads.fields().indexOf("capacity"), 60.0)
    assert roads.commitChanges()
    desktop.settle()
    assert panel.run_bar.status.text().startswith("Out of date")
    look(desktop, "out_of_date")
    desktop.answer("Replace this run")
    desktop.press(panel.run_bar.rerun_button)
    assert layer_of(desktop, "flows") is flows and values(flows, "flow")[0] > before[0] + 3
    assert not panel.run_bar.status.isVisible() and len(workspace.record.scenarios) == 1
    assert values(QgsVectorLayer(flows.source(), "", "ogr"), "capacity")[0] == 60

    (folder / "tuesday" / "trips.csv").write_text("origin,destination,trips\n1,4,5\n")
    desktop.wait(lambda: workspace.freshness.is_stale)
    panel.run_bar.runs.setCurrentIndex(0)
    desktop.settle()
    assert workspace.current.run.model.trips.assigned == 35 and workspace.freshness.is_stale
    assert desktop.project.write()

    desktop.project.clear()
    (folder / "tuesday" / "five_nodes_result.gpkg").write_text("ruined")
    workspace.open_result(str(folder / "tuesday" / "five_nodes_result.gpkg"))
    desktop.settle()
    assert "is damaged" in desktop.panel.welcome.card.error.text() and messages(desktop)
    workspace.open_result(str(folder / "tuesday" / "more_trips.gpkg"))
    desktop.settle()
    assert values(layer_of(desktop, "flows"), "capacity")[0] == 60
    assert not messages(desktop), "an old error goes after a success"

    inputs = folder / "tuesday" / "five_nodes.gpkg"
    save_run(assign(inputs, inputs, capacity=77), folder / "tuesday" / "more_trips.gpkg")
    desktop.zoom_to_roads(1.3)
    desktop.click(0)
    assert workspace.current.run.model.network.capacity[0] == 77
    assert values(layer_of(desktop, "flows"), "capacity")[0] == 77

    dialog = open_dialog(desktop)
    QTest.keyClicks(dialog.editors.widgets["currency"], "DKK")
    dialog.close()
    assert open_dialog(desktop).editors.widgets["currency"].text() == "DKK"


def open_stored_projects(desktop, folder):
    desktop.iface.addProject(str(folder / "project_1" / "study.qgz"))
    desktop.settle()
    record = desktop.workspace.record
    assert record.name == "five_nodes_result" and record.inputs.options.spread == 1
    assert (
        record.scenarios[0].changes[0].links == ("1:AB",) and not desktop.workspace.freshness.remark
    )
    assert np.isclose(
        values(layer_of(desktop, "changes"), "new_flow")[0], 27.127 - 9.775 * 0.3, atol=0.002
    )

    desktop.project.clear()
    desktop.iface.addProject(str(folder / "project_2" / "study.qgz"))
    desktop.settle()
    (scenario,) = desktop.workspace.record.scenarios
    road, lane = scenario.changes
    assert (scenario.cost, road.name, road.two_way, lane.quantity) == (
        5e6,
        "Bypass",
        False,
        "two_way",
    )
    assert desktop.workspace.current.run.model.options.distance_unit == "miles"

    desktop.project.clear()
    desktop.iface.addProject(str(folder / "project_3" / "study.qgz"))
    desktop.settle()
    parent, fitted = desktop.workspace.state.runs
    assert desktop.workspace.record is fitted and not desktop.workspace.freshness.remark
    assert fitted.inputs.sources == parent.inputs.sources and len(parent.scenarios) == 1
    assert desktop.workspace.current.run.model.fit.cells["all"].nnz == 2

    desktop.project.clear()
    desktop.iface.addProject(str(folder / "project_4" / "study.qgz"))
    desktop.settle()
    record, run = desktop.workspace.record, desktop.workspace.current.run
    assert record.inputs.options.controls == str(folder / "project_4" / "controls.csv")
    assert not desktop.workspace.freshness.remark
    after = run.appraise(record.scenarios[0]).model
    kinds = [each.network.controls.junctions[0].kind for each in (run.model, after)]
    assert kinds == ["signal", "roundabout"]

    desktop.project.clear()
    desktop.iface.addProject(str(folder / "project_5" / "study.qgz"))
    desktop.settle()
    workspace = desktop.workspace
    shop, wider = workspace.record.scenarios
    assert workspace.terms == Terms(500, years=30, discount=3.5, growth=1, co2_price=80)
    assert workspace.state.thresholds == Thresholds(percent=10, level=False)
    assert (wider.cost, wider.running_cost) == (5000, 40)
    (site,) = shop.sites
    assert (site.size, site.shares, site.accesses[0].way) == (150, ((4, 60), (5, 40)), "out")
    assert np.isclose(site_impact(workspace.current.run, shop).site_flow.max(), 2)
    workspace.set_background(shop.name)
    assert workspace.terms.background == shop.name  # so that a report on the base gives no verdict


def names_in(project):
    with zipfile.ZipFile(project) as archive:
        xml = archive.read(next(name for name in archive.namelist() if name.endswith(".qgs")))
    return [name.text for name in ElementTree.fromstring(xml).iterfind("*/maplayer/layername")]


def open_release_2(desktop, folder):
    workspace, panel = desktop.workspace, desktop.panel
    project = folder / "release_2" / "project" / "study.qgz"
    desktop.iface.addProject(str(project))
    desktop.settle()
    layers = desktop.project.mapLayers().values()
    assert sorted(layer.name() for layer in layers) == sorted(names_in(project))
    assert all(layer.isValid() and layer.featureCount() for layer in layers)
    assert visible_roles(desktop) == {"count_comparison"}
    look(desktop, "release_2_opened")
    desktop.canvas.zoomToFullExtent()
    assert fill_of_canvas(desktop) > 0.85, "its veil was three times as wide as its roads"
    desktop.plugin.actions["what if"].trigger()
    assert [run.name for run in workspace.state.runs] == [
        "five_nodes_result",
        "five_nodes_result_calibrated",
    ]
    for place, spread in ((1, 2.32316), (0, 1)):
        panel.run_bar.runs.setCurrentIndex(place)
        desktop.settle()
        run, (scenario,) = workspace.current.run, workspace.record.scenarios
        assert np.isclose(run.base.settings.spread, spread) and not workspace.freshness.remark
        assert np.isclose(run.base.welfare, workspace.record.welfare)
        assert_allclose(values(layer_of(desktop, "flows"), "flow"), run.base.flow, atol=1e-4)
        assert run.appraise(scenario).flow_change[0] < 0

    panel.run_bar.runs.setCurrentIndex(1)
    desktop.settle()
    roads = workspace.record.inputs.roads.layer(desktop.project)
    roads.startEditing()
    roads.changeAttributeValue(1, roads.fields().indexOf("capacity"), 60.0)
    assert roads.commitChanges()
    desktop.settle()
    desktop.answer("Keep both")
    desktop.press(panel.run_bar.rerun_button)
    run = workspace.current.run
    assert np.isclose(run.base.settings.spread, 2.32316) and run.model.network.capacity[0] == 60

    # A matrix that release 2 estimated cannot be told from its inputs.
    workspace.record.inputs = replace(
        workspace.record.inputs, result_path=str(folder / "release_2" / "estimated.gpkg")
    )
    workspace.activate(workspace.record)
    desktop.settle()
    assert (
        "did not keep the fit" in panel.run_bar.status.text()
        and not panel.run_bar.rerun_button.isVisible()
    )

    workspace.open_result(str(folder / "release_2" / "access_only.gpkg"))
    desktop.settle()
    assert (
        "charged 60 minutes" in panel.run_bar.status.text()
        and not panel.run_bar.rerun_button.isVisible()
    )
    assert workspace.current.run.model.network.fixed_cost.max() == 60
    look(desktop, "release_2")


def interrupt_runs(desktop, folder):
    """Runs on the portable back end, which takes long enough to be caught half way."""

    def start_and_wait():
        desktop.plugin.actions["river-city"].trigger()
        desktop.wait(lambda: desktop.panel.progress.bar.format().startswith("Iteration"))
        return desktop.workspace.state.last_inputs.result_path

    def wait_for_the_end(path):
        desktop.wait(lambda: not QgsApplication.taskManager().countActiveTasks())
        desktop.pause(0.1)
        assert not list(folder.rglob(path.rpartition("/")[2])) and not list(folder.rglob("*.part*"))

    statuses = []
    QgsApplication.taskManager().statusChanged.connect(lambda _, status: statuses.append(status))
    path = start_and_wait()
    desktop.canvas.zoomOut()
    desktop.panel.progress.cancel_button.click()
    wait_for_the_end(path)
    assert desktop.workspace.current is None and not desktop.workspace.state.runs
    assert QgsTask.TaskStatus.Terminated not in statuses, "QGIS would say that the task failed"

    path = start_and_wait()
    desktop.project.clear()
    wait_for_the_end(path)
    assert not desktop.project.mapLayers()

    path = start_and_wait()
    assert qgis.utils.unloadPlugin("purc_traffic")
    wait_for_the_end(path)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert not desktop.window.findChild(
        QDockWidget, "PurcTrafficPanel"
    ) and not desktop.window.findChild(QToolBar, "PurcTrafficToolbar")
    assert "PURC Traffic" not in [action.text() for action in desktop.iface.pluginMenu().actions()]
    assert QgsApplication.processingRegistry().providerById("purc") is None
    desktop.project.clear()

    assert qgis.utils.loadPlugin("purc_traffic") and qgis.utils.startPlugin("purc_traffic")
    desktop.load_example("five-nodes")
    assert desktop.workspace.current.run.base.converged
    _preparing_yields(desktop)


def _preparing_yields(desktop):
    jobs, steps, is_over = desktop.workspace.jobs, [], threading.Event()

    def prepare(monitor):
        patient = jobs.yielding(monitor)
        while not is_over.wait(0.01):
            patient.check()
            steps.append(jobs.is_running("change"))

    jobs.start(PREPARE, "Preparing", prepare, id)
    desktop.wait(lambda: steps)
    answered = threading.Event()
    jobs.start("change", "A click", lambda _: answered.wait(20), id)
    desktop.pause(0.5)
    assert sum(steps) <= 1, "at most the step that was under way"
    answered.set()
    count = len(steps)
    desktop.wait(lambda: len(steps) > count + 2, 20)
    is_over.set()
