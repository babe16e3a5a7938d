"""Algorithms that start from inputs: check, assign and import."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
    QgsWkbTypes,
)

from ...engine.errors import InputError, NotConvergedError
from ...engine.inputs import Checked, Options, check_inputs
from ...engine.inputs.findings import NOTE, Report
from ...engine.inputs.option_tables import read_classes, read_road_types
from ...engine.inputs.options import CONTROLS
from ...engine.monitor import Monitor
from ...engine.results import save_run
from ...engine.results.files.saved_run import require_savable
from ...engine.results.maps.base_maps import connector_map, flow_map, problem_map
from ...engine.results.maps.imported_layers import IMPORT_CONTROLS, imported_layers
from ...engine.results.wording import totals_sentence
from ...engine.study.run import solve_model
from ..common import machine_settings, tr
from ..layers.reading import file_of, matrix_reader, table_from_features
from .base import ANY_TABLE, LINES, POINTS, Algorithm, Call, choice_parameter

_EVERYDAY_OPTIONS = ("spread", "value_of_time", "scale", "length_unit", "time_unit", "speed_unit")
_AUTO = "auto"


class _WithOptions(Algorithm):
    """Each option of the engine is a parameter, with its name in capitals."""

    controls = CONTROLS

    def add_options(self) -> None:
        for control in self.controls:
            name, title, default = control.name.upper(), tr(control.label), control.default
            if isinstance(default, bool):
                parameter = QgsProcessingParameterBoolean(name, title, default)
            elif not isinstance(default, str):
                kinds = QgsProcessingParameterNumber.Type
                parameter = QgsProcessingParameterNumber(
                    name,
                    title,
                    kinds.Integer if isinstance(default, int) else kinds.Double,
                    default,
                    minValue=0,
                )
            elif control.is_open:
                parameter = QgsProcessingParameterString(
                    name, title, default or None, optional=True
                )
            else:
                parameter = choice_parameter(
                    name, title, list(dict.fromkeys([default or _AUTO, *control.choices]))
                )
            self.add(parameter, tr(control.help), control.name not in _EVERYDAY_OPTIONS)
        self.add(
            QgsProcessingParameterFile("ROAD_TYPES", tr("Table of road types"), optional=True),
            is_advanced=True,
        )

    def options(self, call: Call) -> Options:
        values: dict[str, Any] = {}
        for control in self.controls:
            name = control.name.upper()
            if not isinstance(control.default, str):
                values[control.name] = call.read(
                    "Boolean" if isinstance(control.default, bool) else "Double", name
                )
            else:
                values[control.name] = (
                    call.text(name) if control.is_open else call.choice(name).replace(_AUTO, "")
                )
        if types := call.input_file("ROAD_TYPES"):
            values["road_types"] = read_road_types(types)
        return Options(**values)


def _log(call: Call, report: Report) -> None:
    call.feedback.pushInfo(report.summary)
    for finding in report.findings:
        (call.feedback.pushInfo if finding.severity == NOTE else call.feedback.pushWarning)(
            str(finding)
        )


class _FromInputs(_WithOptions):
    def add_inputs(self) -> None:
        self.add(
            QgsProcessingParameterFeatureSource("ROADS", tr("Roads"), [ANY_TABLE]),
            tr("A line layer, or a table of links with node ids."),
        )
        self.add(
            QgsProcessingParameterFeatureSource("ZONES", tr("Zones"), [ANY_TABLE], optional=True),
            tr("Without zones, the demand names nodes."),
        )
        self.add(
            QgsProcessingParameterVectorLayer(
                "DEMAND", tr("Demand table"), [ANY_TABLE], optional=True
            ),
            tr("A long or a square table."),
        )
        self.add(
            QgsProcessingParameterFile("DEMAND_FILE", tr("Or a demand file"), optional=True),
            tr("CSV, xlsx, ods, OMX, Visum text or TNTP."),
        )
        self.add_options()
        self.add(
            QgsProcessingParameterFile("CLASSES", tr("Table of classes"), optional=True),
            is_advanced=True,
        )

    def snapshot(self, call: Call) -> None:
        layers = {name: call.read("VectorLayer", name) for name in ("ROADS", "ZONES", "DEMAND")}
        call.inputs += [file_of(layer) for layer in layers.values() if layer]
        path = call.input_file("DEMAND_FILE")
        if path and layers["DEMAND"]:
            raise InputError(tr("Give the demand as a table or as a file, not both."))
        self._demand = (
            matrix_reader(layers["DEMAND"]) if layers["DEMAND"] else lambda _: path or None
        )
        self._sources = {name: call.read("Source", name) for name in ("ROADS", "ZONES")}
        if call.parameters.get("ZONES") and self._sources["ZONES"] is None:
            raise InputError(self.invalidSourceError(call.parameters, "ZONES"))

    def check(self, call: Call, monitor: Monitor) -> Checked:
        options = self.options(call)
        if classes := call.input_file("CLASSES"):
            options = replace(options, classes=read_classes(classes))
            call.inputs += [part.demand for part in options.classes]
        roads, zones = (
            _table(source, monitor.silent()) if source is not None else None
            for source in self._sources.values()
        )
        checked = check_inputs(
            roads,
            self._demand(monitor.silent()),
            zones,
            options,
            progress=monitor.report,
            cancel=monitor.cancel,
        )
        guesses = checked.options.differences_from(options).items()
        call.feedback.pushInfo(
            tr("Guessed: {}").format(
                ", ".join(f"{name.upper()}={value}" for name, value in guesses)
            )
        )
        _log(call, checked.report)
        return checked


def _table(source: QgsProcessingFeatureSource, monitor: Monitor) -> Any:
    features = source.getFeatures(
        QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    )
    crs = None if source.wkbType() == QgsWkbTypes.Type.NoGeometry else source.sourceCrs()
    return table_from_features(
        features, source.sourceName(), source.fields(), crs, source.featureCount(), monitor
    )


class CheckInputs(_FromInputs):
    key = "check"

    def about(self) -> tuple[str, str]:
        return tr("Check inputs"), tr(
            "Reports every problem in the roads, zones and demand, each with its features and a "
            "remedy, and maps their places. Fields and units that you leave empty are guessed, "
            "and the log shows the guesses."
        )

    def define(self) -> None:
        self.add_inputs()
        self.add_layer_output("PROBLEMS", tr("Problem places"), POINTS)
        self.addOutput(QgsProcessingOutputBoolean("PASSED", tr("No errors")))

    def execute(self, call: Call) -> None:
        checked = self.check(call, call.monitor)
        call.write("PROBLEMS", problem_map(checked.report.problem_table()))
        call.results["PASSED"] = checked.model is not None


class Assign(_FromInputs):
    key = "assign"

    def about(self) -> tuple[str, str]:
        return tr("Assign traffic"), tr(
            "Checks the inputs, solves the equilibrium and saves it as one GeoPackage, which the "
            "other algorithms and the what-if panel can question. Fields and units that you "
            "leave empty are guessed, and the log shows the guesses. A solve that does not "
            "converge is saved, and then fails."
        )

    def define(self) -> None:
        self.add_inputs()
        self.add(
            QgsProcessingParameterFileDestination(
                "RESULT", tr("Saved result"), "GeoPackage (*.gpkg)"
            )
        )
        self.add_layer_output("FLOWS", tr("Equilibrium flows"))
        self.add_layer_output("CONNECTOR_LINES", tr("Connectors"), is_wanted=False)
        for name, title in (
            ("VEHICLE_HOURS", tr("Vehicle-hours")),
            ("VEHICLE_KM", tr("Vehicle-km")),
            ("RELATIVE_GAP", tr("Relative gap")),
        ):
            self.addOutput(QgsProcessingOutputNumber(name, title))

    def execute(self, call: Call) -> None:
        checked = self.check(call, call.monitor.part(0, 0.1))
        model, path = checked.require_model(), call.output_file("RESULT", (".gpkg",)) or Path()
        require_savable(path, call.inputs)
        run = solve_model(
            model,
            checked.report.problem_table(),
            monitor=call.monitor.part(0.1, 0.95),
            **machine_settings(),
        )
        save_run(run, path, cancel=call.monitor.cancel)
        if not run.base.converged:
            raise NotConvergedError(run.base.status)
        call.feedback.pushInfo(f"{run.base.status} {totals_sentence(run)}")
        call.write("FLOWS", flow_map(run))
        call.write("CONNECTOR_LINES", connector_map(model))
        call.results.update(
            VEHICLE_HOURS=run.base.vehicle_hours,
            VEHICLE_KM=run.base.vehicle_km,
            RELATIVE_GAP=run.base.relative_gap,
        )


class _Import(_WithOptions):
    controls = IMPORT_CONTROLS
    has_demand = True

    def source_parameter(self) -> QgsProcessingParameterFile:
        raise NotImplementedError

    def define(self) -> None:
        self.add(self.source_parameter())
        self.add_options()
        self.add_layer_output("ROADS", tr("Roads"), LINES)
        if self.has_demand:
            self.add_layer_output("ZONES", tr("Zones"), POINTS)
            self.add_layer_output("DEMAND", tr("Demand"), ANY_TABLE)

    def execute(self, call: Call) -> None:
        outputs, report = imported_layers(
            call.input_file("INPUT"), self.options(call), call.monitor
        )
        _log(call, report)
        for output in outputs:
            call.write(output.table.name.upper(), output)


class ImportTntp(_Import):
    key = "importtntp"

    def about(self) -> tuple[str, str]:
        return tr("Import TNTP"), tr(
            "Reads a TNTP network, with the node and trips files beside it, as layers that are "
            "ready to assign. TNTP seldom states its units: set them if the log calls the speeds "
            "implausible."
        )

    def source_parameter(self) -> QgsProcessingParameterFile:
        return QgsProcessingParameterFile(
            "INPUT", tr("Network file (*_net.tntp)"), fileFilter="TNTP (*.tntp)"
        )


class ImportGmns(_Import):
    key = "importgmns"

    def about(self) -> tuple[str, str]:
        return tr("Import GMNS"), tr(
            "Reads a GMNS folder as layers that are ready to assign: links with their geometry, "
            "directions, per-lane capacities and the units of config.csv, and demand.csv if "
            "there is one."
        )

    def source_parameter(self) -> QgsProcessingParameterFile:
        return QgsProcessingParameterFile(
            "INPUT", tr("GMNS folder"), QgsProcessingParameterFile.Behavior.Folder
        )


class ImportOsm(_Import):
    key = "importosm"
    has_demand = False

    def about(self) -> tuple[str, str]:
        return tr("Import OpenStreetMap"), tr(
            "Reads the roads open to cars from an OSM extract, split at their junctions, with "
            "one row a direction. Speeds and lanes come from the tags, and otherwise from the "
            "table of road types, as does capacity."
        )

    def source_parameter(self) -> QgsProcessingParameterFile:
        return QgsProcessingParameterFile(
            "INPUT", tr("OSM extract"), fileFilter="OSM (*.pbf *.osm *.osm.gz)"
        )
