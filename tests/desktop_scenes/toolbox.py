"""The algorithms in the toolbox, in a model and in a batch."""

import os
from pathlib import Path

import processing
from numpy.testing import assert_allclose
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsVectorLayer,
)

from purc_traffic.engine.examples import write_example

from . import look, values

FLOWS = [27.127, 7.873, 11.446, 9.233, 6.448, 0.0, 5.767, 13.552]  # the paper's
SLOWER = [25.661, 9.339, 10.44, 8.971, 6.25, 0.0, 6.03, 13.75]
TEMPORARY = "TEMPORARY_OUTPUT"


def opened(address):
    layer = address if isinstance(address, QgsVectorLayer) else QgsVectorLayer(address, "", "ogr")
    assert layer.isValid() and (
        not layer.isSpatial() or layer.renderer().type() == "RuleRenderer"
    ), address
    return layer


def run_every_algorithm(desktop, folder):
    registry, example = QgsApplication.processingRegistry(), write_example("five-nodes", folder)
    assert all(
        len(algorithm.shortHelpString()) > 50
        for algorithm in registry.providerById("purc").algorithms()
    )
    inputs = {name.upper(): example.source(name) for name in ("roads", "zones", "demand")} | {
        "LENGTH": "1",
        "SPREAD": 1,
        "THROUGH_ZONES": "allow",
    }
    result = {"RESULT": str(folder / "run.gpkg")}
    assert processing.run("purc:check", {**inputs, "PROBLEMS": TEMPORARY})["PASSED"]
    assert not processing.run("purc:check", {**inputs, "CAPACITY": "0"})["PASSED"]
    processing.runAndLoadResults("purc:assign", {**inputs, **result, "FLOWS": TEMPORARY})
    assert_allclose(
        values(opened(desktop.project.mapLayersByName("Flows in the modelled hour")[0]), "flow"),
        FLOWS,
        atol=0.002,
    )

    slower = {"CHANGE": "time", "LINKS": "1", "AMOUNT": 5, "METHOD": "linear"}
    outputs = {
        "CHANGES": str(folder / "a.gpkg"),
        "WELFARE": str(folder / "a.gpkg"),
        "SUMMARY": "memory:",
        "REPORT": str(folder / "a.html"),
    }
    found = processing.run("purc:scenario", {**result, **slower, **outputs})
    assert_allclose(values(opened(found["CHANGES"]), "new_flow"), SLOWER, atol=0.002)
    assert_allclose(values(opened(found["WELFARE"]), "origin_hours").sum(), found["BENEFIT_HOURS"])
    both = dict.fromkeys(("OUTPUT", "PAIRS"), str(folder / "both.gpkg"))
    before = len(desktop.project.mapLayers())
    processing.runAndLoadResults("purc:selectlink", {**result, "LINKS": "1", **both})
    processing.runAndLoadResults("purc:uncertainty", {**result, "CORRELATION": TEMPORARY})
    assert len(desktop.project.mapLayers()) == before + 2
    for name, parameters, field, first in (
        ("uncertainty", {"CV": 0.2, "CORRELATE": "1", "CORRELATION": TEMPORARY}, "flow_std", 2.191),
        ("selectlink", {"LINKS": "1>2", "PAIRS": TEMPORARY}, "selected_flow", FLOWS[0]),
        ("criticallinks", {"BY": "time", "OUTPUT": str(folder / "b.geojson")}, "rank", 1),
        ("influence", {"LINKS": "2"}, "flow_per_minute", 9.775 / (1 + 0.15 * (FLOWS[0] / 30) ** 4)),
        ("skim", {}, "time_min", 0),
    ):
        found = processing.run(f"purc:{name}", {**result, "OUTPUT": TEMPORARY, **parameters})
        assert_allclose(values(opened(found["OUTPUT"]), field)[0], first, atol=0.002)
    processing.run("purc:jacobian", {**result, "ROWS": "1", "OUTPUT": str(folder / "j.csv")})
    assert (folder / "j.csv").read_text().splitlines()[1].startswith("1:AB,0.356")
    for name, parameters, message in (
        ("assign", {**inputs, "RESULT": str(example.path)}, "one of the inputs"),
        ("skim", {**result, "OUTPUT": result["RESULT"]}, "one of the inputs"),
        ("selectlink", {**result, "LINKS": "99"}, "no link"),
        ("uncertainty", {**result, "CORRELATE": "1,2", "CORRELATION": TEMPORARY}, "one table"),
    ):
        try:
            processing.run(f"purc:{name}", parameters)
        except QgsProcessingException as error:
            assert message in str(error)
        else:
            raise AssertionError(f"{name} should have been refused")

    data = Path(os.environ["PURC_SHARED"]) / "data"
    layers = dict.fromkeys(("ROADS", "ZONES", "DEMAND"), TEMPORARY)
    for name, source, links in (
        ("gmns", "lima/gmns", 6095),
        ("osm", "osm/krems.osm.gz", 1694),
        ("tntp", "sioux-falls/SiouxFalls_net.tntp", 76),
    ):
        found = processing.run(f"purc:import{name}", {"INPUT": str(data / source), **layers})
        assert opened(found["ROADS"]).featureCount() == links
    assert processing.run("purc:assign", {**found, "RESULT": TEMPORARY})["RELATIVE_GAP"] < 1e-6

    _in_a_model(inputs, slower)
    _in_the_dialogs(desktop, folder, inputs, {**result, **slower})


