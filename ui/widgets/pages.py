"""The panel's three pages, each with a choice of its topics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QButtonGroup,
    QSizePolicy,
    QStackedWidget,
    QTabWidget,
    QToolButton,
    QWidget,
)

from ..common import tr
from .small_widgets import column, combo, row

if TYPE_CHECKING:
    from ..topics.topic import Topic

_MOST_BUTTONS = 4


class Page(QWidget):
    """A few topics are buttons side by side, and more are a list."""

    def __init__(self, topics: Sequence[Topic]) -> None:
        super().__init__()
        self.topics, self.stack = topics, QStackedWidget()
        for topic in topics:
            self.stack.addWidget(topic)
        choice = row(*self._buttons()) if len(topics) <= _MOST_BUTTONS else row(self._list())
        choice.setSpacing(2)
        choice.setContentsMargins(5, 5, 5, 0)
        self.setLayout(column(choice, self.stack))
        self.layout().setSpacing(0)

    def _buttons(self) -> list[QToolButton]:
        group, buttons = QButtonGroup(self), []
        for number, topic in enumerate(self.topics):
            text, tip = topic.title()
            choice = QToolButton(text=text, toolTip=tip, checkable=True, checked=not number)
            choice.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            choice.clicked.connect(lambda _, topic=topic: self.stack.setCurrentWidget(topic))
            group.addButton(choice, number)
            buttons.append(choice)
        self.stack.currentChanged.connect(lambda number: group.button(number).setChecked(True))
        return buttons

    def _list(self) -> QWidget:
        box = combo({topic.name: topic.title()[0] for topic in self.topics}, tip=tr("The question"))
        box.setMaxVisibleItems(len(self.topics))
        for number, topic in enumerate(self.topics):
            box.setItemData(number, topic.title()[1], Qt.ItemDataRole.ToolTipRole)
        box.currentIndexChanged.connect(self.stack.setCurrentIndex)
        self.stack.currentChanged.connect(box.setCurrentIndex)
        return box


class Pages(QTabWidget):
    turned = pyqtSignal()

    def __init__(self, pages: Mapping[tuple[str, str], Sequence[Topic]]) -> None:
        """Each page is given by its title and its tooltip."""
        super().__init__(documentMode=True)
        self.tabBar().setExpanding(True)
        self.tabBar().setStyleSheet("QTabBar { font-weight: bold }")
        for (title, tip), topics in pages.items():
            page = Page(topics)
            page.stack.currentChanged.connect(self.turned)
            self.setTabToolTip(self.addTab(page, title), tip)
        self.currentChanged.connect(self.turned)

    @property
    def front(self) -> Topic:
        return self.currentWidget().stack.currentWidget()  # type: ignore[no-any-return]

    def turn_to(self, topic: Topic) -> None:
        """With one signal, however many steps it takes."""
        was_in_front, page = self.front is topic, topic.parentWidget().parentWidget()
        self.blockSignals(True)
        page.stack.setCurrentWidget(topic)
        self.setCurrentWidget(page)
        self.blockSignals(False)
        if not was_in_front:
            self.turned.emit()
