"""The commands, and through them the result tables and the report."""

import csv
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import gis, shared

from purc_traffic.cli import main

NASTY = "=cmd|'<script>alert(1)</script>\"; DROP TABLE flows; [% 1 %]"


def run(*arguments):
    return main([str(argument) for argument in arguments])


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(table, name):
    return np.array([float(row[name]) for row in table])


@pytest.fixture(scope="module")
def five(tmp_path_factory):
    folder = tmp_path_factory.mktemp("five")
    assert run("example", "five-nodes", "--folder", folder) == 0
    return folder / "five_nodes_result.gpkg"


@pytest.fixture(scope="module")
def paper():
    return shared.paper()["five_nodes"]


def test_assign_needs_no_options_and_no_qgis(data, tmp_path):
    files = [data / "sioux-falls" / f"SiouxFalls_{name}.tntp" for name in ("net", "trips")]
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "purc_traffic",
        "assign",
        *files,
        "--out",
        "flows.csv",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    table = rows(tmp_path / "flows.csv")
    assert shared.flow_error(column(table, "flow"), "sioux-falls") < 1e-5
    assert (table[0]["from_node"], table[0]["to_node"]) == ("1", "2")
    assert (
        "--from-node init_node" in done.stdout
        and "[####" in done.stderr
        and "qgis" not in done.stderr
    )


@pytest.mark.parametrize(
    ("source", "options"),
    [("sioux-falls", []), ("anaheim", []), ("lima/gmns", ["--length-unit", "ft"])],
)
def test_imported_layers_are_ready_to_run(data, tmp_path, source, options):
    layers = tmp_path / "layers.gpkg"
    assert run("import", data / source, "--out", layers, *options) == 0
    assert (
        run(
            "assign",
            layers,
            f"{layers}|layername=demand",
            "--zones",
            layers,
            "--out",
            tmp_path / "a.csv",
        )
        == 0
    )
    assert (
        shared.flow_error(column(rows(tmp_path / "a.csv"), "flow"), source.partition("/")[0]) < 1e-5
    )


def test_errors_exit_with_a_message_and_write_nothing(five, tmp_path, capsys):
    inputs, out = five.with_name("five_nodes.gpkg"), tmp_path / "a.gpkg"
    for arguments, message in (
        (["assign", "nowhere.shp", "nothing.csv", "--out", out], "“nothing.csv” does not exist"),
        (["assign", inputs, inputs, "--out", inputs], "is one of the inputs"),
        (["assign", inputs, inputs, "--out", tmp_path / "a.shp"], "ends in .gpkg or .csv"),
        (["assign", inputs, inputs, "--out", tmp_path / "no" / "a.gpkg"], "folder that exists"),
        (["assign", inputs, inputs, "--out", out, "--spread", "-1"], "spread is -1"),
        (
            ["assign", inputs, inputs, "--out", out, "--capacity", "width"],
            "Its fields are: name, from_node",
        ),
        (["critical", inputs, "--out", out], "holds no saved run"),
        (["critical", five, "--out", five], "is one of the inputs"),
        (["select-link", five, "--links", "99", "--out", out], "no link “99”"),
        (
            ["scenario", five, "--change", "toll", "--links", "1", "--amount", "2"],
            "needs a % sign, or a mode",
        ),
    ):
        assert run(*arguments) == 1
        assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::purc_traffic.engine.NotConvergedWarning")
def test_not_converging_is_a_failure(five, tmp_path, capsys):
    inputs = five.with_name("five_nodes.gpkg")
    assert (
        run(
            "assign", inputs, inputs, "--out", tmp_path / "a.gpkg", "--max-iterations", 1, "--quiet"
        )
        == 3
    )
    assert run("critical", tmp_path / "a.gpkg", "--out", tmp_path / "b.csv") == 3
    assert capsys.readouterr().err.count("NOT converged") == 2


