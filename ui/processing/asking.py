"""Algorithms that ask a saved result a question."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorLayer,
)

from ...engine.analysis.jacobians import PARAMETERS
from ...engine.analysis.uncertainty import UNCERTAIN_PARAMETERS
from ...engine.errors import InputError
from ...engine.inputs.deviations import read_uncertainty
from ...engine.inputs.scenario_table import CHANGES, read_change, read_scenarios
from ...engine.model.scenario import MODES, Scenario
from ...engine.monitor import Monitor
from ...engine.results import Run, open_run
from ...engine.results.files.appraisal_report import write_report
from ...engine.results.files.jacobian_file import JacobianExport
from ...engine.results.maps import change_maps, question_maps
from ...engine.results.wording import trust
from ...engine.study.change_names import describe_change
from ..common import machine_settings, tr
from ..layers.reading import file_of, layer_reader
from .base import ANY_TABLE, Algorithm, Call, choice_parameter


class _Question(Algorithm):
    is_question = True

    def initAlgorithm(self, _: object = None) -> None:
        self.add(
            QgsProcessingParameterFile(
                "RESULT", tr("Saved result"), fileFilter="GeoPackage (*.gpkg)"
            ),
            tr("The file that Assign traffic wrote."),
        )
        self.define()

    def answer(self, call: Call, run: Run, monitor: Monitor) -> None:
        raise NotImplementedError

    def execute(self, call: Call) -> None:
        monitor = call.monitor
        run = open_run(
            call.input_file("RESULT"),
            progress=monitor.part(0, 0.4).report,
            cancel=monitor.cancel,
            **machine_settings(),
        )
        self.answer(call, run, monitor.part(0.4, 1))

    def add_text(
        self,
        name: str,
        title: str,
        help: str = "",
        optional: bool = True,
        is_advanced: bool = False,
    ) -> None:
        self.add(QgsProcessingParameterString(name, title, optional=optional), help, is_advanced)

    def add_links(self, name: str, title: str, optional: bool = False) -> None:
        self.add_text(
            name,
            title,
            tr("Link ids (17:AB), feature ids (17) or nodes (4>5), separated by commas."),
            optional,
        )

    def add_number(self, name: str, title: str, default: float) -> None:
        self.add(
            QgsProcessingParameterNumber(
                name, title, QgsProcessingParameterNumber.Type.Double, default
            )
        )


class RunScenario(_Question):
    key = "scenario"

    def about(self) -> tuple[str, str]:
        return tr("Predict or solve a scenario"), tr(
            "Appraises one change, or the scenarios of a table with one change a row. A "
            "prediction comes with an error estimate; a closure is always solved exactly. With a "
            "table, the summary has every scenario, and the maps and the report show the named "
            "one, or else the first."
        )

    def define(self) -> None:
        self.add(
            choice_parameter(
                "CHANGE", tr("What changes"), list(dict.fromkeys(["capacity", *CHANGES]))
            )
        )
        self.add_links("LINKS", tr("Links"), optional=True)
        self.add_number("AMOUNT", tr("Amount"), -10)
        self.add(choice_parameter("MODE", tr("Kind of amount"), MODES))
        for name, title in (
            ("ORIGIN", tr("Origin")),
            ("DESTINATION", tr("Destination")),
            ("ZONE", tr("Zone")),
            ("CLASS", tr("Class")),
        ):
            self.add_text(name, title, tr("Limits a change in demand."), is_advanced=True)
        self.add(QgsProcessingParameterFile("TABLE", tr("Or a table of scenarios"), optional=True))
        self.add_text("NAME", tr("Scenario name"))
        self.add(QgsProcessingParameterBoolean("EXACT", tr("Solve exactly"), False))
        self.add_layer_output("CHANGES", tr("Flow changes"))
        self.add_layer_output("WELFARE", tr("Welfare by zone"), ANY_TABLE)
        self.add_layer_output("PAIRS", tr("Welfare by pair"), ANY_TABLE, is_wanted=False)
        self.add_layer_output("SUMMARY", tr("Summary"), ANY_TABLE)
        report = QgsProcessingParameterFileDestination(
            "REPORT", tr("Report"), "HTML (*.html)", optional=True, createByDefault=False
        )
        # As an HTML output it would break the batch dialog of QGIS 3.22.
        self.addParameter(report, createOutput=False)
        self.addOutput(QgsProcessingOutputFile("REPORT", tr("Report")))
        for name, title in (
            ("BENEFIT_HOURS", tr("Travellers' benefit in hours")),
            ("TOTAL_MONEY", tr("Benefit plus toll revenue")),
        ):
            self.addOutput(QgsProcessingOutputNumber(name, title))

    def answer(self, call: Call, run: Run, monitor: Monitor) -> None:
        name = call.text("NAME")
        if table := call.input_file("TABLE"):
            scenarios = read_scenarios(table, run.model)
        else:
            cells = {
                key: call.text(key.upper())
                for key in ("links", "origin", "destination", "zone", "class")
            }
            change = read_change(
                run.model,
                {
                    **cells,
                    "change": call.choice("CHANGE"),
                    "mode": call.choice("MODE"),
                    "amount": call.read("Double", "AMOUNT"),
                },
            )
            scenarios = [Scenario(name or describe_change(run.model, change), [change])]
        names = [scenario.name for scenario in scenarios]
        if name and name not in names:
            raise InputError(
                tr("The table has no scenario “{}”. It has: {}.").format(name, ", ".join(names))
            )
        appraisals = []
        for number, scenario in enumerate(scenarios):
            part = monitor.share(number, len(scenarios))
            appraisals.append(
                appraisal := run.appraise(scenario, call.read("Boolean", "EXACT"), part)
            )
            (call.feedback.pushInfo if appraisal.is_sound else call.feedback.pushWarning)(
                f"{scenario.name}: {trust(appraisal)}"
            )
        shown = appraisals[names.index(name) if name else 0]
        outputs = [*change_maps.scenario_maps(shown), change_maps.summary_table(appraisals)]
        for key, output in zip(("CHANGES", "WELFARE", "PAIRS", "SUMMARY"), outputs):
            call.write(key, output)
        if report := call.output_file("REPORT", (".html", ".htm")):
            write_report(report, shown)
        call.results.update(
            BENEFIT_HOURS=shown.change.existing_welfare_change / 60,
            TOTAL_MONEY=shown.change.total_money_change,
        )


class CriticalLinks(_Question):
    key = "criticallinks"

    def about(self) -> tuple[str, str]:
        return tr("Rank critical links"), tr(
            "Gives, for every link, the welfare gain from 100 more capacity, from a minute saved "
            "and from a toll of 1, at the rate that holds for a small change. The rows are "
            "ranked by the one you choose."
        )

    def define(self) -> None:
        self.add(choice_parameter("BY", tr("Rank by"), list(question_maps.RANKINGS)))
        self.add_layer_output("OUTPUT", tr("Critical links"))

    def answer(self, call: Call, run: Run, monitor: Monitor) -> None:
        call.write("OUTPUT", question_maps.critical_map(run, call.choice("BY"), monitor))


class Influence(_Question):
    key = "influence"

    def about(self) -> tuple[str, str]:
        return tr("What moves a link"), tr(
            "Gives the change in some links' flow for one minute added on each other link. A "
            "delay on a substitute raises their flow, and a delay on a complement lowers it."
        )

    def define(self) -> None:
        self.add_links("LINKS", tr("Links"))
        self.add_layer_output("OUTPUT", tr("Influence"))

    def answer(self, call: Call, run: Run, monitor: Monitor) -> None:
        call.write(
            "OUTPUT",
            question_maps.influence_map(run, run.model.find_links(call.text("LINKS")), monitor),
        )


class PropagateUncertainty(_Question):
    key = "uncertainty"

    def about(self) -> tuple[str, str]:
        return tr("Propagate uncertainty"), tr(
            "Gives each link's standard deviation, coefficient of variation and 95% interval "
            "when capacity, free-flow time or demand is uncertain. A covariance table is used if "
            "given, else a field of deviations, else the coefficient of variation. Name one link "
            "to get its correlation with each parameter too."
        )

    def define(self) -> None:
        self.add(choice_parameter("PARAMETER", tr("What is uncertain"), UNCERTAIN_PARAMETERS))
        self.add_number("CV", tr("Coefficient of variation (0.1 is 10%)"), 0.1)
        self.add(
            QgsProcessingParameterVectorLayer(
                "DEVIATIONS", tr("Or a layer with deviations"), [ANY_TABLE], optional=True
            )
        )
        self.add(
            QgsProcessingParameterField(
                "FIELD",
                tr("Field of deviations (minutes, or vehicles a period)"),
                parentLayerParameterName="DEVIATIONS",
                optional=True,
            )
        )
        self.add(
            QgsProcessingParameterFile("COVARIANCE", tr("Or a covariance table"), optional=True)
        )
        self.add_links("CORRELATE", tr("Link to correlate"), optional=True)
        self.add_layer_output("OUTPUT", tr("Uncertainty"))
        self.add_layer_output("CORRELATION", tr("Correlation"), ANY_TABLE)

    def snapshot(self, call: Call) -> None:
        layer = call.read("VectorLayer", "DEVIATIONS")
        self._read_deviations = layer_reader(layer) if layer else None
        call.inputs += [file_of(layer)] if layer else []

    def answer(self, call: Call, run: Run, monitor: Monitor) -> None:
        parameter, read = call.choice("PARAMETER"), self._read_deviations
        links = run.model.find_links(call.text("CORRELATE")) if call.text("CORRELATE") else ()
        if len(links) > 1:
            raise InputError(tr("Name one link to correlate, with its direction."))
        deviations = (read(monitor.silent()), call.text("FIELD")) if read else None
        spread = read_uncertainty(
            run.model,
            parameter,
            call.read("Double", "CV"),
            deviations,
            call.input_file("COVARIANCE") or None,
        )
        result = run.base.uncertainty(
            parameter, progress=monitor.report, cancel=monitor.cancel, **spread
        )
        call.write("OUTPUT", question_maps.uncertainty_map(run, result))
        for link in links:
            call.write("CORRELATION", question_maps.correlation_map(run, result, link))


class SelectLink(_Question):
    key = "selectlink"

    def about(self) -> tuple[str, str]:
        return tr("Select link"), tr(
            "Traces the traffic that uses any of some links, and lists the pairs of zones that it "
            "belongs to."
        )

    def define(self) -> None:
        self.add_links("LINKS", tr("Links"))
        self.add_layer_output("OUTPUT", tr("Select-link flows"))
        self.add_layer_output("PAIRS", tr("Pairs"), ANY_TABLE)

    def answer(self, call: Call, run: Run, monitor: Monitor) -> None:
        outputs = question_maps.select_link_maps(
            run, run.model.find_links(call.text("LINKS")), monitor
        )
        for key, output in zip(("OUTPUT", "PAIRS"), outputs):
            call.write(key, output)


class Skim(_Question):
    key = "skim"

    def about(self) -> tuple[str, str]:
        return tr("Skim"), tr(
            "Gives the average time, distance and toll of a trip between zones, and its perturbed "
            "cost. Cells with no route are empty."
        )

    def define(self) -> None:
        self.add(
            QgsProcessingParameterBoolean("ALL_PAIRS", tr("Include pairs with no trips"), True)
        )
        self.add_text("CLASS", tr("Class"), tr("The first class by default."))
        self.add_layer_output("OUTPUT", tr("Skims"), ANY_TABLE)

    def answer(self, call: Call, run: Run, monitor: Monitor) -> None:
        call.write(
            "OUTPUT",
            question_maps.skim_table(
                run, call.read("Boolean", "ALL_PAIRS"), call.text("CLASS") or None, monitor
            ),
        )


class ExportJacobian(_Question):
    key = "jacobian"

    def about(self) -> tuple[str, str]:
        return tr("Export the Jacobian"), tr(
            "Writes the derivative of each link's flow or cost in each link's parameter, or in "
            "each pair's trips, as a labelled CSV table. The whole table can be very large: the "
            "log states its size first."
        )

    def define(self) -> None:
        self.add(choice_parameter("OF", tr("Change in"), ("flow", "cost")))
        self.add(choice_parameter("PARAMETER", tr("Per unit of"), PARAMETERS))
        self.add_links("ROWS", tr("Rows (all if empty)"), optional=True)
        self.add_links("COLUMNS", tr("Columns (all if empty)"), optional=True)
        self.add(QgsProcessingParameterFileDestination("OUTPUT", tr("Jacobian"), "CSV (*.csv)"))

    def answer(self, call: Call, run: Run, monitor: Monitor) -> None:
        rows, columns = (
            run.model.find_links(call.text(key)) if call.text(key) else None
            for key in ("ROWS", "COLUMNS")
        )
        export = JacobianExport(run, call.choice("PARAMETER"), call.choice("OF"), rows, columns)
        call.feedback.pushInfo(tr("The Jacobian has {}.").format(export))
        if path := call.output_file("OUTPUT", (".csv",)):
            export.write(path, monitor)
