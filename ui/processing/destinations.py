"""An operation's outputs in Processing: how they are defined, written, styled and loaded."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorFileWriter,
)

from ...engine.errors import InputError
from ...engine.geometry.shapes import LINE, POINT
from ...engine.inputs.formats.sources import LAYER_MARK
from ...engine.operations.declaration import Answer, FileOutput, Operation, Output, TableOutput
from ...engine.operations.performing import Targets, write_tables
from ...engine.results.files.safe_writing import replacing
from ...engine.results.maps.qml import plain
from ...engine.results.maps.styles import StyledTable
from ..common import tr
from ..layers.band_scale import update_legends
from ..layers.run_group import FROM_PROCESSING, ROLE
from ..layers.writing import memory_layer, prepare

FORMATS = ["gpkg", "geojson", "csv"]  # a shapefile would cut the field names short
_FILTERS = {
    ".gpkg": "GeoPackage (*.gpkg)",
    ".html": "HTML (*.html)",
    ".csv": "CSV (*.csv)",
    ".npz": "NumPy archive (*.npz)",
    ".omx": "OMX (*.omx)",
}


def add_output(algorithm: QgsProcessingAlgorithm, output: Output) -> None:
    named, types = (output.name.upper(), tr(output.label)), QgsProcessing.SourceType
    if isinstance(output, TableOutput):
        kinds = {LINE: types.TypeVectorLine, POINT: types.TypeVectorPoint, "": types.TypeVector}
        how = kinds[output.geometry], None, True, output.is_usual
        algorithm.addParameter(QgsProcessingParameterVectorDestination(*named, *how))
    elif isinstance(output, FileOutput):
        how = (
            ";;".join(_FILTERS[e] for e in output.endings if e in _FILTERS),
            None,
            not output.is_main,
            output.is_main,
        )
        # As an HTML output, a report would break the batch dialog of QGIS 3.22.
        algorithm.addParameter(QgsProcessingParameterFileDestination(*named, *how), False)
        algorithm.addOutput(QgsProcessingOutputFile(*named))
    else:
        kind = QgsProcessingOutputBoolean if output.is_flag else QgsProcessingOutputNumber
        algorithm.addOutput(kind(*named))


class _OwnStyle(QgsProcessingLayerPostProcessorInterface):
    """Processing loads a result without the style that is stored with it."""

    _pending: ClassVar[list[_OwnStyle]] = []  # QGIS keeps only the C++ half alive

    is_answer = False

    @classmethod
    def new(cls, is_answer: bool) -> _OwnStyle:
        cls._pending.append(cls())
        cls._pending[-1].is_answer = is_answer
        return cls._pending[-1]

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        if self.is_answer:
            layer.setCustomProperty(ROLE, FROM_PROCESSING)
        update_legends(QgsProject.instance(), [layer])
        layer.triggerRepaint()


class Destinations:
    """Where one run of an algorithm puts its outputs."""

    def __init__(
        self, operation: Operation, algorithm: QgsProcessingAlgorithm, given: Any, context: Any
    ) -> None:
        self._context = context
        self._is_answer = operation.group in ("questions", "design")  # the others make inputs
        self._layers: list[tuple[TableOutput, str, Path]] = []
        for output in operation.table_outputs:
            chosen = path = algorithm.parameterAsOutputLayer(given, output.name.upper(), context)
            if chosen.startswith("memory:") or chosen == QgsProcessing.TEMPORARY_OUTPUT:
                path = QgsProcessingUtils.generateTempFilename(f"{output.name.upper()}.gpkg")
            self._layers += [(output, chosen, Path(path))] if chosen else []
        files = {
            output.name: Path(path)
            for output in operation.file_outputs
            if (path := algorithm.parameterAsFileOutput(given, output.name.upper(), context))
        }
        endings = tuple(f".{ending}" for ending in FORMATS)
        self.targets = Targets(files, [path for _, _, path in self._layers], endings)

    def deliver(self, answer: Answer) -> dict[str, object]:
        """Write the tables, and return the algorithm's results."""
        results: dict[str, object] = {name: str(path) for name, path in self.targets.files.items()}
        asked = self._context.layersToLoadOnCompletion()
        chosen_here = {chosen for _, chosen, _ in self._layers}
        loads = {key: details for key, details in asked.items() if key not in chosen_here}
        for output, chosen, path in self._layers:
            table = answer.tables.get(output.name)
            if table is not None:
                address = results[output.name] = self._write(table, path)
                if chosen in asked:
                    details = loads[address] = type(asked[chosen])(asked[chosen])
                    details.name, details.forceName = plain(table.title), True
                    details.setPostProcessor(_OwnStyle.new(self._is_answer))
            elif output.asked_by and any(output.name in case.tables for case in answer.series()):
                text = tr("“{}” holds one table. Name only one item in {}, or one direction.")
                raise InputError(text.format(tr(output.label), output.asked_by.upper()))
        self._context.setLayersToLoadOnCompletion(loads)
        return {name.upper(): value for name, value in {**results, **answer.figures}.items()}

    def _write(self, table: StyledTable, path: Path) -> str:
        """A GeoPackage keeps its other layers and takes the style. GeoJSON gets a style file."""
        if path.suffix.lower() == ".geojson":
            self._write_geojson(table, path)
        elif path not in self.targets.files.values():  # a saved run has the layer already
            write_tables(path, [table])
        return str(path) + (LAYER_MARK + table.table.name) * (path.suffix.lower() == ".gpkg")

    def _write_geojson(self, table: StyledTable, path: Path) -> None:
        options, layer = QgsVectorFileWriter.SaveVectorOptions(), memory_layer(prepare(table))
        options.driverName, options.layerName = "GeoJSON", table.table.name
        with replacing(path) as scratch:
            error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
                layer, str(scratch), self._context.transformContext(), options
            )
            if error != QgsVectorFileWriter.WriterError.NoError:
                raise OSError(message)
        if table.style:
            path.with_suffix(".qml").write_text(table.qml(), encoding="utf-8")
