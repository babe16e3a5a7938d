"""Levels of service through the command, and changes at junctions."""

import csv
from pathlib import Path

import numpy as np
import pytest
from support import gis, shared
from support.junctions import PLAIN, XY, grid, lines, roads, solved, table

from purc_traffic.cli import main
from purc_traffic.engine import Counts, InputError, estimate_demand
from purc_traffic.engine.inputs import read_scenarios
from purc_traffic.engine.inputs.formats.wkt_column import with_wkt_shapes
from purc_traffic.engine.inputs.tables.table import Table
from purc_traffic.engine.results import best_projects, levels_of_service, open_run, save_run
from purc_traffic.engine.results.files.appraisal_report import report_html
from purc_traffic.engine.results.files.csv_files import write_csv
from purc_traffic.engine.results.files.geopackage import write_geopackage
from purc_traffic.engine.results.headlines import change_headline
from purc_traffic.engine.results.maps.styles import StyledTable

FLOWS = {"EBT": 600, "WBT": 500, "EBL": 90, "NBL": 120, "NBR": 60, "SBT": 70}


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def scenario_in(run, folder, rows):
    return read_scenarios(
        table(folder, f"scenario,change,links,amount,mode|{rows}", "s.csv"), run.model
    )[0]


def controlled(folder, rows):
    return solved(roads(), FLOWS, controls=table(folder, rows))


def test_counted_flows_give_the_levels_of_the_same_flows_in_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = {**roads(), "name": ["<b>Ash</b>", "=Main", "Elm", "=Main"]}
    save_run(solved(network, FLOWS, controls=table(tmp_path, "node,control|5,stop")), "run.gpkg")
    assert main(["junctions", "run.gpkg", "--out", "run.csv", "--report", "a.html"]) == 0
    write_csv(tmp_path / "roads.csv", Table.of("roads", network))
    table(tmp_path, f"node,{','.join(FLOWS)}|5,{','.join(map(str, FLOWS.values()))}", "counts.csv")
    words = "junctions roads.csv --counts counts.csv --controls controls.csv --direction two_way"
    assert main([*words.split(), "--out", "counted.csv"]) == 0
    modelled, counted = rows_of("run.csv"), rows_of("counted.csv")
    assert list(modelled[0])[:7] == [
        "from_node",
        "via_node",
        "to_node",
        "flow",
        "capacity",
        "delay_s",
        "los",
    ]
    assert len(counted) == 12 and {row["los"] for row in counted} >= {"A", "F"}
    for a, b in zip(modelled, counted):
        assert float(a["delay_s"]) == pytest.approx(float(b["delay_s"]), 1e-5)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Ash" in page and "<b>" not in page and "not certified" in page


def test_python_gives_the_same_for_a_run_counts_and_a_scenario(tmp_path):
    run = controlled(tmp_path, "node,control|5,signal")
    counts = {"node": [5], **{movement: [flow] for movement, flow in FLOWS.items()}}
    with pytest.warns(UserWarning, match="no count are taken to have no traffic"):
        counted = levels_of_service(
            roads(), "arm", counts, **PLAIN, controls=str(tmp_path / "controls.csv")
        )
    np.testing.assert_allclose(counted["delay_s"], levels_of_service(run, "arm")["delay_s"], 1e-4)
    (whole,) = levels_of_service(run, "junction").itertuples()
    assert whole.second_hours == pytest.approx(sum(FLOWS.values()) / 3600)
    answer = run.appraise(scenario_in(run, tmp_path, "Ring,roundabout,node=5,,"))
    assert levels_of_service(answer, "junction")["delay_s_before"][0] == pytest.approx(
        whole.delay_s
    )


