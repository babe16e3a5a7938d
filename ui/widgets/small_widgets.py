"""Small widgets that several screens use. They show text as text, never as markup."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any, Callable

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QObject, Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QAbstractSpinBox,
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSlider,
    QTabBar,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..common import TITLE, tr
from ..session.jobs import Jobs

# A coloured edge and a translucent tint read well in light and dark themes alike.
GOOD, DOUBTFUL, BAD = "67, 147, 195", "241, 163, 64", "214, 60, 50"


class _WheelGuard(QObject):
    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()  # so that the page scrolls
        return True


def keep_from_the_wheel(root: QWidget) -> None:
    """Scrolling a page must not change the controls that pass under the pointer."""
    kinds, guard = (QComboBox, QAbstractSpinBox, QSlider, QTabBar), _WheelGuard(root)
    for control in [root] * isinstance(root, kinds) + root.findChildren(kinds):
        control.installEventFilter(guard)
        if control.focusPolicy() == Qt.FocusPolicy.WheelFocus:
            control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)


def label(text: str = "") -> QLabel:
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(True)
    return widget


def button(text: str, act: Callable[[], object], tip: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setAutoDefault(False)
    widget.setToolTip(tip)
    widget.clicked.connect(lambda: act())
    return widget


def combo(
    items: Mapping[Any, str] | None = None, act: Callable[[], object] | None = None, tip: str = ""
) -> QComboBox:
    """Return a list of choices that does not grow with its longest text."""
    widget = QComboBox(toolTip=tip, accessibleName=tip)
    widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    widget.setMinimumContentsLength(7)
    fill(widget, items or {})
    if act:
        widget.currentIndexChanged.connect(lambda _: act())
    return widget


def fill(widget: QComboBox, items: Mapping[Any, str], chosen: Any = None) -> None:
    """Replace the choices without a signal, and keep the chosen one if it is still there."""
    chosen = widget.currentData() if chosen is None else chosen
    widget.blockSignals(True)
    widget.clear()
    for value, text in items.items():
        widget.addItem(text, value)
    widget.setCurrentIndex(max(widget.findData(chosen), 0))
    widget.blockSignals(False)


def _lay_out(layout: QBoxLayout, items: Iterable[QWidget | QLayout | None]) -> Any:
    layout.setContentsMargins(0, 0, 0, 0)
    for item in items:
        if item is None:
            layout.addStretch(1)
        else:
            (layout.addLayout if isinstance(item, QLayout) else layout.addWidget)(item)
    return layout


def row(*items: QWidget | QLayout | None) -> QHBoxLayout:
    """None stands for a stretch."""
    layout = QHBoxLayout()
    layout.setSpacing(5)  # inside a form it would have none
    return _lay_out(layout, items)


def column(*items: QWidget | QLayout | None) -> QVBoxLayout:
    return _lay_out(QVBoxLayout(), items)


def form(*rows: tuple[str, QWidget | QLayout]) -> QFormLayout:
    layout = QFormLayout()
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    layout.setVerticalSpacing(4)
    for text, field in rows:
        layout.addRow(text, field)
        first = field.itemAt(0).widget() if isinstance(field, QLayout) else field
        first.setAccessibleName(text or first.accessibleName())
    return layout


def show_row(layout: QFormLayout, field: QWidget, is_shown: bool) -> None:
    for widget in (layout.labelForField(field), field):
        widget.setVisible(is_shown)


def scrolling(layout: QLayout, margin: int = 6) -> QScrollArea:
    content, area = QWidget(), QScrollArea()
    layout.setContentsMargins(margin, margin, margin, margin)
    content.setLayout(layout)
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


def confirm(parent: QWidget, text: str) -> bool:
    answers, question = QMessageBox.StandardButton, f"<p>{escape(text)}</p><p>{tr('Go on?')}</p>"
    return bool(
        QMessageBox.question(parent, TITLE, question, answers.Yes | answers.No) == answers.Yes
    )


def ask(parent: QWidget, text: str, *answers: str) -> int | None:
    """Return the number of the chosen answer, or None for a cancel."""
    box = QMessageBox(
        QMessageBox.Icon.Question, TITLE, text, QMessageBox.StandardButton.Cancel, parent
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.AcceptRole) for answer in answers]
    box.exec()
    box.setParent(None)
    return buttons.index(box.clickedButton()) if box.clickedButton() in buttons else None


def tool_button(text: str, act: Callable[[], object], tip: str) -> QToolButton:
    widget = QToolButton(text=text, toolTip=tip, accessibleName=tip)
    widget.clicked.connect(lambda: act())
    return widget


def menu_button(text: str, tip: str, fill_menu: Callable[[QMenu], object]) -> QToolButton:
    """Its menu is made anew each time that it opens."""
    widget = QToolButton(text=text, toolTip=tip, accessibleName=tip)
    menu = QMenu(widget, toolTipsVisible=True)

    def refill() -> None:
        menu.clear()
        fill_menu(menu)

    menu.aboutToShow.connect(refill)
    widget.setMenu(menu)
    widget.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return widget


def add_action(menu: QMenu, text: str, act: Callable[[], object], tip: str = "") -> Any:
    action = menu.addAction(text.replace("&", "&&"))
    action.setToolTip(tip or f"<p>{escape(text)}</p>")
    action.triggered.connect(lambda: act())
    return action


def holding(layout: QLayout) -> QWidget:
    """Return a widget, so that the layout's contents can be hidden together."""
    widget = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    widget.setLayout(layout)
    return widget


