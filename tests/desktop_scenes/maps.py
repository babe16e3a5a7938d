"""Picking, drawing and printing, with the mouse."""

import numpy as np
from numpy.testing import assert_allclose
from qgis.core import QgsFeature, QgsGeometry, QgsLayoutExporter, QgsPointXY
from qgis.PyQt.QtCore import QLocale, Qt
from qgis.PyQt.QtTest import QTest

from . import layer_of, legend_of, look, note_of, values, visible_roles


def pick_draw_and_print(desktop, folder):
    desktop.load_example("river-city")
    _click_the_edges_of_bands(desktop)
    _step_through_questions(desktop)
    _draw_a_cordon(desktop)
    _draw_a_fifth_bridge(desktop, folder)


def _click_the_edges_of_bands(desktop):
    picker, opened = desktop.panel.picker, desktop.workspace.current
    picker.set_scope("link")
    link = desktop.busiest_link("Castle Avenue")
    for scale in (4_000, 15_000, 50_000):
        picker.set_links([])
        desktop.canvas.setCenter(opened.finder.lines[link].centroid().asPoint())
        desktop.canvas.zoomScale(scale)
        desktop.pause(0.3)
        desktop.wait(lambda: not desktop.canvas.isDrawing())
        image = desktop.canvas.grab().toImage()
        pixels = [desktop.beside(link, n) for n in range(3, 40)]
        colours = [image.pixel(pixel) for pixel in pixels]
        edge = next(n for n, colour in enumerate(colours) if colour != colours[0]) - 1
        assert edge >= 2, "the band is wide"
        QTest.mouseClick(desktop.canvas.viewport(), Qt.MouseButton.LeftButton, pos=pixels[edge])
        desktop.settle()
        assert picker.links.tolist() == [link], scale
    desktop.zoom_to_roads()


def _step_through_questions(desktop):
    tab, picker = desktop.panel.front, desktop.panel.picker
    old, market = map(desktop.busiest_link, ("Old Bridge", "Market Bridge"))
    desktop.click(old)
    desktop.click(market)
    desktop.press(tab.back_button)
    assert np.flatnonzero(values(layer_of(desktop, "changes"), "marked")).tolist() == [old]
    desktop.press(tab.forward_button)
    assert picker.links.tolist() == [market]
    desktop.project.removeMapLayer(layer_of(desktop, "flows"))
    picker.set_links(np.flatnonzero(desktop.workspace.current.run.base.flow == 0)[:1])
    desktop.settle()
    assert tab.card.headline.text().startswith("Nothing changes: no traffic uses this road")
    assert legend_of(desktop, "changes") == [
        "Changed road",
        "No change on any road",
    ]
    look(desktop, "nothing")
    desktop.choose(tab.view, "flows")
    assert visible_roles(desktop) == {"flows"}
    desktop.choose(tab.view, "absolute")
    desktop.project.removeMapLayer(layer_of(desktop, "changes"))
    desktop.settle()
    assert visible_roles(desktop) == {"flows"}

    tab.editor.amount.number.setLocale(QLocale("de_DE"))
    for typed in ("0.5", "0,5"):
        tab.editor.amount.number.setValue(2)
        tab.editor.amount.number.selectAll()
        QTest.keyClicks(tab.editor.amount.number, typed + "\r")
        assert tab.editor.amount.number.value() == 0.5
    tab.editor.amount.number.setLocale(QLocale())


def _draw_a_cordon(desktop):
    picker, run = desktop.panel.picker, desktop.workspace.current.run
    editor = desktop.panel.front.editor
    desktop.choose(editor.bar.scope, "polygon")
    desktop.choose(editor.quantity, "toll")
    desktop.draw([(-2300, 1150), (1500, 1150), (1500, 2900), (-2300, 2900)])
    ends = run.model.links.shapes.vertex_at(0), run.model.links.shapes.vertex_at(1)
    is_inside = [(np.abs(xy - (-400, 2025)) < (1900, 875)).all(axis=1) for xy in ends]
    entering = np.flatnonzero(~is_inside[0] & is_inside[1])
    assert len(np.setxor1d(picker.links, entering)) <= 0.2 * len(
        entering
    )  # clicks hit whole pixels
    assert desktop.panel.front.appraisal.change.toll_revenue_change > 0
    look(desktop, "cordon")
    desktop.choose(editor.bar.scope, "stretch")


def _draw_a_fifth_bridge(desktop, folder):
    tab, run = desktop.panel.front, desktop.workspace.current.run
    ends = desktop.church_street_ends()
    desktop.choose(tab.editor.quantity, "new_road")
    desktop.draw(ends)
    tab.editor.roads.speed.setValue(50)
    tab.editor.roads.capacity.setValue(1900)
    desktop.settle()
    assert note_of(desktop).startswith("Checked: within")
    look(desktop, "fifth_bridge")
    drawn = values(layer_of(desktop, "changes"), "new_flow")
    desktop.press(tab.keep_button)

    desktop.export("Print layout")
    (layout,) = desktop.project.layoutManager().printLayouts()
    page = QgsLayoutExporter(layout).renderPageToImage(0, dpi=40)
    colours = {page.pixel(x, y) for x in range(30, 320, 3) for y in range(60, 280, 3)}
    assert len(colours) > 100, "the map frame shows the map"
    settings = QgsLayoutExporter.PdfExportSettings()
    assert QgsLayoutExporter(layout).exportToPdf(str(folder / "map.pdf"), settings) == 0
    desktop.iface.openLayoutDesigners()[0].close()

    roads = desktop.workspace.record.inputs.roads.layer(desktop.project)
    bridge = QgsFeature(roads.fields())
    bridge.setGeometry(QgsGeometry.fromPolylineXY([QgsPointXY(*xy) for xy in ends]))
    for name, value in {"direction": 0, "speed_kmh": 50.0, "capacity": 1900.0}.items():
        bridge[name] = value
    roads.startEditing()
    roads.addFeature(bridge)
    desktop.settle()
    desktop.answer("Keep both", "Yes")
    desktop.press(desktop.panel.run_bar.rerun_button)
    assert len(desktop.workspace.state.runs) == 2 and len(desktop.workspace.record.scenarios) == 1
    fresh = desktop.workspace.current.run
    assert (fresh.model.links.columns["source_fid"][fresh.model.is_road] > 0).all()

    added = len(drawn) - run.model.network.link_count
    drawn = np.sort(drawn[np.append(run.model.is_road, [True] * added)])
    assert added == 2
    assert_allclose(drawn, np.sort(fresh.base.flow[fresh.model.is_road]), atol=8)
