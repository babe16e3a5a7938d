"""What the algorithms share: their description, errors, progress, and styled outputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorFileWriter,
)

from ...engine.errors import Cancelled, InputError, NotConvergedError
from ...engine.inputs.formats.sources import LAYER_MARK
from ...engine.monitor import Monitor
from ...engine.results.files.csv_files import write_csv
from ...engine.results.files.geopackage import write_geopackage
from ...engine.results.files.safe_writing import replacing, require_writable
from ...engine.results.maps.qml import plain
from ...engine.results.maps.styles import StyledTable
from ..common import icon, tr
from ..layers.band_scale import update_legends
from ..layers.writing import memory_layer, prepare

LINES, POINTS = QgsProcessing.SourceType.TypeVectorLine, QgsProcessing.SourceType.TypeVectorPoint
FORMATS = ["gpkg", "geojson", "csv"]  # a shapefile would cut the field names short
ANY_TABLE = QgsProcessing.SourceType.TypeVector


class _OwnStyle(QgsProcessingLayerPostProcessorInterface):
    """Processing loads a result without the style that is stored with it."""

    _pending: ClassVar[list[_OwnStyle]] = []  # QGIS keeps only the C++ half alive

    @classmethod
    def new(cls) -> _OwnStyle:
        cls._pending.append(cls())
        return cls._pending[-1]

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        update_legends(QgsProject.instance(), [layer])
        layer.triggerRepaint()


@dataclass
class Call:
    """One run of an algorithm: reads its parameters, and writes its outputs."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    inputs: list[str] = field(default_factory=list)
    """The files that no output may overwrite."""
    results: dict[str, Any] = field(default_factory=dict)

    @property
    def monitor(self) -> Monitor:
        return Monitor(
            lambda fraction, _: self.feedback.setProgress(100 * fraction), self.feedback.isCanceled
        )

    def read(self, kind: str, name: str) -> Any:
        """Read a parameter with ``parameterAs<kind>``."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def text(self, name: str) -> str:
        return str(self.read("String", name)).strip()

    def choice(self, name: str) -> str:
        return str(self.read("EnumString", name))

    def input_file(self, name: str) -> str:
        self.inputs.append(self.read("File", name))
        return self.inputs[-1]

    def output_file(self, name: str, endings: tuple[str, ...]) -> Path | None:
        path = self.read("FileOutput", name)
        if path:
            require_writable(Path(path), self.inputs, endings)
            self.results[name] = path
        return Path(path) if path else None

    def write(self, name: str, output: StyledTable) -> None:
        """A GeoPackage keeps its other layers and takes the style. Others get a style file."""
        chosen = self.read("OutputLayer", name)
        if not chosen:
            return
        is_temporary = chosen.startswith("memory:") or chosen == QgsProcessing.TEMPORARY_OUTPUT
        path = Path(
            QgsProcessingUtils.generateTempFilename(f"{name}.gpkg") if is_temporary else chosen
        )
        require_writable(path, self.inputs, tuple(f".{ending}" for ending in FORMATS))
        address = str(path)
        if path.suffix.lower() == ".gpkg":
            if chosen != self.results.get("RESULT"):  # the saved run has the layer already
                write_geopackage(path, [output])
            address += LAYER_MARK + output.table.name
        elif path.suffix.lower() == ".csv":
            write_csv(path, output.table)
        else:
            self._write_geojson(path, output)
        self.results[name] = address
        loads = self.context.layersToLoadOnCompletion()
        if chosen in loads:
            details = loads.pop(chosen)
            details.name, details.forceName = plain(output.title), True
            details.setPostProcessor(_OwnStyle.new())
            self.context.setLayersToLoadOnCompletion({**loads, address: details})

    def _write_geojson(self, path: Path, output: StyledTable) -> None:
        options, layer = QgsVectorFileWriter.SaveVectorOptions(), memory_layer(prepare(output))
        options.driverName, options.layerName = "GeoJSON", output.table.name
        with replacing(path) as scratch:
            error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
                layer, str(scratch), self.context.transformContext(), options
            )
            if error != QgsVectorFileWriter.WriterError.NoError:
                raise OSError(message)
        if output.style:
            path.with_suffix(".qml").write_text(output.qml(), encoding="utf-8")


class Algorithm(QgsProcessingAlgorithm):
    """A subclass fills in ``about``, ``define`` and ``execute``."""

    key = ""
    is_question = False

    def about(self) -> tuple[str, str]:
        """Return the title and the help."""
        raise NotImplementedError

    def define(self) -> None:
        raise NotImplementedError

    def snapshot(self, call: Call) -> None:
        """Take what needs the main thread."""

    def execute(self, call: Call) -> None:
        raise NotImplementedError

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.about()[0]

    def shortHelpString(self) -> str:
        return escape(self.about()[1], quote=False)

    def group(self) -> str:
        return tr("Questions about a result") if self.is_question else tr("Inputs and assignment")

    def groupId(self) -> str:
        return "questions" if self.is_question else "assignment"

    def icon(self) -> Any:
        return icon("icon")

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, _: Any = None) -> None:
        self.define()

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        call = Call(self, parameters, context, feedback)
        self._attempt(self.snapshot, call)
        self._inputs = call.inputs
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        call = Call(self, parameters, context, feedback or QgsProcessingFeedback(), self._inputs)
        self._attempt(self.execute, call)
        return call.results

    def _attempt(self, step: Any, call: Call) -> None:
        try:
            step(call)
        except (InputError, NotConvergedError) as error:
            raise QgsProcessingException(str(error)) from None
        except Cancelled:
            raise QgsProcessingException(tr("Cancelled.")) from None

    def add(
        self, parameter: QgsProcessingParameterDefinition, help: str = "", is_advanced: bool = False
    ) -> None:
        parameter.setHelp(help)
        if is_advanced:
            parameter.setFlags(
                parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced
            )
        self.addParameter(parameter)

    def add_layer_output(
        self, name: str, title: str, kind: Any = LINES, is_wanted: bool = True
    ) -> None:
        self.addParameter(
            QgsProcessingParameterVectorDestination(name, title, kind, None, True, is_wanted)
        )


def choice_parameter(name: str, title: str, choices: Sequence[str]) -> QgsProcessingParameterEnum:
    """Choices go by name, so that scripts survive a longer list. The first is the default."""
    return QgsProcessingParameterEnum(name, title, list(choices), False, choices[0], False, True)
