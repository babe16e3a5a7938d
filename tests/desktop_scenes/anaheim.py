"""A click whose loss is far larger than the flows suggest."""

import os
from pathlib import Path

from numpy.testing import assert_allclose
from osgeo import ogr

from purc_traffic.ui.session.kept_maps import keep_map

from . import add_layer, layer_of, look, messages, note_of, open_dialog, pick, values, visible_roles
from .manners import inspect_page


def narrow_a_link_with_no_way_round(desktop, folder):
    data = Path(os.environ["PURC_SHARED"]) / "data" / "anaheim"
    roads = add_layer(desktop, data / "anaheim.geojson", "roads")
    dialog = open_dialog(desktop)
    pick(desktop, "demand", data / "Anaheim_trips.tntp")
    dialog.result_file.setFilePath(str(folder / "result.gpkg"))
    desktop.press(dialog.run_button)
    desktop.project.layerTreeRoot().findLayer(roads.id()).setItemVisibilityChecked(False)
    run, tab = desktop.workspace.current.run, desktop.panel.front
    network = run.model.network
    link = list(zip(network.from_node, network.to_node)).index((63, 62))
    desktop.canvas.setCenter(desktop.workspace.current.finder.lines[link].centroid().asPoint())
    desktop.canvas.zoomScale(60_000)
    desktop.choose(tab.editor.bar.scope, "link")
    desktop.choose(tab.editor.quantity, "capacity")
    desktop.choose(tab.editor.mode, "percent")
    tab.editor.amount.number.setValue(-30)
    desktop.click(link)
    look(desktop, "anaheim")
    desktop.choose(tab.view, "origin")

    # All its traffic is captive, so the loss follows from the delay function alone.
    flow = run.base.flow[link]
    delay = network.free_flow_time[link] * 0.15 * (flow / network.capacity[link]) ** 4
    hours = flow * delay * (0.7**-4 - 1) / 60
    assert_allclose(hours, 1495, atol=1)
    assert_allclose(values(layer_of(desktop, "welfare"), "origin_hours").sum(), -hours, 1e-3)
    assert "within about 1%" in note_of(desktop)

    # First figures cannot be kept, and their check goes on behind another page.
    tab.editor.amount.number.setValue(-10)
    desktop.wait(lambda: "not yet checked" in layer_of(desktop, "welfare").name())
    keep_map(desktop.workspace)
    desktop.panel.bring_up("flows")
    desktop.wait(lambda: tab.appraisal.is_final)
    assert desktop.project.layerTreeRoot().findGroup("Kept maps") is None
    assert visible_roles(desktop) == {"flows"}
    desktop.topic("change")
    hours = flow * delay * (0.9**-4 - 1) / 60
    assert_allclose(values(layer_of(desktop, "welfare"), "origin_hours").sum(), -hours, 1e-3)
    desktop.export("Keep this map")
    assert desktop.project.layerTreeRoot().findGroup("Kept maps")

    desktop.press(desktop.topic("closures").rank_button)
    assert "lose their last route" in inspect_page(desktop, "anaheim_closures")
    _save_before_the_check(desktop, folder)


def _save_before_the_check(desktop, folder):
    tab = desktop.topic("change")
    assert desktop.project.write(str(folder / "checked.qgz"))
    tab.editor.amount.number.setValue(-12)
    desktop.wait(lambda: "not yet checked" in layer_of(desktop, "welfare").name())
    assert desktop.project.write(str(folder / "unchecked.qgz"))
    (stored,) = (path for path in desktop.project.attachedFiles() if path.endswith("maps.gpkg"))
    assert not any(n.GetLayerDefn().GetFieldIndex("origin_hours") >= 0 for n in _tables(stored))
    for name, roles in (("unchecked", {"flows"}), ("checked", {"changes", "welfare"})):
        assert desktop.project.read(str(folder / f"{name}.qgz"))
        desktop.settle()
        assert visible_roles(desktop) == roles
        assert any("not saved" in text for text in messages(desktop)) == (name == "unchecked")
        assert not any("not yet" in n.name() for n in desktop.project.mapLayers().values())


def _tables(path):
    source = ogr.Open(path)
    yield from (source.GetLayer(n) for n in range(source.GetLayerCount()))
