"""Small widgets that several screens use. They show text as text, never as markup."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, Callable

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QAbstractSpinBox,
    QBoxLayout,
    QButtonGroup,
    QComboBox,
    QFormLayout,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QTabBar,
    QTabWidget,
    QToolButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..common import TITLE, tr
from ..session.jobs import Jobs
from ..session.workspace import SEARCH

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
    items: Mapping[Any, str] | None = None, act: Callable[[], object] | None = None
) -> QComboBox:
    """Return a list of choices that does not grow with its longest text."""
    widget = QComboBox()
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
    return _lay_out(QHBoxLayout(), items)


def column(*items: QWidget | QLayout | None) -> QVBoxLayout:
    return _lay_out(QVBoxLayout(), items)


def form(*rows: tuple[str, QWidget | QLayout]) -> QFormLayout:
    layout = QFormLayout()
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    layout.setVerticalSpacing(4)
    for text, field in rows:
        layout.addRow(text, field)
        first = field.itemAt(0).widget() if isinstance(field, QLayout) else field
        first.setAccessibleName(first.accessibleName() or text)
    return layout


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


def steady(widget: QLabel, lines: int) -> None:
    """Keep room for some lines, so that only an unusually long text moves what lies below."""
    widget.setAlignment(Qt.AlignmentFlag.AlignTop)
    widget.setMinimumHeight(
        lines * widget.fontMetrics().lineSpacing() + 9 * isinstance(widget, Notice)
    )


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


class Figures(QTreeWidget):
    """A table as tall as its rows. A row may carry a key, which ``chosen`` gives back."""

    chosen = pyqtSignal(int)

    def __init__(self, numeric: Sequence[int], most_rows: int = 12) -> None:
        super().__init__()
        self._numeric, self._most_rows = numeric, most_rows
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.header().setStretchLastSection(False)
        for signal in (self.itemClicked, self.itemActivated):
            signal.connect(self._on_choice)
        self.hide()

    def show_rows(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], keys: Sequence[int] = ()
    ) -> None:
        self.clear()
        self.setColumnCount(len(rows[0]) if rows else 1)
        self.setHeaderLabels(header)
        self.setHeaderHidden(not header)
        for number, cells in enumerate(rows):
            item = QTreeWidgetItem(self, list(cells))
            item.setToolTip(0, f"<qt>{escape(cells[0])}</qt>")
            item.setData(0, Qt.ItemDataRole.UserRole, int(keys[number]) if len(keys) else -1)
            for place in self._numeric:
                item.setTextAlignment(
                    place, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                )
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        top = self.header().sizeHint().height() if header else 0
        self.setFixedHeight(
            top
            + self.sizeHintForRow(0) * min(len(rows), self._most_rows)
            + 2 * self.frameWidth()
            + 2
        )
        self.setVisible(bool(rows))

    def _on_choice(self, item: QTreeWidgetItem, _: int) -> None:
        if item.data(0, Qt.ItemDataRole.UserRole) >= 0:
            self.chosen.emit(item.data(0, Qt.ItemDataRole.UserRole))


class Progress(QWidget):
    """The progress of some slots' jobs, with a button to cancel them. Hidden when they are idle."""

    def __init__(self, jobs: Jobs, *slots: str) -> None:
        super().__init__()
        self._jobs, self._slots = jobs, slots
        self.bar = QProgressBar()
        self.cancel_button = button(tr("Cancel"), self._cancel)
        self.stop_button = button(
            tr("Stop"),
            lambda: jobs.stop(*slots),
            tr("End after this step, and keep the result so far"),
        )
        self.setLayout(row(self.bar, self.stop_button, self.cancel_button))
        policy = self.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.setSizePolicy(policy)
        jobs.progressed.connect(self._show)
        jobs.changed.connect(self._update_visibility)
        self.hide()

    def _cancel(self) -> None:
        """A search keeps its best so far, unless it is cancelled twice."""
        keeps = SEARCH in self._slots and self._jobs.stoppable(SEARCH)
        self._jobs.stop(*[SEARCH] * bool(keeps))
        self._jobs.cancel(*(slot for slot in self._slots if not (keeps and slot == SEARCH)))

    def _update_visibility(self) -> None:
        self.setVisible(self._jobs.is_running(*self._slots))
        self.stop_button.setVisible(bool(self._jobs.stoppable(*self._slots)))

    def _show(self, slot: str, fraction: float, text: str) -> None:
        if slot in self._slots:
            self._update_visibility()
            self.bar.setToolTip(f"<p>{escape(text)}</p>")
            self.bar.setValue(round(100 * fraction))
            self.bar.setFormat(
                self.fontMetrics().elidedText(
                    text or "%p%", Qt.TextElideMode.ElideMiddle, max(self.bar.width(), 200)
                )
            )


def folded(layout: QLayout) -> QWidget:
    box = QgsCollapsibleGroupBoxBasic(tr("More settings"))
    layout.setContentsMargins(6, 6, 6, 6)
    box.setLayout(layout)
    box.setFlat(True)
    box.setCollapsed(True)
    return box


def tab_buttons(tabs: QTabWidget, across: int) -> QGridLayout:
    """Replace the tab bar by rows of buttons, since a narrow panel would hide most tabs."""
    grid, group = QGridLayout(), QButtonGroup(tabs)
    grid.setSpacing(2)
    for index in range(tabs.count()):
        choice = QToolButton(text=tabs.tabText(index), checkable=True, checked=not index)
        choice.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        choice.clicked.connect(lambda _, index=index: tabs.setCurrentIndex(index))
        group.addButton(choice, index)
        grid.addWidget(choice, *divmod(index, across))
    tabs.currentChanged.connect(lambda index: group.button(index).setChecked(True))
    tabs.tabBar().hide()
    return grid
