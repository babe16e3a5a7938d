"""From counts to a fitted run and its report."""

import processing
from numpy.testing import assert_allclose
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest

from purc_traffic.engine.results import open_run
from purc_traffic.ui.layers.run_group import own_layers
from purc_traffic.ui.session.inputs import ChosenSource

from . import layer_of, look, note_of, open_dialog, values, visible_roles
from .manners import inspect_page


def calibrate_the_city(desktop, folder):
    desktop.load_example("river-city")
    first = desktop.workspace.record
    desktop.plugin.actions["counts"].trigger()
    desktop.settle()
    tab, plot = desktop.panel.front, desktop.panel.details.plot
    assert "Does not meet" in tab.card.headline.text()
    assert "count_comparison" in visible_roles(desktop) and plot.isVisible()
    width = desktop.canvas.extent().width()
    QTest.mouseClick(
        plot, Qt.MouseButton.LeftButton, pos=QPoint(*plot.dots[7].astype(int).tolist())
    )
    assert desktop.canvas.extent().width() < width / 2
    desktop.zoom_to_roads()
    desktop.press(tab.calibrate_button)
    assert desktop.workspace.state.runs[0] is first and len(desktop.workspace.state.runs) == 2
    assert 0.68 < desktop.workspace.current.run.base.settings.spread < 0.92
    assert layer_of(desktop, "count_comparison").featureCount() == 23
    look(desktop, "counts")
    desktop.export("Report…", folder / "validation.html")
    assert "was fitted to counts" in (folder / "validation.html").read_text(encoding="utf-8")
    desktop.press(tab.matches_button)
    desktop.press(tab.estimate_button)
    assert "the matrix" in note_of(desktop) and layer_of(desktop, "trip_end_changes").isValid()
    inspect_page(desktop, "estimated")
    own = own_layers(desktop.project)
    assert len(desktop.workspace.state.runs) == 3 and len(own) == 7, [n.name() for n in own]
    offered = tab.source.offered_layers()
    assert offered and not set(offered) & set(own)

    other = desktop.topic("two_runs")
    desktop.press(other.compare_button)
    difference = open_run(first.path).base.flow - desktop.workspace.current.run.base.flow
    assert_allclose(values(layer_of(desktop, "changes"), "flow_change"), difference, atol=0.01)
    inspect_page(desktop, "two_runs")

    asked = desktop.workspace.record
    desktop.topic("counts").calibrate_button.click()
    desktop.topic("change")
    assert desktop.workspace.record is asked and desktop.panel.run_bar.runs.count() == 4
    desktop.panel.run_bar.runs.setCurrentIndex(3)
    desktop.settle()
    assert visible_roles(desktop) == {"flows"} and not desktop.workspace.freshness.remark

    desktop.topic("counts").source.choose(ChosenSource())
    desktop.press(tab.spread_button)
    assert visible_roles(desktop) == {"spread_effect"}
    inspect_page(desktop, "spread")


def edit_the_roads_of_a_fitted_run(desktop, folder):
    desktop.project.write(str(folder / "study.qgz"))
    desktop.load_example("river-city")
    workspace, panel = desktop.workspace, desktop.panel
    parent, remembered = workspace.record, workspace.state.last_inputs
    desktop.plugin.actions["counts"].trigger()
    panel.front.settings.fitted["capacity"].setChecked(True)
    desktop.press(panel.front.calibrate_button)
    desktop.press(panel.front.estimate_button)
    assert workspace.record.inputs.sources == parent.inputs.sources
    assert desktop.project.write() and desktop.project.read(str(folder / "study.qgz"))
    desktop.settle()
    fitted, record = workspace.current.run, workspace.record
    assert record.name.endswith("_calibrated_estimated") and not workspace.freshness.remark

    link, roads = desktop.busiest_link("Old Bridge"), record.inputs.roads.layer(desktop.project)
    feature = roads.getFeature(int(fitted.model.links.columns["source_fid"][link]))
    roads.startEditing()
    roads.changeAttributeValue(
        feature.id(), roads.fields().indexOf("capacity"), feature["capacity"] / 2
    )
    assert roads.commitChanges()
    desktop.settle()
    desktop.plugin.actions["what if"].trigger()
    assert panel.run_bar.status.text().startswith("Out of date")
    look(desktop, "fitted_out_of_date")
    desktop.answer("Replace this run")
    desktop.press(panel.run_bar.rerun_button)
    again = workspace.current.run
    assert workspace.record is record and not workspace.freshness.remark
    assert again.base.settings.spread == fitted.base.settings.spread != 1.75
    assert_allclose(again.model.classes[0].demand.trips, fitted.model.classes[0].demand.trips)
    assert_allclose(again.model.network.capacity[link], fitted.model.network.capacity[link] / 2)
    assert again.base.flow[link] < 0.9 * fitted.base.flow[link]
    look(desktop, "fitted_again")
    assert workspace.state.last_inputs == remembered and record.inputs.options.spread == 1.75
    assert open_dialog(desktop).editors.widgets["spread"].text() == "1.75"
    desktop.plugin.dialog.close()

    layers = [source.layer(desktop.project) for source in record.inputs.sources]
    given = dict(zip(("ROADS", "DEMAND", "ZONES"), layers), FIT=str(record.path))
    processing.run("purc:assign", {**given, "RESULT": str(folder / "batch.gpkg")})
    assert_allclose(open_run(folder / "batch.gpkg").base.flow, again.base.flow, atol=0.1)
