"""The provider ``purc``."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..common import TITLE, icon
from .asking import (
    CriticalLinks,
    ExportJacobian,
    Influence,
    PropagateUncertainty,
    RunScenario,
    SelectLink,
    Skim,
)
from .assigning import Assign, CheckInputs, ImportGmns, ImportOsm, ImportTntp
from .base import FORMATS

_ALGORITHMS = (
    *(CheckInputs, Assign, ImportTntp, ImportGmns, ImportOsm),
    *(
        RunScenario,
        CriticalLinks,
        Influence,
        PropagateUncertainty,
        SelectLink,
        Skim,
        ExportJacobian,
    ),
)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "purc"

    def name(self) -> str:
        return TITLE

    def icon(self) -> QIcon:
        return icon("icon")

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return FORMATS

    def supportedOutputTableExtensions(self) -> list[str]:
        return FORMATS

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        return FORMATS[0]

    def loadAlgorithms(self) -> None:
        for algorithm in _ALGORITHMS:
            self.addAlgorithm(algorithm())
