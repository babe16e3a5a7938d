"""What all operations share, whichever door they come through."""

import inspect

import pytest

from purc_traffic.cli import main
from purc_traffic.engine.operations import all_operations


@pytest.mark.parametrize("operation", all_operations(), ids=lambda o: o.command or o.algorithm)
def test_an_operation_takes_what_it_declares(operation):
    names = [parameter.argument or parameter.name for parameter in operation.parameters]
    inspect.signature(operation.run).bind(**dict.fromkeys([*names, "caller"]))
    shown = [part.name for part in [*operation.shown_parameters, *operation.outputs]]
    assert len(set(shown)) == len(shown)


@pytest.mark.parametrize("command", [o.command for o in all_operations() if o.command])
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: purc-traffic {command}" in capsys.readouterr().out


def test_a_name_picks_one_scenario_of_a_table(city, city_run, tmp_path):
    table = tmp_path / "s.csv"
    table.write_text("scenario,change,links,amount\nA,time,524,1%\nB,time,832,1%\n")
    words = ["scenario", city.result_path, "--table", table, "--report", tmp_path / "r.html"]
    assert main([*map(str, words), "--name", "B"]) == 0
    assert [file.name for file in tmp_path.glob("*.html")] == ["r.html"]
    assert "<h1>B</h1>" in (tmp_path / "r.html").read_text(encoding="utf-8")
