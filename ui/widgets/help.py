"""The manual, shown from the plugin's own folder so that it works offline."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QImage, QTextDocument
from qgis.PyQt.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from ..common import PLUGIN_FOLDER, TITLE, tr
from .small_widgets import combo, keep_from_the_wheel, row

_WIDEST_PICTURE = 760


class _Browser(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl) -> Any:
        if kind != int(
            getattr(
                QTextDocument.ResourceType.ImageResource,
                "value",
                QTextDocument.ResourceType.ImageResource,
            )
        ):
            return super().loadResource(kind, name)
        picture = QImage(str(PLUGIN_FOLDER / "docs" / "images" / name.fileName()))
        return picture.scaledToWidth(
            min(picture.width(), _WIDEST_PICTURE), Qt.TransformationMode.SmoothTransformation
        )


def _scroll_to(browser: QTextBrowser, heading: str) -> None:
    block = browser.document().begin()
    while block.isValid() and not (block.blockFormat().headingLevel() and block.text() == heading):
        block = block.next()
    if block.isValid():
        top = browser.document().documentLayout().blockBoundingRect(block).top()
        browser.verticalScrollBar().setValue(round(top))


def show_help(place: str, parent: QWidget) -> QDialog:
    """``place`` is a page of the manual, or a page and a heading as "counts#Fitting"."""
    page, _, heading = place.partition("#")
    files = sorted((PLUGIN_FOLDER / "docs").glob("*.md"), key=lambda file: file.stem != "tutorial")
    titles = {
        file.stem: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for file in files
    }
    window, browser = QDialog(parent), _Browser()

    def turn() -> None:
        browser.setSource(
            QUrl.fromLocalFile(str(PLUGIN_FOLDER / "docs" / f"{pages.currentData()}.md"))
        )

    pages = combo(titles, turn, tr("The page of the manual"))
    pages.setCurrentIndex(pages.findData(page))
    turn()
    browser.sourceChanged.connect(
        lambda url: pages.setCurrentIndex(pages.findData(url.fileName().rpartition(".")[0]))
    )
    browser.setOpenExternalLinks(True)
    layout = QVBoxLayout(window)
    layout.addLayout(row(pages))
    layout.addWidget(browser)
    window.setWindowTitle(tr("{} help").format(TITLE))
    window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    keep_from_the_wheel(window)
    window.resize(840, 660)
    window.show()
    _scroll_to(browser, heading)
    return window
