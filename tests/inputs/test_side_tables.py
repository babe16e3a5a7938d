"""What holds for every kind of side table, and how a row names its links."""

import re
import warnings

import numpy as np
import pandas
import pytest
from support import crossroads
from support.crossroads import written

from purc_traffic.cli import main
from purc_traffic.engine import InputError
from purc_traffic.engine.inputs import (
    CountOptions,
    Options,
    TableOptions,
    check_inputs,
    read_counts,
    read_model,
    read_scenarios,
)
from purc_traffic.engine.inputs.findings import Report
from purc_traffic.engine.inputs.junction_rules import turns_of
from purc_traffic.engine.inputs.options import AS_GUESSED
from purc_traffic.engine.inputs.side_tables.deviations import read_uncertainty
from purc_traffic.engine.inputs.side_tables.option_tables import read_classes, read_road_types
from purc_traffic.engine.inputs.side_tables.sites import read_share_table, site_table, sites_in
from purc_traffic.engine.inputs.side_tables.trip_ends import read_trip_ends, trip_end_table
from purc_traffic.engine.inputs.side_tables.trip_rates import read_trip_rates
from purc_traffic.engine.results import open_run, save_run


@pytest.fixture(scope="module")
def model():
    return crossroads.run().model


def checked_turns(file, how=AS_GUESSED):
    return checked_with("turns", file, how)


def checked_with(option, file, how):
    chosen = {name: getattr(how, name) for name in ("roles", "decimal", "encoding", "link_numbers")}
    options = Options(**{option: str(file)}, through_zones="allow", **chosen)
    return check_inputs(crossroads.roads(), crossroads.demand(), None, options)


def counts(file, model, how):
    found = read_counts(file, model, CountOptions(table=how)).counts
    return found.observed.tolist(), [links.tolist() for links in found.links], found.name.tolist()


READERS = {
    "counts": counts,
    "turns": lambda file, _, how: turns_of(checked_turns(file, how).require_model()).rows(),
    "controls": lambda file, _, how: checked_with("controls", file, how)
    .require_model()
    .network.controls,
    "trip ends": lambda file, _, how: [list(c) for c in read_trip_ends(trip_end_table(file, how))],
    "scenarios": lambda file, model, how: [s.to_dict() for s in read_scenarios(file, model, how)],
    "classes": lambda file, _, how: read_classes(file, how),
    "road types": lambda file, _, how: read_road_types(file, how),
    "deviations": lambda file, model, how: read_uncertainty(
        model, "capacity", None, (file, "sd"), None, how
    )["std"].tolist(),
    "sites": lambda file, _, how: sites_in(site_table(file, how)),
    "trip rates": lambda file, _, how: read_trip_rates(file, how)[0],
    "shares": lambda file, _, how: read_share_table(file, how)[0],
}
TABLES = {
    "counts": "site,LinkNo,count|Łęg,4,1250|Łęg,4,1250|b,3,70.5",
    "turns": "from_node,via_node,to_node,penalty|1,5,3,|1,5,4,0.25|3,5,2,ban",
    "controls": "node,control,name,approach,lanes,saturation|5,signal,Łęg,1,1.5,1250|5,,,3,2,|"
    "2,roundabout,,,,",
    "trip ends": "zone,productions,attractions|Łęg,1250,3.5|2,4,5|3,6,7",
    "scenarios": "scenario,change,LinkNo,amount,mode|Łęg,capacity,4,1250,set|b,toll,3,0.5,add|"
    "c,closure,2,,",
    "classes": "name,scale,value_of_time|Łęg,0.5,1250|b,1,|c,2,9",
    "road types": "name,speed,lane_capacity|Łęg,30.5,1250|b,50,900|c,70,1800",
    "deviations": "LinkNo,sd|4,1250|3,0.5|2,7",
    "sites": "name,x,y,arrivals,departures|Łęg,1250,40.5,1250,3.5|b,20,30,4,0|c,5,6,7,8",
    "trip rates": "land_use,unit,arrivals,departures,pass_by|Łęg,dwelling,0.5,1250,|"
    "b,100 m2,4,3,30|c,room,1,2,",
    "shares": "zone,share|Łęg,12.5|2,80|3,7.5",
}
STRANGE_CELLS = [
    ["0.1", "2", "-1"],
    ["yes", "no", "yes"],
    ["NB", "SB", "EB"],
    ["07:00-07:15", "07:15-07:30", "07:30-07:45"],
    ["seen by Ann", "road works", "=1+1"],
    ["", "", ""],
]


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("seed", range(2 * len(STRANGE_CELLS)))
def test_a_strange_column_changes_nothing_or_is_named(kind, seed, model, tmp_path):
    def read(text, roles=""):
        return READERS[kind](written(tmp_path, text), model, TableOptions(roles))

    random, rows = np.random.default_rng(seed), [row.split(",") for row in TABLES[kind].split("|")]
    name, place = "".join(random.choice(list("qzvKJ_é7"), 6)), random.integers(len(rows[0]) + 1)
    cells = [name, *STRANGE_CELLS[seed % len(STRANGE_CELLS)]]
    text = "|".join(",".join([*r[:place], cell, *r[place:]]) for r, cell in zip(rows, cells))
    expected = read(TABLES[kind])
    try:
        assert read(text) == expected
    except InputError as error:
        assert f"{name}=ignore" in str(error)
    assert read(text, f"{name}=ignore") == expected


