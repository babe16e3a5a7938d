"""Show how a side table was read: a line for each column, with its role and its first values."""

from __future__ import annotations

from dataclasses import replace
from html import escape
from typing import Callable

import numpy as np
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialog,
    QHeaderView,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...engine.errors import InputError
from ...engine.inputs.findings import WARNING, Report
from ...engine.inputs.options import CONTROLS, TableOptions
from ...engine.inputs.side_tables.reading import (
    HARMLESS,
    IGNORE,
    UNREAD,
    SideTable,
    given_roles,
    roles_text,
)
from ..choice_words import words_for
from ..common import tr
from .dialog_buttons import closing_row
from .small_widgets import (
    BAD,
    DOUBTFUL,
    GOOD,
    Notice,
    button,
    combo,
    keep_from_the_wheel,
    label,
    row,
)

_ROWS_SHOWN, _LONGEST_TIP = 5, 300
_NAME_PIXELS, _ROLE_PIXELS = 210, 230
_CONTROLS = {control.name: control for control in CONTROLS}
_ORDER = {UNREAD: 1, IGNORE: 2, HARMLESS: 3}


class ColumnsDialog(QDialog):
    """After it is accepted, ``options`` holds the choices.

    ``read`` gives the table with its roles, and ``judge`` what the whole reading makes of it.
    """

    def __init__(
        self,
        parent: QWidget,
        options: TableOptions,
        read: Callable[[TableOptions], SideTable],
        judge: Callable[[SideTable, TableOptions], Report] = lambda side, _: side.report(),
    ) -> None:
        super().__init__(parent)
        self.options, self._read, self._judge = options, read, judge
        self.roles: dict[str, QComboBox] = {}
        self.table, self.notice = QTableWidget(), Notice()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setTabKeyNavigation(False)
        self.table.setWordWrap(False)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 10)
        self.table.setAccessibleName(tr("Each column of the table, with its first values"))
        self.table.setToolTip(self.table.accessibleName())
        self.decimal, self.numbers = _choice("decimal"), _choice("link_numbers")
        self.encoding = QLineEdit(options.encoding, placeholderText=tr("auto"), maximumWidth=90)
        self.encoding.setToolTip(tr(_CONTROLS["encoding"].help))
        for box, value in ((self.decimal, options.decimal), (self.numbers, options.link_numbers)):
            box.setCurrentIndex(box.findData(value))
            box.activated.connect(self._on_setting)
        self.encoding.editingFinished.connect(self._on_setting)
        self.reset_button = button(
            tr("Guess again"), lambda: self._set(roles=""), tr("Forget the roles that you chose")
        )
        layout = QVBoxLayout(self)
        self._of_links = _caption(tr(_CONTROLS["link_numbers"].label)), self.numbers
        layout.addWidget(label(tr("Check what each column is read as, and change what is wrong.")))
        layout.addWidget(self.table, 1)
        layout.addLayout(
            row(
                *(_caption(tr("Decimal mark")), self.decimal),
                *(_caption(tr("Text encoding")), self.encoding, *self._of_links, None),
            )
        )
        layout.addWidget(self.notice)
        layout.addLayout(
            closing_row(self, "tables#Every column is accounted for", self.reset_button)
        )
        keep_from_the_wheel(self)
        self.setWindowTitle(tr("How the table is read"))
        self.resize(1000, 640)
        self._set()

    def _on_setting(self) -> None:
        self._set(
            decimal=self.decimal.currentData(),
            encoding=self.encoding.text().strip(),
            link_numbers=self.numbers.currentData(),
        )

    def _on_role(self, column: str) -> None:
        roles, role = given_roles(self.options.roles), self.roles[column].currentData()
        if role not in self._repeated:  # the column that had it gives it up
            roles = {name: own for name, own in roles.items() if own != role}
        self._set(roles=roles_text({**roles, column: role} if role else _without(roles, column)))

    def _set(self, **changes: str) -> None:
        self.options = replace(self.options, **changes)  # type: ignore[arg-type]  # all are texts
        try:
            self._show(side := self._read(self.options))
            report = self._judge(side, self.options)
        except InputError as error:
            self.notice.say(str(error), BAD)
            return
        unread = side.fields(UNREAD)
        lines = [report.summary, *(f.message for f in report.findings if f.kind != "columns")]
        lines += [tr("Not read: {}.").format(", ".join(unread))] * bool(unread)
        self.notice.say(
            "\n".join(filter(None, lines)) or tr("Every column is accounted for."),
            DOUBTFUL if report.messages(WARNING) else GOOD,
        )

    def _show(self, side: SideTable) -> None:
        self._repeated = {IGNORE, *(role.name for role in side.kind.roles if role.is_repeated)}
        self.setWindowTitle(tr("How {} is read").format(side.name))
        for widget in self._of_links:
            widget.setVisible(any("link" in role.name for role in side.kind.roles))
        first = replace(side, table=side.table.take(np.arange(min(len(side), _ROWS_SHOWN))))
        if list(self.roles) != list(side.role_of):
            self._lay_out(side)
        rows = [tr("Row {}").format(number) for number in first.table.ids.tolist()]
        self.table.setHorizontalHeaderLabels([tr("Column"), tr("Read as"), *rows])
        for line, column in enumerate(self._order):
            box, role = self.roles[column], side.role_of[column]
            is_used = role not in (IGNORE, HARMLESS, UNREAD)
            box.setItemText(0, tr("not needed") if role == HARMLESS else tr("not read"))
            box.setCurrentIndex(max(box.findData(role), 0))
            font = box.font()
            font.setBold(is_used)
            box.setFont(font)
            for place, text in [(0, column), *enumerate(first.column_texts(column), 2)]:
                cell = QTableWidgetItem(text)
                cell.setToolTip(f"<p>{escape(text[:_LONGEST_TIP])}</p>")
                cell.setForeground(
                    self.palette().text() if is_used or not place else QColor("grey")
                )
                self.table.setItem(line, place, cell)

    def _lay_out(self, side: SideTable) -> None:
        choices = {
            "": "",
            IGNORE: tr("ignore it"),
            **{r.name: tr(r.label) for r in side.kind.roles},
        }
        # In a wide table, the columns that matter would be out of sight.
        self._order = sorted(side.role_of, key=lambda column: _ORDER.get(side.role_of[column], 0))
        self.table.clear()
        self.table.setRowCount(len(side.role_of))
        self.table.setColumnCount(2 + min(len(side), _ROWS_SHOWN))
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        for place, width in enumerate((_NAME_PIXELS, _ROLE_PIXELS)):
            header.setSectionResizeMode(place, QHeaderView.ResizeMode.Interactive)
            header.resizeSection(place, width)
        self.roles = {column: combo(choices) for column in side.role_of}
        for line, column in enumerate(self._order):
            box = self.roles[column]
            box.setAccessibleName(tr("Role of {}").format(column))
            box.setToolTip(tr("What this column holds"))
            box.setMaxVisibleItems(25)
            box.view().setMinimumWidth(box.view().sizeHintForColumn(0) + 30)
            box.activated.connect(lambda _, column=column: self._on_role(column))
            keep_from_the_wheel(box)
            self.table.setCellWidget(line, 1, box)


def _choice(name: str) -> QComboBox:
    control, words = _CONTROLS[name], words_for(name)
    box = combo({"": words["auto"], **{code: words[code] for code in control.choices}})
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    box.setToolTip(tr(control.help))
    return box


def _caption(text: str) -> QWidget:
    caption = label(text)
    caption.setWordWrap(False)
    return caption


def _without(roles: dict[str, str], column: str) -> dict[str, str]:
    return {name: role for name, role in roles.items() if name != column}
