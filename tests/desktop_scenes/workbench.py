"""Every question of the panel."""

import csv

import numpy as np
from numpy.testing import assert_allclose
from qgis.core import QgsExpressionContextUtils
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDialog, QLabel, QMessageBox, QTextBrowser

from purc_traffic.engine.inputs import ClassOptions

from . import layer_of, look, open_dialog, values, visible_roles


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
    assert desktop.panel.runs.count() == 2
    desktop.zoom_to_roads()
    return desktop.workspace.current.run


def ask_everything(desktop, folder):
    run, panel = with_two_classes(desktop, folder), desktop.panel
    desktop.choose(panel.picker.scope, "link")
    old, market = desktop.busiest_link("Old Bridge"), desktop.busiest_link("Market Bridge")
    _what_if(desktop, run, old)
    _scenarios(desktop, run, market, folder)
    _trace(desktop, run, old, market)
    _network(desktop, run, old)

    tab = desktop.show_tab(panel.export)
    desktop.press(tab.keep_button)
    kept = desktop.project.layerTreeRoot().findGroup("Kept maps").findLayers()[0].layer()
    assert_allclose(
        values(kept, "correlation"), values(layer_of(desktop, "correlation"), "correlation")
    )
    assert kept.renderer().type() == "RuleRenderer"
    desktop.choose(tab.rows, True)
    assert tab.jacobian_size.text().startswith(f"1 by {run.model.network.link_count:,} cells")
    look(desktop, "export")
    desktop.save_as(tab.jacobian_button, folder / "jacobian.csv")
    (row,) = csv.DictReader((folder / "jacobian.csv").read_text().splitlines())
    assert float(row[row["link_id"]]) > 0
    desktop.save_as(tab.skim_button, folder / "skims.csv")
    assert len((folder / "skims.csv").read_text().splitlines()) == 1 + len(run.model.zones) ** 2

    for index in range(panel.tabs.count()):
        page = desktop.show_tab(panel.tabs.widget(index)).page
        desktop.pause(0.05)
        assert not page.horizontalScrollBar().isVisible(), panel.tabs.tabText(index)

    desktop.click(market)
    what_if = desktop.show_tab(panel.what_if)
    closed = run.model.both_directions(np.array([market]))
    assert what_if.view.appraisal.changed_links.tolist() == closed.tolist()

    def legend_scales():
        rules = layer_of(desktop, "flows").renderer().rootRule().children()
        samples = [rule for rule in rules if rule.label().endswith(" car equivalents")]
        return [float(r.label().split()[2].replace(",", "")) / r.symbol().width() for r in samples]

    assert min(legend_scales()) > 500
    QgsExpressionContextUtils.setProjectVariable(desktop.project, "purc_band_scale", 100)
    assert_allclose(legend_scales(), [100, 100])
    look(desktop, "rescaled")
    assert all(
        label.textFormat() == Qt.TextFormat.PlainText
        for label in panel.findChildren(QLabel)
        if "<b>" in label.text()
    )


def _what_if(desktop, run, old):
    tab = desktop.panel.what_if
    desktop.click(old)
    changes = layer_of(desktop, "changes")
    assert_allclose(
        values(changes, "flow_change"),
        values(changes, "change_of_cars") + 2 * values(changes, "change_of_blorries"),
        atol=1e-9,
    )
    desktop.choose(tab.quantity, "toll")
    assert "Toll revenue" in [tab.view.welfare.topLevelItem(n).text(0) for n in range(4)]
    look(desktop, "toll")
    desktop.choose(tab.quantity, "capacity")
    desktop.choose(tab.mode, "percent")
    tab.amount.setValue(-50)
    desktop.settle()
    assert tab.view.trust.text().startswith("Focused answer, within")
    focused = values(changes, "flow_change")
    desktop.press(tab.view.exact_button)
    assert_allclose(values(changes, "flow_change"), focused, atol=0.01 * abs(focused[old]))
    tab.amount.setValue(-5)
    desktop.settle()
    predicted = tab.view.appraisal.prediction.flow_change
    desktop.press(tab.view.exact_button)
    assert (
        tab.view.trust.text().startswith("Solved exactly")
        and tab.view.comparison.topLevelItemCount() == 3
    )
    assert values(changes, "flow_change")[old] < predicted[old] < 0
    tab.page.ensureWidgetVisible(tab.view.comparison)
    look(desktop, "exact")
    desktop.choose(tab.view.view, "predicted")
    assert_allclose(values(changes, "flow_change"), predicted, atol=1e-6)
    desktop.choose(tab.view.view, "relative")
    look(desktop, "relative")
    desktop.choose(tab.view.view, "absolute")
    desktop.choose(tab.quantity, "closure")
    assert abs(values(changes, "new_flow")[old]) < 1e-9 and "focused, within" in changes.name()
    assert len(desktop.panel.picker.links) == 2
    desktop.press(tab.view.exact_button)
    desktop.press(tab.keep_button)
    scale = desktop.canvas.scale()
    tab.view.affected.itemActivated.emit(tab.view.affected.topLevelItem(0), 0)
    assert desktop.canvas.scale() < scale / 2
    look(desktop, "closure")
    desktop.zoom_to_roads()


