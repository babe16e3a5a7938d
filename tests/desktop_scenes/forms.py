"""Every algorithm, and its form."""

import processing
from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsVectorLayer
from qgis.PyQt.QtWidgets import QScrollArea
from support.tasks import name_of, write_tasks

from purc_traffic.engine.operations import all_operations
from purc_traffic.engine.operations.parameters import Choice
from purc_traffic.ui.choice_words import words_for
from purc_traffic.ui.layers.run_group import own_layers
from purc_traffic.ui.processing.form import layer_boxes

from . import look

ALGORITHMS = [operation for operation in all_operations() if operation.algorithm]
# What a form lets the user leave out, and is then told of.
REFUSALS = {
    "capacity": "is needed",
    "projects": "is needed",
    "scenario": "link",
    "site": "position",
    "value": "periods a year",
    "countedlevels": "turning counts",
}


def _run(operation, values, outputs):
    given = {k.upper(): v if isinstance(v, (int, float)) else str(v) for k, v in values.items()}
    given |= {output.name.upper(): "TEMPORARY_OUTPUT" for output in outputs}
    log = QgsProcessingFeedback()
    return processing.run(f"purc:{operation.algorithm}", given, feedback=log), log.textLog()


def run_each_twice(desktop, folder):
    tasks = write_tasks(folder)
    for operation in ALGORITHMS:
        name, files = name_of(operation), [o for o in operation.file_outputs if o.is_main]
        try:
            _run(operation, tasks[name].required(operation, with_numbers=False), files)
            refusal = None
        except QgsProcessingException as error:
            refusal = str(error)
            assert "Traceback" not in refusal and REFUSALS[name] in refusal, (name, refusal)
        assert (refusal is None) == (name not in REFUSALS), name

        tables = operation.table_outputs[:1]
        found, log = _run(operation, tasks[name].values, files + tables)
        assert tasks[name].says in log, (name, log)
        assert all((folder / found[o.name.upper()]).stat().st_size for o in files), name
        assert all(QgsVectorLayer(found[o.name.upper()]).isValid() for o in tables), name


def read_each_form(desktop, folder):
    desktop.load_example("river-city")
    own, path = own_layers(desktop.project), str(desktop.workspace.record.path)
    desktop.iface.setActiveLayer(desktop.workspace.group().layers()["flows"])
    for operation in ALGORITHMS:
        form = processing.createAlgorithmDialog(f"purc:{operation.algorithm}")
        form.show()
        look(desktop, f"form_{operation.algorithm}", form)
        fields = form.mainWidget().wrappers
        assert not form.mainWidget().findChild(QScrollArea).horizontalScrollBar().maximum()
        offered = [box.layer(n) for box in layer_boxes(form) for n in range(box.count())]
        assert own and not set(own) & set(offered) and (offered or operation.algorithm != "assign")
        for parameter in operation.shown_parameters:
            field, place = fields[parameter.name.upper()], (operation.algorithm, parameter.name)
            assert parameter.help or operation.group == "design", place
            assert not (parameter.is_required and "optional" in field.wrappedLabel().text()), place
            if isinstance(parameter, Choice):
                box, words = field.wrappedWidget(), words_for(parameter.name)
                for index, code in enumerate(field.parameterDefinition().options()):
                    box.setCurrentIndex(index)
                    assert (box.currentText(), field.parameterValue()) == (words[code], code), place
            elif parameter.name == "result":
                assert field.parameterValue() == path, place
                assert field.parameterDefinition().defaultValue() is None
            elif parameter.name in ("roads", "counts", "demand") and parameter.is_required:
                layer = desktop.project.mapLayer(field.parameterValue())
                assert layer.source().endswith(f"layername={parameter.name}"), place
        form.close()

    form = processing.createAlgorithmDialog("purc:criticallinks")  # it needs only Run
    form.show()
    before = len(desktop.project.mapLayers())
    form.runButton().click()
    desktop.wait(lambda: len(desktop.project.mapLayers()) > before, 60)
    form.close()