@pytest.mark.parametrize("method", ["predicted", "exact"])
def test_a_table_of_scenarios_gives_the_papers_figures(five, paper, tmp_path, method):
    (tmp_path / "s.csv").write_text(
        "Scenario;Change;Links;Amount;Mode\n"
        "wider;capacity;1>2;1,5;add\nslower;time;1:AB;5%;\n"
        + "cut;closure;4, 7;;\n"
        * (method == "exact")
    )
    assert (
        run(
            "scenario",
            five,
            "--table",
            tmp_path / "s.csv",
            "--out",
            tmp_path / "a.gpkg",
            *(["--exact"] if method == "exact" else ["--method", "linear"]),
        )
        == 0
    )
    summary = gis.read_layer(tmp_path / "a.gpkg", "summary")
    for number, name in ((1, "capacity"), (2, "free_flow_time")):
        changes, welfare, pairs = (
            gis.read_layer(tmp_path / "a.gpkg", f"{t}_{number}")
            for t in ("changes", "welfare", "pair_welfare")
        )
        assert_allclose(
            column(changes, "new_flow"),
            paper[f"first_link_{name}_plus_5_percent"][method],
            atol=0.002,
        )
        total = summary[number - 1]["benefit_hours"]
        sums = [
            column(welfare, "origin_hours").sum(),
            column(welfare, "destination_hours").sum(),
            column(pairs, "hours").sum(),
        ]
        assert_allclose([*sums, column(welfare, "origin_money").sum() / 15], total)
        assert (
            welfare[0]["origin_hours"] == pytest.approx(total)
            and welfare[0]["destination_hours"] == 0
        )
    if method == "exact":
        assert summary[2]["stranded_trips"] == 15 and summary[2]["method"] == "solved exactly"


def test_the_questions_give_the_papers_figures(five, paper, tmp_path):
    out, package = tmp_path / "a.csv", tmp_path / "a.gpkg"
    jacobian = np.array(paper["jacobian_capacity"])
    for choice, expected in (
        ([], jacobian),
        (["--rows", "1,3"], jacobian[[0, 2]]),
        (["--columns", "8"], jacobian[:, 7:]),
    ):
        assert run("jacobian", five, "--out", out, *choice) == 0
        assert_allclose(
            [[float(x) for x in list(row.values())[1:]] for row in rows(out)], expected, atol=0.002
        )
    assert rows(out)[1]["link_id"] == "2:AB" and list(rows(out)[0])[1] == "8:AB"

    (tmp_path / "std.csv").write_text(
        "link_id,sd\n" + "".join(f"{n + 1}:AB,{0.2 * c}\n" for n, c in enumerate(paper["capacity"]))
    )
    labels = [f"{n + 1}:AB" for n in range(8)]
    covariance = np.diag((0.2 * np.array(paper["capacity"])) ** 2)
    (tmp_path / "k.csv").write_text(
        "\n".join(
            ",".join(map(str, row))
            for row in [["", *labels], *([a, *b] for a, b in zip(labels, covariance))]
        )
    )
    for spread in (
        ["--cv", 0.2],
        ["--deviations", tmp_path / "std.csv", "sd"],
        ["--covariance", tmp_path / "k.csv"],
    ):
        assert run("uncertainty", five, "--out", package, "--correlate", "3", *spread) == 0
        assert_allclose(
            column(gis.read_layer(package, "uncertainty"), "flow_std"),
            paper["capacity_cv_0.2"]["flow_std"],
            atol=0.002,
        )
        assert_allclose(
            column(gis.read_layer(package, "correlation"), "correlation"),
            paper["capacity_cv_0.2"]["correlation"][2],
            atol=0.002,
        )

    assert run("influence", five, "--links", "1", "--out", out) == 0
    assert [row["role"] for row in rows(out)[:3]] == ["", "substitute", "complement"]
    assert run("select-link", five, "--links", "3", "--out", package) == 0
    assert column(
        gis.read_layer(package, "select_link_pairs"), "selected_trips"
    ).sum() == pytest.approx(paper["flow"][2], abs=0.002)
    assert run("skim", five, "--with-trips", "--out", out) == 0
    assert column(rows(out), "distance_km") @ paper["trips"] == pytest.approx(
        sum(paper["flow"]), abs=0.01
    )
    assert run("skim", five, "--out", out) == 0
    assert [row["time_min"] for row in rows(out) if row["destination"] == "1"] == [
        "0.0",
        "",
        "",
        "",
        "",
    ]


