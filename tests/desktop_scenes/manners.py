"""What every window and every page owes its user."""

import re

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QWheelEvent
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QHeaderView,
    QLabel,
    QLineEdit,
    QScrollArea,
    QSlider,
    QTabBar,
    QTableView,
    QTableWidget,
)

from . import look

_INNER_TERMS = r"\de[-+]\d|first order|residual|Aim: |\bnan\b|\binf\b|\bNone\b"
_SHOWN = {
    QComboBox: QComboBox.currentText,
    QAbstractSpinBox: QAbstractSpinBox.text,
    QSlider: QSlider.value,
    QTabBar: QTabBar.currentIndex,
}


def inspect(desktop, name, window):
    desktop.pause(0.1)
    look(desktop, name, window)
    assert window.width() <= 1366 and window.height() < 730, name
    _fits(name, window)
    _is_plain(name, window)


def inspect_page(desktop, name):
    """Return the page's headline."""
    panel, card = desktop.panel, desktop.panel.front.card
    desktop.pause(0.1)
    look(desktop, name)
    assert (desktop.window.width(), desktop.window.height()) == (1366, 768), name
    assert panel.width() <= 400 and panel.front.height() >= 0.7 * panel.height(), name
    assert not card.error.text(), (name, card.error.text())
    assert card.headline.visibleRegion().boundingRect() == card.headline.rect(), name
    assert card.headline.height() >= card.headline.heightForWidth(card.headline.width()), name
    for dock in (panel, panel.details):
        _fits(name, dock)
        _is_plain(name, dock)
    return card.headline.text()


def _seen(window, *kinds):
    return [widget for widget in window.findChildren(kinds) if widget.isVisible()]


def _fits(name, window):
    for area in _seen(window, QAbstractScrollArea):
        assert isinstance(area, QHeaderView) or not area.horizontalScrollBar().maximum(), (
            name,
            area.accessibleName(),
        )
    for area in _seen(window, QScrollArea):
        assert area.widget().width() <= area.viewport().width(), name
    for table in window.findChildren(QTableWidget):
        header = table.horizontalHeader()
        for place in range(header.count()):
            assert header.sectionSize(place) >= header.sectionSizeHint(place), (name, place)


def _is_plain(name, window):
    wholes = QComboBox, QAbstractSpinBox, QgsFileWidget, QLineEdit, QTableView, QTabBar
    for control in _seen(window, QAbstractButton, QComboBox, QLineEdit, QAbstractSpinBox, QSlider):
        is_a_part = isinstance(control.parent(), wholes) or control.objectName().startswith("qt_")
        assert is_a_part or control.toolTip(), (name, control, control.accessibleName())
    for kind, shown in _SHOWN.items():
        for control in window.findChildren(kind):
            for step in (120, -120):
                before = shown(control)
                _turn_the_wheel(control, step)
                assert shown(control) == before, (name, control, before)
    for widget in _seen(window, QLineEdit, QLabel):
        assert "/" in widget.text()[:1] or not re.search(_INNER_TERMS, widget.text()), widget.text()


def _turn_the_wheel(control, step):
    at, nothing = QPointF(5, 5), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    phase = Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(
        control, QWheelEvent(at, at, QPoint(), QPoint(0, step), *nothing, phase, False)
    )