def _in_a_model(inputs, slower):
    model, source = QgsProcessingModelAlgorithm("chain"), QgsProcessingModelChildParameterSource
    for name, parameters in (("assign", inputs), ("scenario", slower)):
        child = QgsProcessingModelChildAlgorithm(f"purc:{name}")
        child.setChildId(name)
        for key, value in parameters.items():
            child.addParameterSources(key, [source.fromStaticValue(value)])
        if name == "scenario":
            child.addParameterSources("RESULT", [source.fromChildOutput("assign", "RESULT")])
            output = QgsProcessingModelOutput("changes")
            output.setChildOutputName("CHANGES")
            child.setModelOutputs({"changes": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    (key,) = (parameter.name() for parameter in model.destinationParameterDefinitions())
    assert_allclose(
        values(opened(processing.run(model, {key: TEMPORARY})[key]), "new_flow"), SLOWER, atol=0.002
    )


def _in_the_dialogs(desktop, folder, inputs, slower):
    dialog = processing.createAlgorithmDialog("purc:assign", inputs)
    dialog.show()
    look(desktop, "processing_dialog", dialog)
    dialog.runButton().click()
    desktop.wait(lambda: len(desktop.project.mapLayersByName("Flows in the modelled hour")) == 2)
    for layer in desktop.project.mapLayersByName("Flows in the modelled hour"):
        assert_allclose(values(opened(layer), "flow"), FLOWS, atol=0.002)
    dialog.close()

    batch = BatchAlgorithmDialog(
        QgsApplication.processingRegistry().createAlgorithmById("purc:scenario"), desktop.window
    )
    panel = batch.mainWidget()
    while panel.batchRowCount() < 2:
        panel.addRow()
    for row, amount in enumerate((5, 10)):
        files = {
            name: str(folder / f"batch_{row}.gpkg")
            for name in ("CHANGES", "WELFARE", "PAIRS", "SUMMARY")
        }
        cells = {**slower, "AMOUNT": amount, **files, "REPORT": str(folder / f"batch_{row}.html")}
        for name, value in cells.items():
            column = panel.parameter_to_column[name]
            if name in slower:
                panel.wrappers[row][column].setParameterValue(value, QgsProcessingContext())
            else:
                panel.tblParameters.cellWidget(row + 1, column).setValue(value)
    batch.show()
    batch.runButton().click()
    desktop.wait((folder / "batch_1.html").exists, 60)
    first, second = (
        values(opened(f"{folder}/batch_{row}.gpkg|layername=changes"), "flow_change")
        for row in (0, 1)
    )
    assert_allclose(second, 2 * first, atol=1e-6)
    desktop.wait(batch.runButton().isEnabled)
    batch.close()


def run_the_manuals_example(desktop, folder):
    exec((folder / "example.py").read_text(), {})
    assert opened(f"{folder}/works.gpkg|layername=changes").featureCount() > 3000
