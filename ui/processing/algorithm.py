"""Make a Processing algorithm of an operation."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtGui import QIcon

from ...engine.errors import Cancelled, InputError, NotConvergedError
from ...engine.monitor import Monitor
from ...engine.operations.caller import Caller
from ...engine.operations.declaration import GROUPS, Operation
from ...engine.operations.performing import perform
from ..common import icon, machine_settings, tr
from ..layers.reading import explained
from ..session.project_state import stored_state
from .destinations import Destinations, add_output
from .parameters import definitions, value_of


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, operation: Operation) -> None:
        super().__init__()
        self._operation = operation

    def name(self) -> str:
        return self._operation.algorithm

    def displayName(self) -> str:
        return tr(self._operation.title)

    def shortHelpString(self) -> str:
        return escape(tr(self._operation.help), quote=False)

    def group(self) -> str:
        return tr(GROUPS[self._operation.group])

    def groupId(self) -> str:
        return self._operation.group

    def icon(self) -> QIcon:
        return icon("icon")

    def createInstance(self) -> Algorithm:
        return Algorithm(self._operation)

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        from .form import form_of  # qgis_process needs none of the widgets

        return form_of(self, self._operation, parent)

    def initAlgorithm(self, _: Any = None) -> None:
        for parameter in self._operation.shown_parameters:
            for definition in definitions(parameter):
                self.addParameter(definition)
        for output in self._operation.outputs:
            add_output(self, output)

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        with _as_processing_errors(context):  # only the main thread may touch the layers
            self._values = {
                parameter.name: value_of(parameter, self, parameters, context)
                for parameter in self._operation.shown_parameters
            }
        runs = stored_state(context.project()).runs
        self._displays = {run.path.resolve(): run.display for run in runs}
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, object]:
        log = feedback or QgsProcessingFeedback()
        caller = Caller(
            Monitor(lambda fraction, _: log.setProgress(100 * fraction), log.isCanceled),
            log.pushInfo,
            log.pushWarning,
            lambda name, value: f"{name.upper()}={value}",
            displays=self._displays,
            **machine_settings(),
        )
        with _as_processing_errors(context):
            destinations = Destinations(self._operation, self, parameters, context)
            answer = perform(self._operation, self._values, destinations.targets, caller)
            if answer.failure:
                raise answer.failure
            return destinations.deliver(answer)


@contextmanager
def _as_processing_errors(context: Any) -> Iterator[None]:
    try:
        yield
    except (InputError, NotConvergedError) as error:
        raise QgsProcessingException(explained(error, context.project())) from None
    except Cancelled:
        raise QgsProcessingException(tr("Cancelled.")) from None
