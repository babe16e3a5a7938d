"""See and change how counts, turns and scenarios are read."""

import os
from pathlib import Path

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtWidgets import QApplication

from purc_traffic.cli import main
from purc_traffic.ui.session.inputs import ChosenSource

from . import add_layer, layer_of, look, open_dialog, pick, values


def columns_of(desktop, opener):
    desktop.settle()
    desktop.press(opener)
    return QApplication.activeModalWidget()


def give(dialog, column, role):
    box = dialog.roles[column]
    box.setCurrentIndex(box.findData(role))
    box.activated.emit(box.currentIndex())


def roles_of_columns(desktop, folder):
    desktop.project.write(str(folder / "study.qgz"))
    desktop.load_example("five-nodes")
    (counts := folder / "counts.csv").write_text("links,Takt,Kfz\n1:AB,a,12\n1:AB,b,15\n2:AB,a,8\n")
    tab = desktop.topic("counts")
    tab.source.choose(ChosenSource(path=str(counts)))
    dialog = columns_of(desktop, tab.columns_button)
    assert "Takt might say otherwise" in dialog.notice.text()
    look(desktop, "columns_unread", dialog)
    give(dialog, "Takt", "lane")
    assert "2 of 2 counts are matched" in dialog.notice.text()
    dialog.accept()
    desktop.settle()
    assert values(layer_of(desktop, "count_comparison"), "count").tolist() == [27, 8]

    (table := folder / "plans.csv").write_text("Plan,change,links\nShut,closure,1:AB\n")
    desktop.panel.topics["scenarios"].import_table(str(table))
    dialog = QApplication.activeModalWidget()
    give(dialog, "Plan", "scenario")
    dialog.accept()
    assert [scenario.name for scenario in desktop.workspace.record.scenarios] == ["Shut"]

    assert desktop.project.write() and desktop.project.read(str(folder / "study.qgz"))
    desktop.settle()
    assert desktop.topic("counts").source.source().path == str(counts)
    dialog = columns_of(desktop, tab.columns_button)
    assert dialog.roles["Takt"].currentData() == "lane"
    dialog.reject()

    (turns := folder / "turns.csv").write_text("a,b,c,Strafe\n1,2,4,0.5\n")
    assign = open_dialog(desktop)
    assign.editors.widgets["turns"].setEditText(str(turns))
    desktop.settle()
    assert "Strafe=penalty" in assign.report.toPlainText()
    boxes = assign.findChildren(QgsCollapsibleGroupBoxBasic)
    (box,) = (box for box in boxes if box.isAncestorOf(assign.columns_button))
    box.setCollapsed(False)
    dialog = columns_of(desktop, assign.columns_button)
    give(dialog, "Strafe", "penalty")
    dialog.accept()
    desktop.settle()
    assert "0 bans and 1 penalty" in assign.report.toPlainText()

    # Imported roads bring their layer of turns, even when they are picked as a layer.
    (network := folder / "gmns").mkdir()
    for name, text in {
        "node": "node_id,x_coord,y_coord\n1,9,47\n2,9.01,47\n4,9.02,47\n",
        "link": "link_id,from_node_id,to_node_id,directed,free_speed,capacity,lanes\n"
        "1,1,2,true,50,900,1\n2,2,4,true,50,900,1\n",
        "movement": "mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,1,2,30\n",
    }.items():
        (network / f"{name}.csv").write_text(text)
    imported = folder / "imported.gpkg"
    assert main(["import", str(network), "--out", str(imported)]) == 0
    assign.pickers["zones"].choose(ChosenSource())
    assign.editors.widgets["turns"].setCurrentIndex(0)
    pick(desktop, "roads", add_layer(desktop, f"{imported}|layername=roads", "imported"))
    said = assign.report.toPlainText()
    assert "0 bans and 1 penalty" in said and "turns.csv" not in said, said
    assign.close()


def counts_of_newport(desktop, folder):
    data = Path(os.environ["PURC_SHARED"]) / "data" / "newport"
    (folder / "zones.csv").write_text("zone,wkt\n1,POINT (-3.04 51.58)\n2,POINT (-2.95 51.58)\n")
    (folder / "trips.csv").write_text("origin,destination,trips\n1,2,900\n2,1,900\n")
    assign = open_dialog(desktop)
    pick(desktop, "roads", data / "newport.osm.pbf")
    pick(desktop, "zones", folder / "zones.csv")
    pick(desktop, "demand", folder / "trips.csv")
    assign.result_file.setFilePath(str(folder / "result.gpkg"))
    desktop.press(assign.run_button)
    tab = desktop.topic("counts")
    tab.source.choose(ChosenSource(path=str(data / "dft_counts.csv")))
    dialog = columns_of(desktop, tab.columns_button)
    look(desktop, "newport_columns", dialog)
    assert dialog.roles["all_motor_vehicles"].currentData() == "count"
    dialog.accept()
    desktop.settle()
    look(desktop, "newport_counts")
    assert layer_of(desktop, "count_comparison").featureCount() == 70


def roles_of_trip_ends(desktop, folder):
    desktop.load_example("five-nodes")
    (path := folder / "ends.csv").write_text("Bezirk,Quell,Ziel\n1,300,0\n4,0,100\n5,0,200\n")
    ends = add_layer(desktop, path, "ends")

    def open_form():
        desktop.plugin.actions["matrix"].trigger()
        matrix = desktop.plugin.matrix_dialog
        matrix.form.setParameters({"TRIP_ENDS": ends.id()})
        return matrix

    matrix = open_form()
    look(desktop, "matrix_form", matrix.form)
    dialog = columns_of(desktop, matrix.columns_button)
    assert "no column for “Zone”" in dialog.notice.text()
    for column, role in (("Bezirk", "zone"), ("Quell", "productions"), ("Ziel", "attractions")):
        give(dialog, column, role)
    assert "accounted for" in dialog.notice.text()
    look(desktop, "matrix_columns", dialog)
    dialog.accept()
    for form in (matrix.form, open_form().form):  # the second remembers them
        roles = form.mainWidget().wrappers["ROLES"].parameterValue()
        assert roles == "Bezirk=zone, Quell=productions, Ziel=attractions"
        form.close()
