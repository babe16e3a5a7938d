"""The two studies: a new site, and a scheme's value for money."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from mouse import Mouse
from numpy.testing import assert_allclose
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication

from purc_traffic.engine.model.scenario import DemandChange, LinkChange, Scenario
from purc_traffic.engine.results import assign, save_run
from purc_traffic.engine.study.solving import solve_model
from purc_traffic.scripts.benchmark.cases import mapped_model

from . import layer_of, look, note_of, open_dialog, table_of, values, visible_roles
from .manners import inspect, inspect_page


def _keep(folder, name):
    if pictures := os.environ.get("PURC_PICTURES"):
        (Path(pictures) / name).write_bytes((folder / name).read_bytes())
    return (folder / name).read_text(encoding="utf-8")


def _on_access_links(desktop):
    layer = layer_of(desktop, "site_flows")
    flows = zip(values(layer, "link_id"), values(layer, "site_flow"))
    return {link: flow for link, flow in flows if link.startswith("site")}


def _nearest(desktop, road, xy):
    links = desktop.workspace.current.run.model.links
    away = np.hypot(*(links.shapes.centres() - xy).T)
    return int(np.where(links.columns["name"] == road, away, np.inf).argmin())


def a_site_in_roanoke(desktop, folder):
    model = mapped_model("roanoke")
    save_run(
        solve_model(replace(model, options=replace(model.options, period_hours=24))),
        folder / "roanoke.gpkg",
    )
    desktop.workspace.open_result(str(folder / "roanoke.gpkg"))
    desktop.settle()
    mouse = Mouse(desktop)
    mouse.press("New site")
    inspect_page(desktop, "roanoke_site_asked")
    topic, middle = desktop.panel.front, desktop.canvas.extent().center()
    desktop.canvas.zoomByFactor(0.2)

    mouse.words.clear()
    desktop.click_at(middle.x(), middle.y())
    desktop.settle()
    assert "only a guess" in note_of(desktop)
    inspect_page(desktop, "roanoke_site_clicked")
    mouse.write(topic.editor.arrivals, "2500")
    mouse.write(topic.editor.departures, "2400")
    assert "4,900 trips" in inspect_page(desktop, "roanoke_site")
    mouse.press("Report…")
    desktop.name_file(folder / "roanoke_site.html")
    assert len(["click", *mouse.words, "Save"]) == 5
    assert "2,500 arrivals and 2,400 departures" in _keep(folder, "roanoke_site.html")

    flows = _on_access_links(desktop)
    assert_allclose([flows["site 1.1:in"], flows["site 1.1:out"]], [2500, 2400], rtol=1e-3)
    mouse.press("Tables")
    for view in ("Displaced traffic", "Over a threshold"):
        mouse.choose(view)
        inspect_page(desktop, f"roanoke_{view.split()[0].lower()}")


def a_site_in_the_city(desktop, folder):
    desktop.project.write(str(folder / "study.qgz"))
    desktop.load_example("river-city")
    mouse, workspace = Mouse(desktop), desktop.workspace
    mouse.press("New site")
    topic, editor = desktop.panel.front, desktop.panel.front.editor
    desktop.zoom_to_roads(0.45)
    desktop.click_at(1250, -450)
    desktop.settle()
    assert visible_roles(desktop) == {"site_flows", "sites"}

    mouse.press("Rates…")
    dialog = QApplication.activeModalWidget()
    desktop.choose(dialog.land_use, "Supermarket (made up)")
    dialog.amount.setValue(4000)
    inspect(desktop, "site_rates", dialog)
    dialog.accept()
    desktop.settle()
    assert "move the access to a busier road" in topic.card.error.text()
    assert "sites" in visible_roles(desktop)
    look(desktop, "site_refused")
    mouse.press("Move")
    desktop.click(_nearest(desktop, "Market Avenue", (1250, -450)))
    assert "220 trips" in inspect_page(desktop, "site") and editor.pass_by.value() == 30
    assert_allclose(sorted(_on_access_links(desktop).values()), [100, 120], rtol=1e-3)

    mouse.press("Add")
    desktop.click(_nearest(desktop, "South Quay", (1250, -450)))
    mouse.choose("out only")
    mouse.choose("give way")
    assert sorted(_on_access_links(desktop)) == ["site 1.1:in", "site 1.1:out", "site 1.2:out"]
    shares = table_of(desktop, "Shares on the approach roads")
    assert_allclose([np.nansum(shares[n]) for n in ("Of arrivals", "Of departures")], 100, 0.02)
    inspect_page(desktop, "site_two_accesses")
    assert "accesses" in visible_roles(desktop)

    mouse.choose("by the rise in flow")
    mouse.press("How large can it be?")
    inspect_page(desktop, "site_largest")
    assert "Beyond that, there is a rise of 30 vehicles an hour" in topic.largest.text()
    mouse.press("Keep as a scenario")
    (kept,) = workspace.record.scenarios
    workspace.keep_scenario(Scenario("Growth", [DemandChange(10)]))
    wider = LinkChange(["832:AB", "832:BA"], "capacity", 50, "percent")
    workspace.keep_scenario(Scenario("With a wider bridge", [*kept.changes, wider]))
    before = topic.impact_of(topic.appraisal).delay_hours
    mouse.choose("Growth")
    assert topic.impact_of(topic.appraisal).delay_hours > before > 0
    mouse.menu("Compare", "With a wider bridge")
    mouse.press("Report…")
    desktop.name_file(folder / "city_site.html")
    page = _keep(folder, "city_site.html")
    assert all(f">{name}</th>" in page for name in ("Base", "Growth", "With a wider bridge"))

    _survive_a_save_and_a_run(desktop, mouse, folder, kept)
    _from_a_layer(desktop, mouse)

    mouse.menu("…", "Start again")
    mouse.choose(kept.name)
    desktop.click_at(700, -800)
    desktop.zoom_to_roads(0.45)
    desktop.settle()
    inspect_page(desktop, "site_beside_another")
    assert visible_roles(desktop) == {"site_flows", "sites", "background_sites"}


def second_thoughts_on_a_site(desktop, folder):
    desktop.project.write(str(folder / "study.qgz"))
    desktop.load_example("river-city")
    mouse, workspace = Mouse(desktop), desktop.workspace
    workspace.keep_scenario(Scenario("Growth", [DemandChange(10)]))
    topic = desktop.topic("site")
    editor = topic.editor
    desktop.click_at(1000, -700)
    desktop.settle()
    mouse.choose("Growth")
    place = editor.draft.site["at"]

    mouse.press("Move")
    QTest.keyClick(desktop.canvas, Qt.Key.Key_Escape)
    desktop.click_at(-1000, 900)
    desktop.settle()
    assert editor.draft.site["at"] != place
    mouse.menu("…", "Undo the last click")
    assert editor.draft.site["at"] == place

    for answer, count in (("No", 1), ("Yes", 2)):  # its trips are a guess
        desktop.answer(answer)
        mouse.press("Keep as a scenario")
        assert len(workspace.record.scenarios) == count
    mouse.write(editor.arrivals, "170")
    desktop.answer("Replace it")
    mouse.press("Keep as a scenario")
    growth, kept = workspace.record.scenarios
    assert kept.sites[0].arrivals == 170 and kept.name.startswith("Site on ")
    workspace.set_scenarios([replace(growth, name="2035"), kept])
    desktop.settle()
    assert "on top of “2035”" in inspect_page(desktop, "site_on_growth")

    topic.findChild(QgsCollapsibleGroupBoxBasic).setCollapsed(False)
    desktop.pause(0.2)
    assert editor.pass_by.isVisible() and not editor.decay.isVisible()
    desktop.choose(editor.distribution, "shares")
    topic.page.ensureWidgetVisible(editor.shares)
    mouse.write(editor.shares, "12 40")
    look(desktop, "site_bad_shares")
    assert not topic.card.error.visibleRegion().isEmpty() and not topic.report_button.isEnabled()
    desktop.choose(editor.distribution, "neighbours")

    sources = (each.layer(desktop.project).source() for each in workspace.record.inputs.sources)
    save_run(assign(*sources, scale=0.6), folder / "midday.gpkg")
    workspace.open_result(str(folder / "midday.gpkg"))
    desktop.settle()
    assert "270 trips" in desktop.topic("site").card.headline.text()
    assert "only a guess" in note_of(desktop) and topic.background.currentText() == "the base"
    assert "belong to “river_city_result”" in desktop.topic("value").card.headline.text()
    desktop.panel.run_bar.runs.setCurrentIndex(0)
    desktop.settle()
    assert desktop.project.write()
    desktop.iface.addProject(str(folder / "study.qgz"))
    desktop.settle()
    assert desktop.topic("value").background.currentText() == "2035"
    workspace.set_scenarios([kept])
    assert workspace.background is None and topic.background.currentText() == "the base"


def _survive_a_save_and_a_run(desktop, mouse, folder, kept):
    assert desktop.project.write()
    desktop.iface.addProject(str(folder / "study.qgz"))
    desktop.settle()
    dialog = open_dialog(desktop)
    dialog.editors.widgets["spread"].setText("1.5")
    desktop.answer("Yes")
    desktop.press(dialog.run_button)
    topic = desktop.topic("site")
    mouse.menu("…", f"Open “{kept.name}”")
    assert topic.appraisal.run.base.settings.spread == 1.5
    assert topic.appraisal.scenario.changes == kept.changes
    assert "existing travellers" in desktop.topic("scenarios").card.headline.text()
    inspect_page(desktop, "site_as_a_scenario")


def _from_a_layer(desktop, mouse):
    layer = QgsVectorLayer(
        "Point?crs=EPSG:4326&field=land_use:string&field=size:double", "a", "memory"
    )
    for x, use, size in ((-0.02, "Houses (made up)", 200.0), (0.02, "Offices (made up)", 5000.0)):
        feature = QgsFeature(layer.fields())
        feature.setAttributes([use, size])
        feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(x, 0.015)))
        layer.dataProvider().addFeature(feature)
    desktop.iface.setActiveLayer(desktop.project.addMapLayer(layer))
    topic = desktop.topic("site")
    mouse.menu("…", "From a layer")
    assert "the 2 sites’ 190 trips" in inspect_page(desktop, "site_layer")

    desktop.zoom_to_roads(1.9)
    desktop.pause(0.2)
    desktop.click_at(0, 0.95 * desktop.canvas.extent().yMaximum())
    desktop.settle()
    assert "No road within" in topic.card.error.text() and not topic.report_button.isEnabled()
    look(desktop, "site_far_away")


def value_of_schemes(desktop, folder):
    desktop.project.write(str(folder / "study.qgz"))
    desktop.load_example("river-city")
    mouse, workspace, peak = Mouse(desktop), desktop.workspace, desktop.workspace.record
    mouse.press("Value")
    assert inspect_page(desktop, "value_nothing") == "There is no scheme to value yet."
    roads, trips, zones = (s.layer(desktop.project).source() for s in peak.inputs.sources)
    runs = workspace.current.run, assign(roads, trips, zones, scale=0.6, currency="EUR")
    save_run(runs[1], folder / "midday.gpkg")
    workspace.open_result(str(folder / "midday.gpkg"))
    desktop.settle()
    desktop.panel.run_bar.runs.setCurrentIndex(0)
    desktop.settle()
    wider = Scenario("Wider bridge", [LinkChange(["832:AB", "832:BA"], "capacity", 50, "percent")])
    workspace.keep_scenario(wider)
    workspace.keep_scenario(Scenario("Works", [LinkChange(["524:AB"], "closure")], cost=1e5))

    topic = desktop.topic("value")
    mouse.press("Work out the value")
    assert "how many times a year" in topic.card.error.text()
    for box, times in zip(topic.terms.times.values(), ("500", "1500")):
        mouse.write(box, times)
    mouse.write(topic.costs.boxes["cost"][0], "2000000")
    inspect_page(desktop, "value_asked")
    mouse.press("Work out the value")
    assert "only “Wider bridge” pays" in inspect_page(desktop, "value")
    assert "10% less and more demand" in note_of(desktop)

    gains = [run.appraise(wider, exact=True).change.total_money_change for run in runs]
    annual = 500 * gains[0] + 1500 * gains[1]
    assert_allclose(
        table_of(desktop, "Value for money")["Present value"][0], annual * 13.5903, 1e-4
    )
    solves = []
    workspace.jobs.progressed.connect(lambda slot, *_: solves.append(slot))
    mouse.write(topic.terms.boxes["years"], "30")
    assert_allclose(table_of(desktop, "Value for money")["Present value"][0], annual * 17.292, 1e-4)
    assert "value" not in solves
    mouse.press("Report…")
    desktop.name_file(folder / "city_value.html")
    assert "30 years, discounted at 4%" in _keep(folder, "city_value.html")

    desktop.choose(topic.background, "Works")
    assert "earlier settings" in note_of(desktop) and not topic.report_button.isEnabled()
    desktop.choose(desktop.topic("scenarios").chosen, 0)
    desktop.export("Report…", folder / "scenario.html")
    page = _keep(folder, "scenario.html")
    assert "over 30 years it gains" in page and "depends on “midday”" in page
    desktop.press(desktop.topic("projects").find_button)
    assert "over 30 years it gains" in note_of(desktop)
    look(desktop, "projects_over_the_years")

    assert desktop.project.write()
    desktop.iface.addProject(str(folder / "study.qgz"))
    desktop.settle()
    assert [run.periods_a_year for run in workspace.state.runs] == [500, 1500]
    assert desktop.topic("value").terms.boxes["years"].value() == 30