def widest_first(*items: QWidget | QLayout) -> QHBoxLayout:
    layout = row(*items)
    layout.setStretch(0, 1)
    return layout


class Notice(QLabel):
    """A line of news that hides itself when there is none."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.hide()

    def say(self, text: str, tone: str = GOOD) -> None:
        self.setText(text)
        self.setToolTip(text and f"<p>{escape(text)}</p>")
        self.setStyleSheet(
            "QLabel "
            f"{{ border-left: 4px solid rgb({tone}); background: rgba({tone}, 45); padding: 4px }}"
        )
        self.setVisible(bool(text))


class Figures(QLabel):
    """A few named figures, which can be selected and copied."""

    def __init__(self) -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.RichText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.hide()

    def show_rows(self, title: str, rows: Sequence[tuple[str, str]]) -> None:
        lines = (  # a table for each, so that one long value does not wrap every name
            f'<table width="100%" cellspacing="0"><tr><td>{escape(name)}</td>'
            f'<td align="right"><nobr>{escape(value)}</nobr></td></tr></table>'
            for name, value in rows
        )
        self.setText(f"<b>{escape(title)}</b>{''.join(lines)}")
        self.setVisible(bool(rows))


class Progress(QWidget):
    """The progress of some slots' jobs, with a button to cancel them. Hidden when they are idle."""

    def __init__(self, jobs: Jobs, *slots: str, keeps_room: bool = True) -> None:
        super().__init__()
        self._jobs, self._slots = jobs, slots
        self.bar = QProgressBar()
        self.cancel_button = button(
            tr("Cancel"),
            lambda: jobs.cancel_for_user(*slots),
            tr("End this work, and keep nothing of it"),
        )
        self.stop_button = button(
            tr("Stop"), lambda: jobs.stop(*slots), tr("End early, and keep the result so far")
        )
        self.setLayout(widest_first(self.bar, self.stop_button, self.cancel_button))
        policy = self.sizePolicy()
        policy.setRetainSizeWhenHidden(keeps_room)
        self.setSizePolicy(policy)
        jobs.progressed.connect(self._show)
        jobs.changed.connect(self._show_state)
        self.hide()

    def _show_state(self) -> None:
        self.setVisible(self._jobs.is_running(*self._slots))
        self.stop_button.setVisible(bool(self._jobs.stoppable(*self._slots)))
        if self._jobs.is_stopping(*self._slots):
            self.bar.setFormat(tr("Stopping…"))

    def _show(self, slot: str, fraction: float, text: str) -> None:
        if slot in self._slots:
            self.bar.setToolTip(f"<p>{escape(text)}</p>")
            self.bar.setValue(round(100 * fraction))
            room = max(self.bar.width() - 8, 160)
            self.bar.setFormat(
                self.fontMetrics().elidedText(text or "%p%", Qt.TextElideMode.ElideRight, room)
            )
            self._show_state()


def _start(timer: QTimer, _: object) -> None:
    timer.start()


def _bring_into_sight(box: QgsCollapsibleGroupBoxBasic) -> None:
    area = box.parentWidget()
    while area is not None and not isinstance(area, QScrollArea):
        area = area.parentWidget()
    if area is not None and not box.isCollapsed():
        area.ensureWidgetVisible(box, 0, 0)


def folded(layout: QLayout) -> QWidget:
    box = QgsCollapsibleGroupBoxBasic(tr("More settings"))
    box.setLayout(column(holding(layout)))  # the box would show its own hidden children again
    layout.setContentsMargins(6, 6, 6, 6)
    box.setFlat(True)
    box.setCollapsed(True)
    timer = QTimer(box, singleShot=True, interval=50, timeout=partial(_bring_into_sight, box))
    box.collapsedStateChanged.connect(partial(_start, timer))
    for opener in box.findChildren(QToolButton):
        opener.setToolTip(opener.toolTip() or tr("Show or hide these settings"))
    return box