def test_a_capacity_set_on_an_unlimited_link_is_solved(five, tmp_path, capsys):
    inputs, result = five.with_name("five_nodes.gpkg"), tmp_path / "a.gpkg"
    assert run("assign", inputs, inputs, "--capacity", "none", "--out", result) == 0
    change = "--change", "capacity", "--links", "1", "--amount", "9", "--mode", "set"
    assert run("scenario", result, *change) == 0
    assert "Solved exactly" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("scenario,change,links,class\nA,closure,1,all\n", "cannot be limited by class"),
        ("scenario,change,amount,from,to\nA,demand,10%,1,4\n", "unknown columns from, to"),
        (
            "scenario,change,links,amount\nA,time,1:AB,5%\nB,time,77,5%\n",
            "line 3 of s.csv: There is no link",
        ),
    ],
)
def test_no_cell_of_a_scenario_is_ignored(five, tmp_path, capsys, table, message):
    (tmp_path / "s.csv").write_text(table)
    assert run("scenario", five, "--table", tmp_path / "s.csv") == 1
    assert message in capsys.readouterr().err


def test_imported_layers_and_saved_runs_never_replace_each_other(data, five, tmp_path):
    inputs, source = five.with_name("five_nodes.gpkg"), data / "sioux-falls"
    assert run("import", source, "--out", tmp_path / "a.gpkg") == 0
    assert run("assign", inputs, inputs, "--out", tmp_path / "a.gpkg") == 1
    assert run("import", source, "--out", five) == 1
    assert (
        len(gis.read_layer(tmp_path / "a.gpkg", "zones")) == 24
        and len(gis.read_layer(five, "zones")) == 5
    )


def test_critical_links_agree_with_a_small_scenario(five, tmp_path):
    assert run("critical", five, "--out", tmp_path / "a.csv") == 0
    ranked = rows(tmp_path / "a.csv")
    assert (
        column(ranked, "rank").tolist() == list(range(1, 9))
        and (np.diff(column(ranked, "capacity_hours")) <= 0).all()
    )
    for change, amount, field, figure, factor in (
        ("capacity", 0.01, "capacity_hours", "benefit_hours", 10_000),
        ("time", -0.001, "minute_money", "total_money", 1000),
        ("toll", 0.0001, "toll_total", "total_money", 10_000),
    ):
        options = (
            "--change",
            change,
            "--links",
            ranked[0]["link_id"],
            "--amount",
            amount,
            "--mode",
            "add",
            "--exact",
        )
        assert run("scenario", five, *options, "--out", tmp_path / "s.gpkg") == 0
        assert factor * gis.read_layer(tmp_path / "s.gpkg", "summary")[0][figure] == pytest.approx(
            float(ranked[0][field]), rel=0.01
        )


def test_users_text_stays_text(tmp_path):
    roads = [
        {
            "wkt": gis.line((0, 0), (0.02, 0.002 * n), (0.04, 0)),
            "from": NASTY,
            "to": "b",
            "name": NASTY,
            "time": 5.0,
            "capacity": 90,
        }
        for n in (0, 1)
    ]
    roads = gis.write_layer(tmp_path / "roads.gpkg", roads, 4326)
    trips = gis.write_layer(
        tmp_path / "trips.gpkg", [{"origin": NASTY, "destination": "b", "trips": 200}]
    )
    classes = gis.write_layer(tmp_path / "classes.gpkg", [{"name": NASTY}, {"name": "vans"}])
    table = gis.write_layer(
        tmp_path / "s.gpkg",
        [{"scenario": NASTY, "change": "capacity", "links": "1", "amount": "5%"}],
    )
    for out in ("a.gpkg", "a.csv"):
        assert (
            run(
                "assign",
                roads,
                trips,
                "--classes",
                classes,
                f"--currency={NASTY}",
                "--out",
                tmp_path / out,
            )
            == 0
        )
    assert (
        rows(tmp_path / "a.csv")[0]["name"] == "'" + NASTY
        and gis.read_layer(tmp_path / "a.gpkg", "flows")[0]["name"] == NASTY
    )
    assert (
        run(
            "scenario",
            tmp_path / "a.gpkg",
            "--table",
            table,
            "--exact",
            "--report",
            tmp_path / "r.html",
        )
        == 0
    )

    tags, texts, page = [], [], HTMLParser()
    page.handle_starttag = lambda tag, attributes: tags.extend([tag, *dict(attributes)])
    page.handle_data = texts.append
    page.feed((tmp_path / "r_1.html").read_text(encoding="utf-8"))
    assert NASTY in texts and tags.count("svg") == 1 and not {"script", "src", "href"} & set(tags)
    assert "400 trips assigned" in " ".join(texts)
