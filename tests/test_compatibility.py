"""The source must also run on Qt 6 and Python 3.9, which this test machine does not have."""

import ast
import enum
import importlib

import pytest
from support.shared import ROOT

SHIPPED = [
    *ROOT.glob("*.py"),
    *(file for part in ("cli", "engine", "ui") for file in (ROOT / part).rglob("*.py")),
]
TEXT_SETTERS = {
    "setText",
    "setToolTip",
    "setWindowTitle",
    "setAccessibleName",
    "setPlaceholderText",
    "button",
    "label",
    "say",
    "tell",
    "section",
    "QCheckBox",
    "QRadioButton",
}


def is_enum_member(value):
    return isinstance(value, enum.Enum) or type(type(value)).__name__ == "enumtype"


def faults(source, is_engine=False):
    try:
        tree = ast.parse(source, feature_version=(3, 9))
    except SyntaxError:
        return ["syntax newer than Python 3.9"]
    found, qt_names = [], {}
    for node in ast.walk(tree):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            modules = (
                [alias.name for alias in node.names]
                if isinstance(node, ast.Import)
                else [node.module or ""]
            )
            banned = ("PyQt", "purc_traffic", *["qgis"] * is_engine)
            found += [f"import of {module}" for module in modules if module.startswith(banned)]
            if isinstance(node, ast.ImportFrom) and modules[0].startswith("qgis"):
                qt_names.update(
                    {
                        alias.name: getattr(importlib.import_module(modules[0]), alias.name)
                        for alias in node.names
                    }
                )
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            owner = qt_names.get(getattr(node.value, "id", ""))
            if node.attr == "exec_" or (owner and is_enum_member(getattr(owner, node.attr, None))):
                found.append(f"{ast.unparse(node)} is not in Qt 6")
        elif isinstance(node, ast.Call):
            name = getattr(node.func, "id", "") or getattr(node.func, "attr", "")
            if name == "zip" and node.keywords:
                found.append("zip(strict=…) is newer than Python 3.9")
            if (
                name in TEXT_SETTERS
                and node.args
                and isinstance(node.args[0], ast.Constant)
                and node.args[0].value
            ):
                found.append(f"{node.args[0].value!r} does not go through tr()")
    return found


def test_the_shipped_source_is_portable():
    found = {
        str(file): faults(
            file.read_text(encoding="utf-8"),
            not file.is_relative_to(ROOT / "ui") and file.name != "plugin.py",
        )
        for file in SHIPPED
    }
    assert len(found) > 100 and not {name: listed for name, listed in found.items() if listed}


@pytest.mark.parametrize(
    "source",
    [
        "from qgis.PyQt.QtCore import Qt\nQt.AlignLeft",
        "from qgis.core import QgsTask\nQgsTask.CanCancel",
        "from PyQt5 import QtCore",
        "dialog.exec_()",
        "match x:\n    case 1: pass",
        "widget.setText('Run')",
    ],
)
def test_the_check_notices(source):
    assert len(faults(source)) == 1