def test_the_command_refuses_what_it_cannot_do(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_run(solved(roads(), FLOWS), "plain.gpkg")
    save_run(controlled(tmp_path, "node,control|5,stop"), "run.gpkg")
    for words, message in (
        ("plain.gpkg", "no junction controls"),
        ("run.gpkg --controls guess", "keeps the controls"),
        ("run.gpkg --nodes 1", "no controlled junction"),
    ):
        assert main(["junctions", *words.split()]) == 1 and message in capsys.readouterr().err


@pytest.mark.parametrize("before", ["", "node,control|5,stop"])
def test_another_control_gives_the_levels_before_and_after(before, tmp_path):
    run = controlled(tmp_path, before) if before else solved(roads(), FLOWS)
    answer = run.appraise(scenario_in(run, tmp_path, "Ring,roundabout,node=5,,"))
    fresh = controlled(tmp_path, "node,control|5,roundabout")
    hours = fresh.base.vehicle_hours - run.base.vehicle_hours
    assert answer.change.vehicle_hours_change == pytest.approx(hours, 1e-4)
    assert answer.change.welfare_change == pytest.approx(-60 * hours, 1e-3)
    assert f"from {'level F' if before else 'no control'}" in change_headline(answer)
    assert "to level A" in change_headline(answer) and "Whole junction" in report_html(answer)


def test_a_scenario_keeps_the_greens_unless_it_retimes(tmp_path):
    run = controlled(tmp_path, "node,control|5,signal")

    def greens(rows):
        answer = run.appraise(scenario_in(run, tmp_path, rows), exact=True)
        after = answer.solved(keeps_equilibrium=True).equilibrium
        return after.network.controls.junctions[0].timing

    settled = run.model.network.controls.junctions[0].timing
    more = "More,demand,,40%,"
    assert greens(more) == settled
    fresh = solved(
        roads(), {m: 1.4 * v for m, v in FLOWS.items()}, controls=str(tmp_path / "controls.csv")
    )
    expected = fresh.model.network.controls.junctions[0].timing
    np.testing.assert_allclose(greens(f"{more}|More,retime,all,,").greens, expected.greens, 1e-4)
    assert expected.greens != settled.greens


def test_a_one_way_main_road_stays_the_main_road_when_it_is_reversed(tmp_path):
    """By its type, the road from west to east would be the main one."""
    kinds = {"highway": ["residential"] * 2 + ["primary"] * 2, "way": ["FT", "FT", "B", "B"]}
    network = lines(XY, [(1, 5), (5, 3), (2, 5), (4, 5)], **kinds)
    controls = table(tmp_path, 'node,control,main|5,stop,"1:AB, 2:AB"')
    run = solved(network, {"EBT": 300}, controls=controls, direction="way")
    answer = run.appraise(scenario_in(run, tmp_path, 'Back,reverse,"1:AB, 2:AB",,'), exact=True)
    (junction,) = answer.model.network.controls.junctions
    bearings = sorted(junction.arms[n].bearing for n in junction.layout.main)
    assert bearings == pytest.approx([0, 180], abs=1)


def test_a_turning_lane_keeps_the_settled_greens_and_helps(tmp_path):
    run = controlled(tmp_path, "node,control|5,signal")
    answer = run.appraise(scenario_in(run, tmp_path, "Pocket,turn_lane,2>5>3,,"), exact=True)
    before, after = (each.network.controls.junctions[0] for each in (run.model, answer.model))
    assert len(after.layout.groups) == 5 and set(after.timing.greens) == set(before.timing.greens)
    assert answer.change.welfare_change > 0


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("green,2:AB,55,set", "too little time"),
        ("cycle,node=5,5,set", "Give one of 20 to 600"),
        ("roundabout,2,,", "leads to several nodes"),
        ("roundabout,2:BA,,", "three open roads"),
        ("retime,2:BA,,", "does not lead to a junction with a signal"),
        ("signal,node=8,,", "no node “8”"),
    ],
)
def test_an_impossible_change_is_refused(row, message, tmp_path):
    run = controlled(tmp_path, "node,control,cycle,green|5,signal,60,26")
    with pytest.raises(InputError, match=message):
        run.appraise(scenario_in(run, tmp_path, f"Bad,{row}"))


