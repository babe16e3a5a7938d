"""Every question of the panel, with its numbers."""

import csv

import numpy as np
from numpy.testing import assert_allclose
from qgis.core import QgsExpressionContextUtils
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDialog, QLabel, QMessageBox, QTextBrowser

from purc_traffic.engine.inputs import ClassOptions
from purc_traffic.scripts.mouse import Mouse

from . import layer_of, look, note_of, open_dialog, table_of, values, visible_roles
from .manners import inspect, inspect_page


def with_two_classes(desktop, folder):
    """Run the river city again, with lorries."""
    desktop.load_example("river-city")
    dialog = open_dialog(desktop)
    dialog.classes_button.click()
    table = QApplication.activeModalWidget()
    table.add_row(ClassOptions("cars", scale=0.9))
    table.add_row(
        ClassOptions("<b>lorries", scale=0.05, car_equivalents=2, value_of_time=45, toll_factor=2)
    )
    look(desktop, "classes", table)
    table.accept()
    dialog.result_file.setFilePath(str(folder / "classes.gpkg"))
    desktop.press(dialog.run_button)
    assert desktop.panel.run_bar.runs.count() == 2
    desktop.zoom_to_roads()
    return desktop.workspace.current.run


def ask_everything(desktop, folder):
    run, panel = with_two_classes(desktop, folder), desktop.panel
    panel.picker.set_scope("link")
    old, market = desktop.busiest_link("Old Bridge"), desktop.busiest_link("Market Bridge")
    _what_if(desktop, run, old)
    _scenarios(desktop, run, market, folder)
    _trace(desktop, run, old, market)
    _network(desktop, run, old)
    _exports(desktop, run, folder)

    def legend_scales():
        rules = layer_of(desktop, "flows").renderer().rootRule().children()
        samples = [rule for rule in rules if rule.label().endswith(" car equivalents")]
        return [float(r.label().split()[2].replace(",", "")) / r.symbol().width() for r in samples]

    assert min(legend_scales()) > 500
    QgsExpressionContextUtils.setProjectVariable(desktop.project, "purc_band_scale", 100)
    assert_allclose(legend_scales(), [100, 100])
    assert all(
        label.textFormat() == Qt.TextFormat.PlainText
        for label in panel.findChildren(QLabel)
        if "<b>lorries" in label.text()
    )


def _what_if(desktop, run, old):
    topic = desktop.panel.front
    editor = topic.editor
    desktop.click(old)
    changes = layer_of(desktop, "changes")
    assert_allclose(
        values(changes, "flow_change"),
        values(changes, "change_of_cars") + 2 * values(changes, "change_of_blorries"),
        atol=1e-9,
    )
    desktop.choose(editor.quantity, "toll")
    assert "Toll revenue" in topic.figures.text() and "tolls raise" in inspect_page(desktop, "toll")
    desktop.choose(editor.quantity, "capacity")
    desktop.choose(editor.mode, "percent")
    editor.amount.number.setValue(-50)
    desktop.settle()
    assert note_of(desktop).startswith("Checked: within")
    checked = values(changes, "flow_change")
    desktop.press(topic.exact_button)
    assert_allclose(values(changes, "flow_change"), checked, atol=0.01 * abs(checked[old]))
    editor.amount.number.setValue(-5)
    desktop.settle()
    predicted = topic.appraisal.prediction.flow_change
    desktop.press(topic.exact_button)
    assert note_of(desktop).startswith("Solved exactly")
    assert values(changes, "flow_change")[old] < predicted[old] < 0
    for view, roles in (
        ("relative", {"changes"}),
        ("destination", {"changes", "welfare"}),
        ("scenario_flows", {"scenario_flows"}),
        ("flows", {"flows"}),
        ("absolute", {"changes"}),
    ):
        desktop.choose(topic.view, view)
        assert visible_roles(desktop) == roles
    desktop.choose(editor.quantity, "closure")
    assert abs(values(changes, "new_flow")[old]) < 1e-9 and "within about" in changes.name()
    assert len(desktop.panel.picker.links) == 2
    desktop.press(topic.keep_button)