@pytest.mark.parametrize("kind", READERS)
def test_titles_separators_encodings_and_decimal_commas_work_everywhere(kind, model, tmp_path):
    expected = READERS[kind](written(tmp_path, TABLES[kind]), model, TableOptions())
    local = TABLES[kind].replace(",", ";").replace(".", ",").replace("1250", "1.250")
    file = written(tmp_path, f"Zestawienie||{local}", encoding="cp1250")
    assert READERS[kind](file, model, TableOptions(encoding="cp1250", decimal="comma")) == expected


@pytest.mark.parametrize("kind", sorted(READERS.keys() - {"scenarios", "classes", "road types"}))
def test_a_row_of_totals_is_left_out(kind, model, tmp_path):
    totals = "Total" + ",9" * TABLES[kind].partition("|")[0].count(",")
    found, expected = (
        READERS[kind](written(tmp_path, text), model, TableOptions())
        for text in (f"{TABLES[kind]}|{totals}", TABLES[kind])
    )
    assert found == expected


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("seed", range(25))
def test_a_damaged_table_gives_no_traceback(kind, seed, model, tmp_path):
    random, cells = np.random.default_rng(seed), re.split("([,|])", TABLES[kind])
    for place in 2 * random.integers(len(cells) // 2 + 1, size=random.integers(1, 4)):
        cells[place] = random.choice(
            ["", "-1", "x", "1e999", "nan", "1:AB", "4>5", "a=b", "Total", '"']
        )
    text = "".join(cells) if seed else TABLES[kind].partition("|")[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            READERS[kind](written(tmp_path, text), model, TableOptions())
        except InputError as error:
            assert str(error).endswith(".")


@pytest.mark.parametrize(
    ("cells", "roles", "minutes"),
    [
        ("Strafe|0.2", "Strafe=penalty", 0.2),
        ("Strafe|12", "Strafe=penalty_s", 0.2),
        ("frei|yes", "frei=allowed", 0),
        ("frei|no", "frei=allowed", np.inf),
        ("Nr|7", "Nr=ignore", np.inf),
    ],
)
def test_a_turn_is_not_banned_while_an_unread_column_might_say_otherwise(
    cells, roles, minutes, tmp_path
):
    name, cell = cells.split("|")
    file = written(tmp_path, f"a,b,c,{name}|1,5,3,{cell}")
    assert f"“{name}=penalty”" in " ".join(checked_turns(file).report.messages("error"))
    checked = checked_turns(file, TableOptions(roles))
    assert sum(m for _, m, _ in checked.require_model().network.turns.rows()) == pytest.approx(
        minutes
    )


@pytest.mark.parametrize(
    ("name", "text", "warned"),
    [
        ("t.231", "c Export|t turns init|c At From To TPF|a 5 1 3 0 0 0 0|a 5 1 4 -1 0.5 0 0", ""),
        ("t.in", "t turns|a 1-5-3 0|a 1-5-4 7 0.5", "up1=penalty"),
        ("am.in", "c From GIS /2: |t turns init|a 5 1 3 0 0 0 0 |a 5 1 3  0 0 0 0", ""),
        ("am.txt", "   1   5   3 1 -1 ;St Ann's @ 5th, NB: no left|   1   5   4 1 0  ;let 1 2", ""),
        ("t.pen", "; bans|1,5,3,1,-1 ; school|  1 5 4 2 0", "sets 1, 2"),
    ],
)
def test_the_turn_files_of_emme_and_cube(name, text, warned, tmp_path):
    checked = checked_turns(written(tmp_path, text, name))
    network = checked.require_model().network
    assert [(network.link_id[list(p)].tolist(), m) for p, m, _ in network.turns.rows()] == [
        (["1:AB", "3:BA"], np.inf)
    ]
    assert warned in " ".join(checked.report.messages("warning"))


def test_wrong_roles_are_refused(model, tmp_path):
    file = written(tmp_path, "links,n,m|1:AB,3,4")
    for roles, said in (
        ("n", "Write COLUMN=role"),
        ("k=count", "no field “k”"),
        ("n=amount", "The role of n"),
        ("n=site, m=site", "Give it to one"),
    ):
        with pytest.raises(InputError, match=said):
            counts(file, model, TableOptions(roles))


def test_the_roads_own_id_names_links_and_is_carried(tmp_path, capsys):
    """Sloe Lane's first link is feature 1, and number 4 to its owner."""
    save_run(crossroads.run(), file := tmp_path / "run.gpkg")
    run = open_run(file)
    assert run.flows()["in_LinkNo"].tolist()[:2] == [4, 4]
    assert run.model.network.link_id[run.model.find_links("linkno=4:BA, 3:AB")].tolist() == [
        "1:BA",
        "3:AB",
    ]

    def closed(text, **how):
        table = written(tmp_path, f"scenario,change,{text}")
        return list(read_scenarios(table, run.model, TableOptions(**how))[0].changes[0].links)

    with pytest.warns(UserWarning, match="field LinkNo gives 4 to other links"):
        assert closed("links|a,closure,4") == ["4:AB", "4:BA"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert closed("links|a,closure,4", link_numbers="feature_id") == ["4:AB", "4:BA"]
        assert closed("links|a,closure,4", link_numbers="own_id") == ["1:AB", "1:BA"]
        assert closed("LINKNO|a,closure,4") == closed("Kante|a,closure,4", roles="Kante=own_id")
        assert closed("LINKNO|a,closure,4") == ["1:AB", "1:BA"]
        assert closed("links|a,closure,4:AB", link_numbers="own_id") == ["4:AB"]
    assert (
        main(["influence", str(file), "--links", "4", "--out", str(tmp_path / "a.csv"), "--quiet"])
        == 0
    )
    assert "write LinkNo=4" in capsys.readouterr().err


def test_a_scenario_may_be_called_all_and_a_blank_trip_end_is_noted(model, tmp_path):
    table = written(tmp_path, "scenario,change,links,cost|All,closure,1:AB,5|Total,,,5")
    assert [scenario.name for scenario in read_scenarios(table, model)] == ["All"]
    ends = trip_end_table(written(tmp_path, "zone,prod,attr|1,5,|2,3,4"), AS_GUESSED)
    assert "attr is empty, and taken as zero, in line 2" in str(ends.report())


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("scenarios", "scenario,change,LinkNo,direction|s,closure,4,1"),
        ("scenarios", "scenario,change,amount,from_zone|s,demand,10%,1"),
        ("turns", "a,b,c,wait|1,5,3,30 s"),
        ("turns", "a,b,c,penalty,unit|1,5,3,30,s"),
        ("turns", "a,b,c,penalty,vehicle|1,5,3,ban,HGV"),
        ("deviations", "LinkNo,sd,side|4,9,NB"),
    ],
)
def test_a_column_that_may_limit_a_row_is_named(kind, text, model, tmp_path):
    column = text.partition("|")[0].rpartition(",")[2]
    with pytest.raises(InputError, match=f"{column}=ignore"):
        READERS[kind](written(tmp_path, text), model, AS_GUESSED)


def test_an_own_id_with_a_direction_stays_an_own_id_and_a_deviation_keeps_its_unit(model, tmp_path):
    table = written(tmp_path, "LinkNo,sd_s|4:BA,12"), "sd_s"
    found = read_uncertainty(model, "free_flow_time", None, table, None)["std"]
    assert model.network.link_id[found > 0].tolist() == ["1:BA"] and found.sum() == pytest.approx(
        0.2
    )


def test_a_turn_is_never_taken_for_a_header(tmp_path):
    assert "has no header" in str(checked_turns(written(tmp_path, "1,5,3")).report)
    turns = checked_turns(written(tmp_path, "1 5 3 1 0,5", "t.pen")).require_model().network.turns
    assert [minutes for _, minutes, _ in turns.rows()] == [0.5]


def test_imported_roads_keep_their_own_id(tmp_path):
    pandas.DataFrame(crossroads.roads()).to_csv(tmp_path / "roads.csv", index=False)
    assert main(["import", str(tmp_path / "roads.csv"), "--out", str(tmp_path / "i.gpkg")]) == 0
    model = read_model(tmp_path / "i.gpkg", crossroads.demand(), through_zones="allow")
    assert set(model.links.columns["name"][model.find_links("LinkNo=70")]) == {"Fell Road"}


def test_a_class_named_as_a_total_is_left_out_only_if_it_is_one(tmp_path):
    for last, names in (("Total,0.999,7", "ab"), ("Total,0.3,", "abT"), ("all,1,", "aba")):
        classes = read_classes(written(tmp_path, f"name,scale,value_of_time|a,0.8,9|b,0.2,|{last}"))
        assert "".join(part.name[0] for part in classes) == names


def test_a_total_under_scenarios_has_no_change(model, tmp_path):
    text = f"{TABLES['scenarios']}|Total,closure,3,,|Total,,,1250.5,"
    found = read_scenarios(written(tmp_path, text), model)
    assert [(each.name, len(each.changes)) for each in found[2:]] == [("c", 1), ("Total", 1)]


def test_an_unknown_zone_of_the_trip_ends_is_named_on_one_way_roads(tmp_path, capsys):
    roads = written(tmp_path, "from,to,length_km,speed|1,2,1,50|2,3,1,50", "roads.csv")
    ends = written(tmp_path, "zone,productions,attractions|1,9,0|2,0,4|99,0,5")
    assert main(["gravity", str(roads), str(ends), "--out", str(tmp_path / "od.csv")]) == 1
    assert "no zone “99”" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "name", "cell"),
    [
        *((kind, "start", "22:00") for kind in ("turns", "scenarios")),
        *((kind, "for", "HGV") for kind in ("turns", "scenarios")),
        *((kind, "active", "0") for kind in ("turns", "scenarios")),
        ("scenarios", "unit", "mph"),
        ("scenarios", "period", "PM"),
        ("scenarios", "include", "no"),
        ("counts", "duration", "15"),
        ("counts", "Movement", "Left"),
        ("counts", "Count Length", "15 min"),
    ],
)
def test_a_column_that_limits_a_row_stops_the_reading(kind, name, cell, model, tmp_path):
    header, *rows = TABLES[kind].split("|")
    text = "|".join([f"{header},{name}", *(f"{row},{cell}" for row in rows)])
    with pytest.raises(InputError, match=f"{name}=ignore"):
        READERS[kind](written(tmp_path, text), model, TableOptions())