def _scenarios(desktop, run, market, folder):
    tab = desktop.show_tab(desktop.panel.scenarios)
    tab.create()
    desktop.click(market)
    for quantity in ("speed", "alpha", "zone"):
        desktop.choose(tab.quantity, quantity)
        desktop.press(tab.add_button)
    desktop.choose(tab.quantity, "trips")
    for box, value in ((tab.origin, "1"), (tab.destination, "54"), (tab.mode, "add")):
        desktop.choose(box, value)
    desktop.press(tab.add_button)
    assert tab.changes.count() == 4
    look(desktop, "scenario_editor")
    desktop.press(tab.predict_button)
    assert "within about" in tab.view.trust.text()
    desktop.press(tab.exact_button)
    own = values(layer_of(desktop, "changes"), "flow_change")
    desktop.save_as(tab.view.report_button, folder / "report.html")
    assert "Benefit to &lt;b&gt;lorries" in (folder / "report.html").read_text(encoding="utf-8")
    desktop.save_as(tab.view.pairs_button, folder / "pairs.csv")
    pairs = csv.DictReader((folder / "pairs.csv").read_text().splitlines())
    by_zone = values(layer_of(desktop, "welfare"), "origin_money")
    assert_allclose(sum(float(pair["money"]) for pair in pairs), by_zone.sum())
    desktop.choose(tab.against, 0)
    desktop.press(tab.exact_button)
    closure = run.predict(tab.scenarios[0]).change.flow_change
    assert_allclose(values(layer_of(desktop, "changes"), "flow_change"), own - closure, atol=0.1)
    assert_allclose(values(layer_of(desktop, "changes"), "new_flow"), run.base.flow + own, atol=0.1)
    look(desktop, "difference")


def _trace(desktop, run, old, market):
    tab = desktop.show_tab(desktop.panel.trace)
    desktop.click(old)
    roles = values(layer_of(desktop, "influence"), "role")
    assert (
        roles[market] == "substitute"
        and roles[desktop.busiest_link("Castle Avenue")] == "complement"
    )
    assert visible_roles(desktop) == {"influence"}
    look(desktop, "influence")
    desktop.press(tab.users)
    assert_allclose(
        values(layer_of(desktop, "select_link"), "selected_flow")[old], run.base.flow[old]
    )
    look(desktop, "select_link")
    desktop.click(market)
    assert_allclose(
        values(layer_of(desktop, "select_link_pairs"), "selected_trips").sum(),
        run.base.class_flow[:, market].sum(),
    )
    for box, zone in ((tab.origin, "13"), (tab.destination, "42")):
        desktop.choose(box, zone)
    desktop.press(tab.pair_button)
    shares = values(layer_of(desktop, "pair_routes"), "share_pct")
    assert_allclose(shares[run.model.network.from_node == "zone 13"].sum(), 100)
    look(desktop, "pair")
    desktop.choose(tab.scenario, 1)
    desktop.press(tab.pair_button)
    assert np.abs(values(layer_of(desktop, "pair_change"), "share_change_pct")).max() > 0.1
    look(desktop, "pair_change")


def _network(desktop, run, old):
    tab = desktop.show_tab(desktop.panel.network)
    for ranking, field in (("time", "minute_hours"), ("capacity", "capacity_hours")):
        desktop.choose(tab.rank_by, ranking)
        desktop.press(tab.rank_button)
        gains = values(layer_of(desktop, "critical_links"), field)
        assert gains[0] == gains[:100].max() > 0 and len(gains) == run.model.network.link_count
    desktop.press(tab.propagate_button)
    by_cv = values(layer_of(desktop, "uncertainty"), "flow_std")
    look(desktop, "uncertainty")
    desktop.choose(tab.source, "field")
    tab.layer.setLayer(desktop.workspace.record.inputs.roads.layer(desktop.project))
    tab.field.setField("capacity")
    desktop.press(tab.propagate_button)
    assert_allclose(values(layer_of(desktop, "uncertainty"), "flow_std"), 10 * by_cv, atol=1e-5)
    desktop.click(old)
    assert_allclose((values(layer_of(desktop, "correlation"), "correlation") ** 2).sum(), 1)
    look(desktop, "correlation")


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
    for owner, title in ((dialog, "Inputs"), (panel, "Tutorial")):
        owner.help_button.click()
        window = owner.findChildren(QDialog)[-1]
        assert window.findChild(QTextBrowser).toPlainText().startswith(title)
        look(desktop, f"dark_help_{title}", window)
        window.close()
    dialog.result_file.setFilePath(str(folder / "again.gpkg"))
    QTest.keyClick(dialog.editors.widgets["spread"], Qt.Key.Key_Return)
    desktop.settle()
    assert (
        not isinstance(QApplication.activeModalWidget(), QMessageBox)
        and panel.runs.currentText() == "again"
    )

    QTest.keyClicks(panel.picker.typed, "1>2")
    QTest.keyClick(panel.picker.typed, Qt.Key.Key_Return)
    desktop.settle()
    desktop.choose(panel.what_if.mode, "percent")
    for _ in range(45):
        QTest.keyClick(panel.what_if.slider, Qt.Key.Key_Left)
    desktop.settle()
    # The paper's prediction for 5% more time on the first link.
    assert_allclose(
        desktop.workspace.current.run.base.flow[:2]
        + panel.what_if.view.appraisal.prediction.flow_change[:2],
        [25.661, 9.339],
        atol=0.002,
    )
    assert not panel.what_if.page.horizontalScrollBar().isVisible()
    desktop.zoom_to_roads(1.3)
    look(desktop, "dark_panel")