def _scenarios(desktop, run, market, folder):
    mouse, editor = Mouse(desktop), desktop.panel.front.editor
    desktop.choose(editor.quantity, "speed")
    desktop.click(market)
    assert editor.now.text() == "Now: 50 km/h when empty."
    mouse.press("Keep as a scenario")
    for quantity, zones in (("alpha", []), ("zone", ["7"]), ("trips", ["13", "42"])):
        desktop.choose(editor.quantity, quantity)
        for box, zone in zip(editor.zones.boxes if zones else [], zones):
            desktop.choose(box, zone)
        name = desktop.workspace.record.scenarios[1].name
        desktop.export(name, menu_button=desktop.panel.front.add_button)
        topic = desktop.panel.front
        mouse.press("Add a change")
    mouse.press("Scenarios")
    assert topic.changes.count() == 4 and "within about" in note_of(desktop)
    assert topic.chosen.currentText().count(" + ") == 3
    assert all(part.travel_class is None for part in topic.appraisal.scenario.changes)
    inspect_page(desktop, "scenario")
    desktop.press(topic.exact_button)
    own = values(layer_of(desktop, "changes"), "flow_change")
    desktop.export("Report…", folder / "report.html")
    assert "Benefit to &lt;b&gt;lorries" in (folder / "report.html").read_text(encoding="utf-8")
    desktop.export("Benefit by pair of zones…", folder / "pairs.csv")
    pairs = csv.DictReader((folder / "pairs.csv").read_text().splitlines())
    by_zone = table_of(desktop, "Benefit by zone")["Gain as origin, EUR"]
    assert_allclose(sum(float(pair["money"]) for pair in pairs), by_zone.sum())
    desktop.choose(topic.against, 0)
    assert note_of(desktop).startswith("Solved exactly")
    closure = run.predict(topic.scenarios[0]).change.flow_change
    assert_allclose(values(layer_of(desktop, "changes"), "flow_change"), own - closure, atol=0.1)
    assert_allclose(values(layer_of(desktop, "changes"), "new_flow"), run.base.flow + own, atol=0.1)
    assert inspect_page(desktop, "difference").startswith("Against “Close Old Bridge")


def _trace(desktop, run, old, market):
    desktop.topic("influence")
    desktop.click(old)
    roles = values(layer_of(desktop, "influence"), "role")
    assert roles[market] == "substitute"
    assert roles[desktop.busiest_link("Castle Avenue")] == "complement"
    assert visible_roles(desktop) == {"influence"}
    desktop.topic("users")
    assert_allclose(
        values(layer_of(desktop, "select_link"), "selected_flow")[old], run.base.flow[old]
    )
    desktop.click(market)
    assert_allclose(
        table_of(desktop, "Pairs of zones")["Trips on this road"].sum(),
        run.base.class_flow[:, market].sum(),
    )
    topic = desktop.topic("routes")
    for box, zone in zip(topic.pair.boxes, ("13", "42")):
        desktop.choose(box, zone)
    shares = values(layer_of(desktop, "pair_routes"), "share_pct")
    assert_allclose(shares[run.model.network.from_node == "zone 13"].sum(), 100)
    desktop.choose(topic.case, 0)
    assert np.abs(values(layer_of(desktop, "pair_change"), "share_change_pct")).max() > 0.1
    inspect_page(desktop, "pair_change")


