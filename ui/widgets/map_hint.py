"""A line below the page, for a click on the map that the page itself has no use for."""

from __future__ import annotations

from typing import Callable

from qgis.PyQt.QtWidgets import QWidget

from .small_widgets import Notice, button, widest_first


class MapHint(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._act: Callable[[], object] = self.hide
        self.notice, self.button = Notice(), button("", lambda: self._act())
        self.setLayout(widest_first(self.notice, self.button))
        self.hide()

    def say(
        self, text: str, offer: str = "", act: Callable[[], object] | None = None, tip: str = ""
    ) -> None:
        self._act = act or self.hide
        self.notice.say(text)
        self.button.setText(offer)
        self.button.setToolTip(tip)
        self.button.setVisible(bool(offer))
        self.show()
