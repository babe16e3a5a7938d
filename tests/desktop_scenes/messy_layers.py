"""Layers as analysts have them."""

import os
from pathlib import Path

from numpy.testing import assert_allclose
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QApplication

from . import layer_of, look, open_dialog, pick, values


def memory_layer(desktop, definition, name, rows):
    layer = QgsVectorLayer(definition, name, "memory")
    for wkt, *attributes in rows:
        feature = QgsFeature(layer.fields())
        feature.setAttributes(attributes)
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        assert layer.dataProvider().addFeatures([feature])[0]
    layer.updateExtents()
    return desktop.project.addMapLayer(layer)


def curves_filters_and_faults(desktop, folder):
    roads = memory_layer(
        desktop,
        "CompoundCurveZ?crs=EPSG:32631&field=Speed:string&field=CAP:double&field=oneway:string&field=opened:date",
        "streets",
        [
            ("CompoundCurveZ ((499000 0 1, 501000 0 2))", "30 mph", 900.0, "FT", None),
            (
                "CompoundCurveZ (CircularStringZ (499000 0 0, 500000 1000 0, 501000 0 0))",
                "50,5",
                None,
                "B",
                None,
            ),
            ("CompoundCurveZ ((499000 -500 0, 499500 -500 0))", "fast", 0.0, "B", None),
        ],
    )
    zones = memory_layer(
        desktop,
        "Point?crs=EPSG:4326&field=taz:string",
        "zones",
        [("Point (2.99 0)", "007"), ("Point (3.01 0)", "008")],
    )
    demand = memory_layer(
        desktop,
        "None?field=zone:integer&field=7:double&field=8:string",
        "matrix",
        [("", 7, None, "1 500")],
    )
    dialog = open_dialog(desktop)
    for role, layer in (("roads", roads), ("zones", zones), ("demand", demand)):
        pick(desktop, role, layer)
    dialog.result_file.setFilePath(str(folder / "a.gpkg"))
    desktop.press(dialog.run_button)
    report = dialog.report.toPlainText()
    assert (
        "“fast” is not a number" in report
        and "capacity is missing in 2 links: feature 2 of streets" in report
    ), report
    problems = desktop.project.mapLayersByName("Input problems")[0]
    assert set(values(problems, "problem")) == {
        "not a number",
        "missing value",
        "zero capacity",
        "island",
    }
    assert desktop.workspace.current is None and dialog.isVisible()
    look(desktop, "faults_dialog", dialog)

    roads.setSubsetString("\"Speed\" <> 'fast'")
    dialog.editors.widgets["capacity"].setEditText("1000")
    dialog.editors.widgets["connectors"].setText("1")
    desktop.press(dialog.run_button)
    flows = layer_of(desktop, "flows")
    assert_allclose(values(flows, "length_km")[:3], [2.0008, 3.1428, 3.1428], atol=3e-4)
    assert_allclose(
        60 * values(flows, "length_km")[:2] / values(flows, "free_flow_min")[:2], [48.28032, 50.5]
    )
    assert_allclose(values(flows, "flow")[:2].sum(), 1500)
    desktop.press(desktop.topic("flows").extras["connectors"])
    assert layer_of(
        desktop, "connectors"
    ).featureCount() == 4 and not desktop.project.mapLayersByName("Input problems")

    desktop.project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    for side, sign in (("right", 1), ("left", -1)):
        dialog = open_dialog(desktop)
        desktop.choose(dialog.editors.widgets["driving_side"], side)
        dialog.result_file.setFilePath(str(folder / f"{side}.gpkg"))
        desktop.press(dialog.run_button)
        desktop.zoom_to_roads(1.4)
        desktop.picture(folder / "band.png")
        middle = desktop.canvas.getCoordinateTransform().transform(QgsPointXY(3, 0))
        picture = desktop.canvas.grab().toImage()
        on_side, across = (
            QColor(picture.pixel(round(middle.x()), round(middle.y()) + n * sign)) for n in (4, -4)
        )
        assert on_side.saturation() > 100 and across.saturation() < 20, (
            f"an eastbound band belongs on the {side}"
        )

    dialog = open_dialog(desktop)
    roads.selectByIds([2])
    dialog.pickers["roads"].selected_only.setChecked(True)
    dialog.result_file.setFilePath(str(folder / "selected.gpkg"))
    desktop.press(dialog.run_button)
    assert set(values(layer_of(desktop, "flows"), "link_id")[:2]) == {"2:AB", "2:BA"}


def from_an_osm_file(desktop, folder):
    towns = {
        "Balzers": (9.50, 47.067),
        "Triesen": (9.528, 47.107),
        "Vaduz": (9.521, 47.14),
        "Schaan": (9.509, 47.166),
        "Eschen": (9.523, 47.211),
        "Ruggell": (9.527, 47.24),
        "Mauren": (9.545, 47.22),
    }
    zones = memory_layer(
        desktop,
        "Point?crs=EPSG:4326&field=name:string",
        "towns",
        [(f"Point ({x} {y})", name) for name, (x, y) in towns.items()],
    )
    (folder / "od.csv").write_text(
        "\n".join(
            [";".join(["", *towns]), *(";".join([town] + ["90,5"] * len(towns)) for town in towns)]
        )
    )
    dialog = open_dialog(desktop)
    pick(
        desktop, "roads", Path(os.environ["PURC_SHARED"]) / "data/osm/liechtenstein-latest.osm.pbf"
    )
    pick(desktop, "zones", zones)
    pick(desktop, "demand", folder / "od.csv")
    assert dialog.editors.widgets["capacity"].currentText() == "by road type (auto)"
    look(desktop, "osm_dialog", dialog)
    dialog.types_button.click()
    table = QApplication.activeModalWidget()
    look(desktop, "road_types", table)
    row = [table.table.item(n, 0).text() for n in range(table.table.rowCount())].index("primary")
    table.table.item(row, 3).setText("1111")
    table.accept()
    dialog.editors.widgets["copenhagen"].setChecked(True)
    dialog.result_file.setFilePath(str(folder / "osm.gpkg"))
    desktop.press(dialog.run_button)
    flows = layer_of(desktop, "flows")
    desktop.press(desktop.topic("flows").extras["problems"])
    assert desktop.workspace.current.run.model.trips == (42 * 90.5, 7 * 90.5, 0, 0)
    assert (
        1111 in values(flows, "capacity").tolist()
        and layer_of(desktop, "problems").featureCount() > 0
    )
    assert desktop.canvas.extent().intersects(
        desktop.canvas.mapSettings().layerExtentToOutputExtent(flows, flows.extent())
    )
    look(desktop, "osm_flows")
