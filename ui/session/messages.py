"""The plugin's news in QGIS's message bar."""

from __future__ import annotations

import textwrap
from html import escape
from pathlib import Path
from typing import Any, Callable

from qgis.core import Qgis
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ..common import TITLE, tr

_SECONDS = 8
_TAKEN_LETTERS = 42  # by the title and the buttons


class Messages:
    def __init__(self, bar: Any) -> None:
        self._bar = bar

    def tell(self, text: str, level: Any = Qgis.MessageLevel.Info) -> None:
        """Warnings and errors stay until they are closed, or cleared."""
        seconds = _SECONDS if level in (Qgis.MessageLevel.Info, Qgis.MessageLevel.Success) else 0
        letters = self._bar.parentWidget().width() // self._bar.fontMetrics().averageCharWidth()
        room = max(letters - _TAKEN_LETTERS, 50)  # a second line would be cut through
        if len(text) <= room:
            self._bar.pushMessage(TITLE, escape(text), level, seconds)
        else:
            start = textwrap.shorten(text, room, placeholder=" …")
            self._bar.pushMessage(TITLE, escape(start), text, level, seconds)

    def tell_written(self, path: Path) -> None:
        item = self._bar.createMessage(TITLE, escape(tr("Saved {}").format(path.name)))
        target = path if path.suffix in (".html", ".htm", ".csv") else path.parent
        opener = QPushButton(tr("Open") if target is path else tr("Open its folder"))
        opener.setToolTip(f"<nobr>{escape(str(path))}</nobr>")
        opener.clicked.connect(lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(target))))
        item.layout().addWidget(opener)
        self._bar.pushWidget(item, Qgis.MessageLevel.Success, 2 * _SECONDS)

    def offer(self, text: str, button_text: str, act: Callable[[], object]) -> None:
        """It stays until it is taken or closed."""
        item, button = self._bar.createMessage(TITLE, escape(text)), QPushButton(button_text)
        button.clicked.connect(lambda: act())
        button.clicked.connect(lambda: self._bar.popWidget(item))
        item.layout().addWidget(button)
        self._bar.pushWidget(item, Qgis.MessageLevel.Info, 0)

    def clear(self, only_errors: bool = False) -> None:
        for item in self._bar.items():
            is_meant = item.level() == Qgis.MessageLevel.Critical or not only_errors
            if item.title() == TITLE and is_meant:
                self._bar.popWidget(item)