def test_a_deviation_that_is_named_as_something_else_is_doubted(model, tmp_path):
    for name, is_doubted in (("cv", True), ("sd_pct", True), ("Variance", True), ("sd", False)):
        report, file = Report(), written(tmp_path, f"LinkNo,{name}|4,0.1")
        read_uncertainty(model, "capacity", None, (file, name), None, report=report)
        assert bool(report.messages("warning")) == is_doubted


@pytest.mark.parametrize("kind", ["counts", "turns", "scenarios"])
@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("theme", "Bus"),
        ("saved_at", "10:30"),
        ("valid", "2030"),
        ("address", "12 High"),
        ("turn_lanes", "left"),
    ],
)
def test_the_users_own_columns_stop_nothing(kind, name, cell, model, tmp_path):
    header, *rows = TABLES[kind].replace("|1,5,3,|", "|1,5,3,ban|").split("|")
    plain, more = (
        "|".join([header, *rows]),
        [f"{header},{name}", *(f"{row},{cell}" for row in rows)],
    )
    found, expected = (
        READERS[kind](written(tmp_path, text), model, TableOptions())
        for text in ("|".join(more), plain)
    )
    assert found == expected


@pytest.mark.parametrize(
    ("column", "number", "link"),
    [("link_id", 1, "1:AB"), ("LINKID", 1, "2:AB"), ("LINKID", 2, "2:AB"), ("link_id", 70, "1:AB")],
)
def test_a_column_of_feature_ids_keeps_its_meaning(column, number, link, tmp_path):
    roads = {"LINKID": [70, 1], "from": [1, 2], "to": [2, 3], "time": [1, 1], "length": [1, 1]}
    model = read_model(roads, {"origin": [1], "destination": [3], "trips": [9]}, capacity="none")
    counts = read_counts(written(tmp_path, f"{column},count|{number},5"), model).counts
    assert model.network.link_labels[counts.links[0]].tolist() == [link]
