"""The provider ``purc``."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ...engine.operations import all_operations
from ..common import TITLE, icon
from .algorithm import Algorithm
from .destinations import FORMATS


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
        for operation in all_operations():
            if operation.algorithm:
                self.addAlgorithm(Algorithm(operation))