def test_a_saved_run_keeps_its_junctions(tmp_path):
    run = solved(*grid(), controls="guess", lanes="2")
    save_run(run, tmp_path / "run.gpkg")
    back = open_run(tmp_path / "run.gpkg")
    assert back.model.network.controls == run.model.network.controls
    assert not back.model.network.controls.needs_timing and back.model.is_same_as(run.model)
    np.testing.assert_allclose(back.base.flow, run.base.flow, atol=1e-2)


def test_format_4_still_opens():
    run = open_run(shared.ROOT / "tests" / "fixtures" / "format_4.gpkg")
    stored = gis.read_layer(shared.ROOT / "tests" / "fixtures" / "format_4.gpkg", "flows")
    np.testing.assert_allclose(run.base.flow, [row["flow"] for row in stored], atol=1e-2)
    kinds = [junction.kind for junction in run.model.network.controls.junctions]
    assert kinds == ["signal", "stop", "roundabout", "all_way_stop"]
    assert run.model.network.controls.constants.saturation == 1800


@pytest.mark.slow
def test_tempe_gives_levels_from_its_own_volumes(tmp_path):
    """At Hardy and Rio Salado, 443 go east. The two phases' mean greens are 46.6 and 8.2 s."""
    source = shared.folder() / "data" / "tempe" / "UTDF.csv"
    assert main(["junctions", str(source), "--out", str(tmp_path / "a.csv")]) == 0
    rows = rows_of(tmp_path / "a.csv")
    assert len({row["junction"] for row in rows}) == 208
    (east,) = (
        r for r in rows if (r["from_node"], r["via_node"], r["to_node"]) == ("486", "14", "247")
    )
    assert (float(east["flow"]), float(east["capacity"])) == pytest.approx(
        (443, 3539 * (46.6 + 6 - 3) / (46.6 + 8.2 + 12))
    )


def test_a_ban_that_is_lifted_changes_nothing(tmp_path):
    run = controlled(tmp_path, "node,control,lanes|5,signal,3")
    rows = "Undone,ban_turn,2>5>3,,|Undone,allow_turn,2>5>3,,"
    answer = run.appraise(scenario_in(run, tmp_path, rows), exact=True)
    assert answer.model.network.controls == run.model.network.controls


def test_projects_for_one_junction_are_alternatives(tmp_path):
    run = controlled(tmp_path, "node,control,cycle,green|5,signal,150,71")
    rows = "Ring,roundabout,node=5,,", "Short,cycle,node=5,60,set", "Stop,all-way stop,node=5,,"
    projects = [scenario_in(run, tmp_path, row) for row in rows]
    assert best_projects(run, projects, [1, 1, 1], 3).choice.chosen == (0,)


def test_a_fitted_run_has_the_greens_of_its_own_flows(tmp_path):
    run = controlled(tmp_path, "node,control|5,signal")
    fit = estimate_demand(run.base, Counts([[0], [2]], [400, 500]))
    demand = fit.demand
    flows = dict(zip(zip(demand.origin.tolist(), demand.destination.tolist()), demand.trips))
    fresh = solved(roads(), flows, controls=str(tmp_path / "controls.csv"))
    assert fresh.base.welfare == pytest.approx(fit.equilibrium.welfare, 1e-6)
    assert fresh.model.network.controls != run.model.network.controls


def test_a_geopackage_of_inputs_is_no_saved_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_geopackage(
        tmp_path / "a.gpkg", [StyledTable(with_wkt_shapes(Table.of("roads", roads())), "")]
    )
    words = ["--counts", table(tmp_path, "node,EBT|5,90", "counts.csv"), "--controls", "guess"]
    assert main(["junctions", "a.gpkg", "--direction", "two_way", *words]) == 0
