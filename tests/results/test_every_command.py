"""Every command gives a result or a plain message. The algorithms have a scene of their own."""

import pytest
from support.tasks import name_of, write_tasks

from purc_traffic.cli import main
from purc_traffic.engine.operations import all_operations

COMMANDS = {operation.command: operation for operation in all_operations() if operation.command}
# Each of these needs one of several things, so that none of them is required.
NEED_A_CHOICE = ("scenario", "uncertainty")
# These say what else they need.
ASK_FOR = {"site": "Give a site's position", "value": "Say how often the modelled period occurs"}


@pytest.fixture(scope="module")
def tasks(tmp_path_factory):
    return write_tasks(tmp_path_factory.mktemp("tasks"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PURC_BACKEND", "portable")


def run(operation, values, out):
    words = [operation.command]
    for parameter in operation.shown_parameters:
        if parameter.name in values:
            flag = f"--{parameter.name.replace('_', '-')}"
            words += [flag] * (not parameter.is_positional) + [str(values[parameter.name])]
    try:
        return main(words + ["--out", out] * bool(out))
    except SystemExit as refusal:
        return refusal.code


def out_of(operation):
    endings = [output.endings[0] for output in operation.file_outputs if output.is_main]
    return f"out{[*endings, '.gpkg'][0]}" if operation.outputs else ""


def test_every_operation_has_a_task(tasks):
    assert set(tasks) == set(map(name_of, all_operations()))


@pytest.mark.parametrize("name", COMMANDS)
def test_with_only_what_is_required(name, tasks, capsys):
    operation = COMMANDS[name]
    code = run(operation, tasks[name].required(operation), out_of(operation) * operation.needs_out)
    errors = capsys.readouterr().err
    if name in NEED_A_CHOICE:
        assert "Give either" in errors or "is required" in errors
    else:
        assert (code == 1 and ASK_FOR[name] in errors) if name in ASK_FOR else not code


@pytest.mark.parametrize("name", COMMANDS)
def test_with_a_real_task(name, tasks, tmp_path, capsys):
    out = out_of(COMMANDS[name])
    assert run(COMMANDS[name], tasks[name].values, out) == 0
    assert tasks[name].says in "".join(capsys.readouterr())
    assert not out or (tmp_path / out).stat().st_size


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("capacity", {"budget": -1}, "Give 0 or more"),
        ("capacity", {"cost": "nan"}, "Give a number"),
        ("closures", {"count": 0}, "Give 1 or more"),
    ],
)
def test_a_number_out_of_range_is_refused(name, values, message, tasks, capsys):
    assert run(COMMANDS[name], {**tasks[name].values, **values}, "out.gpkg") == 1
    assert message in capsys.readouterr().err


def test_projects_with_no_cost_at_all_are_told_what_to_add(tasks, tmp_path, capsys):
    (tmp_path / "s.csv").write_text("scenario,change,links,amount\nWider,capacity,1,50%\n")
    assert run(COMMANDS["projects"], {**tasks["projects"].values, "table": "s.csv"}, "") == 1
    assert "No scenario of s.csv has a cost" in capsys.readouterr().err
