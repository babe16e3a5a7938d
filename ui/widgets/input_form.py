"""The controls that choose a run's roads, zones, demand and model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from qgis.core import QgsMapLayerProxyModel, QgsProject
from qgis.PyQt.QtCore import QLocale, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QFileDialog,
    QGroupBox,
    QLayout,
    QLineEdit,
    QMenu,
    QStyle,
    QWidget,
)

from ...engine.errors import InputError
from ...engine.inputs import Options
from ...engine.inputs.findings import Lack
from ...engine.inputs.formats.sources import find_demand_beside
from ...engine.inputs.options import TableOptions
from ...engine.inputs.side_tables.controls import control_table
from ...engine.inputs.side_tables.reading import SideTable
from ...engine.inputs.side_tables.turns import turn_table
from ...engine.inputs.turns.all_turns import turn_source
from ...engine.settings import SPREADS_WITH_EVIDENCE
from ..common import tr
from ..layers.reading import file_of, may_be_controls
from ..session.folders import working_folder
from ..session.inputs import ROLES, ChosenSource, Inputs
from ..session.preview import Preview
from .columns_dialog import ColumnsDialog
from .option_editors import OptionEditors
from .rows_dialog import RowsDialog
from .small_widgets import add_action, button, column, folded, menu_button, row
from .solver_settings import SolverSettings
from .source_picker import SourcePicker
from .table_dialogs import classes_dialog, road_types_dialog


class InputForm(QWidget):
    changed = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self, project: QgsProject) -> None:
        super().__init__()
        self._project, self._tables = project, Options()
        self._road_types: list[str] = []
        self.lacks: Sequence[Lack] = ()  # of the last check
        self.editors, self.solver, self.pickers = OptionEditors(), SolverSettings(), _pickers()
        self.editors.changed.connect(self.changed)
        for role, picker in self.pickers.items():
            picker.replaced.connect(partial(self._on_new_source, role))
            picker.changed.connect(self.changed)
        demand = self._demand()  # first, since it takes options from the others' folds
        pages = row(
            column(self._roads(), self._junctions(), None),
            column(demand, self._zones(), self._model(), None),
        )
        pages.setStretch(0, 1)
        pages.setStretch(1, 1)
        self.setLayout(pages)

    def _roads(self) -> QWidget:
        self.types_button = button(
            tr("Road &types…"),
            self.edit_road_types,
            tr("Give speeds, lanes and capacities to the roads that lack them"),
        )
        rows = self.editors.rows(
            "dialect",
            "from_node to_node",
            "direction",
            "modes car_mode",
            "length length_unit",
            "time time_unit",
            "speed speed_unit",
            "capacity capacity_per",
            "lanes",
            "road_type",
        )
        last = rows.itemAt(rows.rowCount() - 1, rows.ItemRole.FieldRole)
        last.layout().addWidget(self.types_button)
        rest = folded(self.editors.remaining_rows("roads"))
        return _group(tr("&Roads"), self.pickers["roads"], rows, rest)

    def _demand(self) -> QWidget:
        rows = self.editors.rows
        self.classes_button = button(
            "",
            lambda: self._edit_table("classes", classes_dialog(self, self._tables.classes)),
            tr("Split the trips into kinds of traveller, such as cars and lorries"),
        )
        self._of_long_table, self._of_workbook = QWidget(), QWidget()
        self._of_long_table.setLayout(column(rows("origin_field destination_field trips_field")))
        self._of_workbook.setLayout(column(rows("matrix lookup")))
        period = row(rows("period_hours"), rows("capacity_factor"), self.classes_button)
        return _group(
            tr("&Demand"),
            self.pickers["demand"],
            self._of_long_table,
            self._of_workbook,
            period,
            folded(self.editors.remaining_rows("demand")),
        )

    def _zones(self) -> QWidget:
        return _group(
            tr("&Zones"),
            self.pickers["zones"],
            self.editors.rows("zone_field", "zone_node"),
            folded(self.editors.remaining_rows("zones")),
        )

    def _model(self) -> QWidget:
        self._offer_spreads(self.editors.widgets["spread"])
        self.editors.widgets["currency"].setPlaceholderText(tr("currency"))
        return _group(
            tr("&Model"),
            self.editors.rows("spread", "value_of_time currency"),
            folded(column(self.editors.remaining_rows("model"), self.solver.rows())),
        )

    def _junctions(self) -> QWidget:
        controls = menu_button(
            tr("Choose the controls"), tr("A table, or a layer of points"), self._list_controls
        )
        self.control_columns_button = button(
            tr("Columns…"), self._show_control_columns, tr("See and change how the table is read")
        )
        turns = button(
            tr("Choose a file of turns…"), self._choose_turns, tr("A table of bans and penalties")
        )
        self.columns_button = button(
            tr("Columns…"), self._show_turn_columns, tr("See and change how the turns are read")
        )
        box = folded(
            column(
                self.editors.rows("controls", "other_junctions", "junction_constants"),
                row(None, controls, self.control_columns_button),
                self.editors.remaining_rows("turns"),
                row(None, turns, self.columns_button),
            )
        )
        box.setTitle(tr("Junction controls and turns"))
        return box

    def _offer_spreads(self, editor: QLineEdit) -> None:
        menu = QMenu(self)
        for value, source in SPREADS_WITH_EVIDENCE.items():
            text = QLocale().toString(value)
            action = menu.addAction(tr("{}, from {}").format(text, tr(source)))
            action.triggered.connect(lambda _, text=text: (editor.selectAll(), editor.insert(text)))
        arrow = self.style().standardIcon(QStyle.StandardPixmap.SP_ArrowDown)
        opener = editor.addAction(arrow, QLineEdit.ActionPosition.TrailingPosition)
        opener.setToolTip(tr("Values for which there is evidence"))
        opener.triggered.connect(lambda: menu.popup(editor.mapToGlobal(editor.rect().bottomLeft())))

    def options(self) -> Options:
        return self.editors.options(self._tables)

    def sources(self) -> dict[str, ChosenSource]:
        return {role: self.pickers[role].source() for role in ROLES}

    def set_inputs(self, inputs: Inputs) -> None:
        for role, source in zip(ROLES, inputs.sources):
            self.pickers[role].set_source(source)
        self.editors.set_options(inputs.options)
        self._set_tables(inputs.options)

    def show_guesses(self, found: Preview) -> None:
        self._road_types = found.road_types
        self.editors.show_guesses(found.checked.options, found.fields)
        is_square = (
            found.checked.model is not None
            and not found.checked.options.origin_field
            and not self._tables.classes
        )
        self._of_long_table.setVisible("origin_field" in found.fields and not is_square)
        self._of_workbook.setVisible("matrix" in found.fields)

    def edit_road_types(self) -> None:
        if options := self._typed_options():
            dialog = road_types_dialog(self, options, self._road_types, self.lacks)
            self._edit_table("road_types", dialog)

    def _typed_options(self) -> Options | None:
        try:
            return self.options()
        except InputError as error:
            self.failed.emit(str(error))
            return None

    def _on_new_source(self, role: str) -> None:
        self.editors.reset(role)
        path = self.pickers["roads"].source().path
        if role == "roads" and path and (demand := find_demand_beside(Path(path))):
            self.pickers["demand"].choose(ChosenSource(path=str(demand)))

    def _choose_turns(self) -> None:
        kinds = tr("Turns") + " (*.csv *.txt *.xlsx *.gpkg *.att *.net *.in *.pen *.osm *.pbf *.gz)"
        folder = str(working_folder(self._project))
        if path := QFileDialog.getOpenFileName(self, tr("Turns"), folder, kinds)[0]:
            self.editors.widgets["turns"].setEditText(path)

    def use_controls(self, source: str) -> None:
        self.editors.widgets["controls"].set_value(source)
        self.changed.emit()

    def _list_controls(self, menu: QMenu) -> None:
        for layer in self._project.mapLayers().values():
            if may_be_controls(layer):
                add_action(
                    menu,
                    layer.name().replace("&", "&&"),
                    partial(self.use_controls, file_of(layer)),
                )
        add_action(menu, tr("A file…"), self._choose_controls)

    def _choose_controls(self) -> None:
        kinds = tr("Controls") + " (*.csv *.txt *.xlsx *.gpkg *.shp *.geojson *.osm *.pbf)"
        folder = str(working_folder(self._project))
        if path := QFileDialog.getOpenFileName(self, tr("Controls"), folder, kinds)[0]:
            self.use_controls(path)

    def _show_control_columns(self) -> None:
        self._show_columns("controls", tr("Choose a table of controls first."), control_table)

    def _show_turn_columns(self) -> None:
        self._show_columns(
            "turns",
            tr("Choose a file of turns first."),
            lambda file, how: turn_table(turn_source(file, how.encoding), how),
        )

    def _show_columns(
        self, name: str, refusal: str, read: Callable[[str, TableOptions], SideTable]
    ) -> None:
        if (options := self._typed_options()) is None:
            return
        if name not in options.side_files:
            self.failed.emit(refusal)
            return
        dialog = ColumnsDialog(self, options.for_tables, partial(read, options.side_files[name]))

        def keep() -> None:
            chosen = {k: v for k, v in asdict(dialog.options).items() if k != "is_shared"}
            self.editors.set_options(options.with_values(chosen))
            self.changed.emit()

        dialog.accepted.connect(keep)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _edit_table(self, name: str, dialog: RowsDialog) -> None:
        def take() -> None:
            try:
                self._set_tables(replace(self._tables, **{name: dialog.rows}))  # type: ignore[arg-type]
                self.changed.emit()
            except InputError as error:
                self.failed.emit(str(error))

        dialog.accepted.connect(take)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _set_tables(self, options: Options) -> None:
        self._tables = options
        self.classes_button.setText(tr("C&lasses ({})…").format(len(options.classes) or 1))


def _group(title: str, *items: QWidget | QLayout) -> QGroupBox:
    box, layout = QGroupBox(title), column(*items)
    layout.setContentsMargins(8, 6, 8, 4)
    layout.setSpacing(4)
    box.setLayout(layout)
    return box


def _pickers() -> dict[str, SourcePicker]:
    kinds = QgsMapLayerProxyModel.Filter
    return {
        "roads": SourcePicker(
            tr("Roads"),
            kinds.LineLayer | kinds.NoGeometry,
            tr("Networks") + " (*.gpkg *.shp *.geojson *.csv *.gz *.tntp *.osm *.pbf"
            " *.net *.att *.211 *.in *.sqlite)",
            tr("Choose a layer or a file"),
            tip=tr("A line layer, a table of links, or a network file such as GMNS's link.csv"),
        ),
        "zones": SourcePicker(
            tr("Zones"),
            kinds.PointLayer | kinds.PolygonLayer | kinds.NoGeometry,
            tr("Tables") + " (*.gpkg *.shp *.geojson *.csv)",
            tr("None: the demand names nodes"),
            tip=tr("Points or polygons. They are not needed if the demand names the roads' nodes."),
        ),
        "demand": SourcePicker(
            tr("Demand"),
            kinds.VectorLayer,
            tr("Matrices")
            + " (*.csv *.txt *.xlsx *.ods *.omx *.mtx *.fma *.tntp *.311 *.gz *.zip)",
            tr("Choose a layer or a file"),
            with_selection=False,
            tip=tr("The trips between zones: a row for each pair, a square table or a matrix file"),
        ),
    }
