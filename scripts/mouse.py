"""Use the desktop by mouse alone, finding each control by the words that it shows."""

from __future__ import annotations

import gc
from typing import TYPE_CHECKING, Any

from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent, QTextCursor
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QComboBox, QTabBar, QWidget

if TYPE_CHECKING:
    from .driver import Desktop

_LEFT = Qt.MouseButton.LeftButton


def _plain(text: str) -> str:
    return text.replace("&", "")


class Mouse:
    """It refuses a control that is hidden, scrolled out of sight or switched off."""

    def __init__(self, desktop: Desktop) -> None:
        self._desktop = desktop
        self.words: list[str] = []
        """Those of each control that was used, in turn."""

    def press(self, text: str) -> None:
        """Press a button, or a tab."""
        self.words.append(text)
        for bar in self._seen(QTabBar):
            for tab in range(bar.count()):
                if bar.tabText(tab) == text:
                    self._click(bar, bar.tabRect(tab).center())
                    return
        self._click(self._button(text))

    def choose(self, text: str) -> None:
        """Open the list that offers this, and click it."""
        self.words.append(text)
        (box,) = [box for box in self._seen(QComboBox) if box.findText(text) >= 0]
        view, item = box.view(), box.model().index(box.findText(text), 0)

        def is_open() -> bool:
            """With no window manager, the end of the last list can close this one."""
            QTest.mouseClick(box, _LEFT)
            self._desktop.pause(QApplication.doubleClickInterval() / 1000 + 0.2)  # or Qt ignores it
            return bool(view.isVisible())

        self._desktop.wait(is_open, 10)
        view.scrollTo(item)
        self._click(view.viewport(), view.visualRect(item).center())
        if box.currentText() != text:
            raise RuntimeError(f"{text} was not chosen.")

    def follow(self, page: Any, text: str) -> None:
        """Click a link in a page of text."""
        self.words.append(text)
        page.moveCursor(QTextCursor.MoveOperation.Start)
        page.find(text)
        self._click(page.viewport(), page.cursorRect().center() - QPoint(10, 0))

    def menu(self, first: str, *entries: str) -> None:
        """Go through a menu of the window's bar, or through that of a button."""
        self.words += [first, *entries]
        bar, waiting = self._desktop.window.menuBar(), list(entries)

        def click_next() -> None:
            menu = QApplication.activePopupWidget()
            found = [a for a in menu.actions() if _plain(a.text()) == waiting[0]] if menu else []
            if found:
                waiting.pop(0)
                QTest.mouseClick(menu, _LEFT, pos=menu.actionGeometry(found[0]).center())
            if waiting:
                QTimer.singleShot(50, click_next)

        QTimer.singleShot(50, click_next)  # a button's menu does not return until it closes
        if titles := [action for action in bar.actions() if _plain(action.text()) == first]:
            QTest.mouseClick(bar, _LEFT, pos=bar.actionGeometry(titles[0]).center())
        else:
            QTest.mouseClick(self._button(first), _LEFT)
        self._desktop.wait(lambda: not waiting, 10)
        self._desktop.settle()

    def drag(self, widget: QWidget, start: QPoint, end: QPoint) -> None:
        QTest.mousePress(widget, _LEFT, pos=start)
        nothing = Qt.MouseButton.NoButton
        move = QMouseEvent(
            QEvent.Type.MouseMove, QPointF(end), nothing, _LEFT, Qt.KeyboardModifier.NoModifier
        )
        QApplication.sendEvent(widget, move)
        QTest.mouseRelease(widget, _LEFT, pos=end)
        self._desktop.settle()

    def click_heading(self, table: Any, column: int) -> None:
        header = table.horizontalHeader()
        self._click(header.viewport(), QPoint(header.sectionViewportPosition(column) + 20, 8))

    def click_tool(self, action: Any) -> None:
        """Press a button of QGIS's own toolbars."""
        self.words.append(_plain(action.text()))
        bar = self._desktop.iface.mapNavToolToolBar()
        self._click(bar.widgetForAction(action))

    def click_row(self, table: Any, row: int) -> None:
        self._click(table.viewport(), table.visualRect(table.model().index(row, 0)).center())

    def write(self, editor: Any, text: str) -> None:
        self.words.append(text)
        self._click(editor)
        QTest.keyClick(editor, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        QTest.keyClicks(editor, text)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        self._desktop.settle()

    def _seen(self, kind: type) -> list[Any]:
        panel = self._desktop.panel
        widgets = [widget for dock in (panel, panel.details) for widget in dock.findChildren(kind)]
        return [widget for widget in widgets if not widget.visibleRegion().isEmpty()]

    def _button(self, text: str) -> Any:
        found = [b for b in self._seen(QAbstractButton) if _plain(b.text()) == text]
        if len(found) != 1 or not found[0].isEnabled():
            raise LookupError(f"There is not just one button {text} to be seen and pressed.")
        return found[0]

    def _click(self, widget: QWidget, at: QPoint | None = None) -> None:
        at = widget.rect().center() if at is None else at
        if not widget.visibleRegion().contains(at):
            raise LookupError(f"{widget} cannot be seen.")
        gc.collect()  # a slot that only a cycle keeps alive crashes QGIS
        QTest.mouseClick(widget, _LEFT, pos=at)
        self._desktop.settle()