def _network(desktop, run, old):
    topic = desktop.topic("critical")
    for ranking, field in (("time", "minute_hours"), ("capacity", "capacity_hours")):
        desktop.choose(topic.rank_by, ranking)
        gains = values(layer_of(desktop, "critical_links"), field)
        assert gains[0] == gains[:100].max() > 0 and len(gains) == run.model.network.link_count
        assert table_of(desktop, "Critical links")["Gain, hours"][0] == gains[0]
    topic = desktop.topic("uncertainty")
    desktop.press(topic.map_button)
    by_cv = values(layer_of(desktop, "uncertainty"), "flow_std")
    desktop.choose(topic.source, "field")
    assert [topic.layer.layer(n).name() for n in range(topic.layer.count())] == [
        "Roads",
        "Trip rates (made up)",
        "Trips, morning peak hour",
    ]
    topic.layer.setLayer(desktop.workspace.record.inputs.roads.layer(desktop.project))
    topic.field.setField("capacity")
    desktop.press(topic.map_button)
    assert_allclose(values(layer_of(desktop, "uncertainty"), "flow_std"), 10 * by_cv, atol=1e-5)
    desktop.click(old)
    assert_allclose((values(layer_of(desktop, "correlation"), "correlation") ** 2).sum(), 1)
    inspect_page(desktop, "correlation")


def _exports(desktop, run, folder):
    desktop.export("Keep this map")
    kept = desktop.project.layerTreeRoot().findGroup("Kept maps").findLayers()[0].layer()
    assert_allclose(
        values(kept, "correlation"), values(layer_of(desktop, "correlation"), "correlation")
    )
    assert kept.renderer().type() == "RuleRenderer"
    desktop.export("Sensitivities…")
    dialog = QApplication.activeModalWidget()
    desktop.choose(dialog.rows, True)
    assert dialog.size_label.text().startswith(f"1 by {run.model.network.link_count:,} cells")
    inspect(desktop, "sensitivities", dialog)
    dialog.accept()
    desktop.name_file(folder / "jacobian.csv")
    (row,) = csv.DictReader((folder / "jacobian.csv").read_text().splitlines())
    assert float(row[row["link_id"]]) > 0
    desktop.export("cars: Between all zones…", folder / "skims.csv")
    assert len((folder / "skims.csv").read_text().splitlines()) == 1 + len(run.model.zones) ** 2


def by_keyboard_in_the_dark(desktop, folder):
    desktop.load_example("five-nodes")
    panel, dialog = desktop.panel, open_dialog(desktop)
    assert dialog.frameGeometry().height() < 730 and desktop.window.height() <= 768
    reached, widget = set(), dialog.pickers["roads"].layers
    while widget not in reached:
        reached.add(widget)
        widget = widget.nextInFocusChain()
    controls = [
        *dialog.editors.widgets.values(),
        dialog.run_button,
        dialog.check_button,
        dialog.help_button,
    ]
    assert all(
        control in reached and control.focusPolicy() & Qt.FocusPolicy.TabFocus
        for control in controls
    )
    look(desktop, "dark_dialog", dialog)
    dialog.help_button.click()
    window = dialog.findChildren(QDialog)[-1]
    assert window.findChild(QTextBrowser).toPlainText().startswith("Inputs")
    look(desktop, "dark_help", window)
    window.close()
    dialog.result_file.setFilePath(str(folder / "again.gpkg"))
    QTest.keyClick(dialog.editors.widgets["spread"], Qt.Key.Key_Return)
    desktop.settle()
    assert not isinstance(QApplication.activeModalWidget(), QMessageBox)
    assert panel.run_bar.runs.currentText() == "again"

    editor = panel.front.editor
    QTest.keyClicks(editor.bar.typed, "1>2")
    QTest.keyClick(editor.bar.typed, Qt.Key.Key_Return)
    desktop.settle()
    desktop.choose(editor.mode, "percent")
    for _ in range(45):
        QTest.keyClick(editor.amount.slider, Qt.Key.Key_Left)
    desktop.settle()
    # The paper's prediction for 5% more time on the first link.
    assert_allclose(
        desktop.workspace.current.run.base.flow[:2]
        + panel.front.appraisal.prediction.flow_change[:2],
        [25.661, 9.339],
        atol=0.002,
    )
    desktop.zoom_to_roads(1.3)
    inspect_page(desktop, "dark_panel")
