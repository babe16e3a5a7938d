"""Counts in the layouts that agencies publish. The modelled values follow from the trips alone."""

import numpy as np
import pandas
import pytest
from pytest import approx
from support import crossroads
from support.crossroads import EAST, NORTH, at, written

from purc_traffic.cli import main
from purc_traffic.engine import InputError, estimate_demand
from purc_traffic.engine.inputs import (
    ClassOptions,
    CountOptions,
    TableOptions,
    read_counts,
    read_model,
)
from purc_traffic.engine.results import save_run

NORTHBOUND, SOUTHBOUND = 300 + 40 + 70 + 30, 120  # on Sloe Lane, south of the crossroads


@pytest.fixture(scope="module")
def run():
    return crossroads.run()


@pytest.fixture
def read(run, tmp_path):
    def counted_and_modelled(text, roles="", **options):
        options = CountOptions(**options, table=TableOptions(roles))
        found = read_counts(written(tmp_path, text), run.model, options)
        read.report, read.found = str(found.report), found
        return list(
            zip(found.counts.observed.tolist(), run.base.validate(found.counts).modelled.round())
        )

    read = counted_and_modelled
    return read


@pytest.mark.parametrize(
    ("north", "south"),
    [
        ("N", "S"),
        ("NB", "SB"),
        ("Northbound", "south-bound"),
        ("N/B", "S/B"),
        ("Nord", "Süd"),
        ("AB", "BA"),
        ("NNE", "SSW"),
    ],
)
def test_a_named_link_takes_the_direction_in_any_spelling(read, north, south):
    found = read(f"LinkNo,dir,volume|4,{north},9|4,{south},8|4,N+S,7")
    assert found == [(9, NORTHBOUND), (8, SOUTHBOUND), (7, NORTHBOUND + SOUTHBOUND)]


def test_a_direction_that_fits_no_link_is_not_taken_for_both(read):
    assert read("LinkNo,dir,volume|4,one,9|4,N,8|2,N,7") == [(8, NORTHBOUND)]
    assert "does not say which" in read.report and "runs that way" in read.report


def test_two_unknown_directions_add_up_and_one_is_refused(read):
    assert read("LinkNo,dir,volume|4,to town,9|4,to coast,8") == [(17, NORTHBOUND + SOUTHBOUND)]
    for rows in ("4,to town,9", "4,1,9|4,2,8"):
        with pytest.raises(InputError, match=r"direction “.*” is not understood.*dir=lane"):
            read(f"LinkNo,dir,volume|{rows}")
    assert read("LinkNo,dir,volume|4,1,9|4,2,8", "dir=lane")[0][0] == 17


def test_an_unread_column_of_directions_stops_the_reading(read):
    text = "LinkNo,sens,volume|4,NB,9|4,SB,8"
    with pytest.raises(InputError, match="sens=direction"):
        read(text)
    assert read(text, "sens=direction") == [(9, NORTHBOUND), (8, SOUTHBOUND)]


QUARTERS = {
    "clocks": ("start", "{h}:{m:02}"),
    "four digits": ("time", "{h:02}{m:02}"),
    "ranges": ("interval", "{h:02}:{m:02}-{h2:02}:{m2:02}"),
    "stamps": ("timestamp", "2024-03-05T{h:02}:{m:02}:00+01:00"),
    "stamps as dates": ("date", "05/03/2024 {h:02}:{m:02}"),
    "with AM": ("time", "3/5/2024 {h}:{m:02} AM"),
    "two columns": ("hour,minute", "{h},{m}"),
    "shares of a day": ("time", "{share}"),
}


def quarters(layout, hours):
    header, cell = QUARTERS[layout]
    starts = range(60 * hours[0], 60 * hours[-1] + 60, 15)
    times = (
        cell.format(h=t // 60, m=t % 60, h2=(t + 15) // 60, m2=(t + 15) % 60, share=t / 1440)
        for t in starts
    )
    return f"links,{header},count|" + "|".join(f"1:AB,{t},{n}" for n, t in enumerate(times, 1))


@pytest.mark.parametrize("layout", QUARTERS)
def test_quarters_of_an_hour_add_up(read, layout):
    assert read(quarters(layout, [8])) == [(1 + 2 + 3 + 4, NORTHBOUND)]
    with pytest.raises(InputError, match="cover 3 hour.* the model is for 1"):
        read(quarters(layout, [7, 9]))
    assert read(quarters(layout, [7, 9]), during="7:30-8:30")[0][0] == 3 + 4 + 5 + 6
    assert read(quarters(layout, [7, 9]), during="8-10", hours=2)[0][0] == sum(range(5, 13))
    with pytest.raises(InputError, match="cover 2 hour"):
        read(quarters(layout, [7, 9]), during="8-10")


def test_lanes_add_up_and_each_is_averaged_over_its_days(read):
    days = {
        "2023-06-06": (10, 20),
        "2023-06-07": (30, 40),
        "2023-06-08": (99,),
        "2019-06-06": (1, 1),
    }
    rows = [
        f"1:AB,{day},{start},{lane},{count}"
        for day, counts in days.items()
        for lane, count in enumerate(counts)
        for start in ("08:00", "08:30")
    ]
    text = "|".join(["links,date,time,lane,count", *rows])
    assert read(text) == [(approx(2 * ((10 + 30 + 99) / 3 + (20 + 40) / 2)), NORTHBOUND)]
    assert all(words in read.report for words in ("latest year", "mean of several"))
    assert read(text, year=2019)[0][0] == 4
    with pytest.raises(InputError, match="no counts of 2020. It has: 2019, 2023"):
        read(text, year=2020)


def test_hours_that_cut_through_a_row_and_named_periods_are_not_guessed_at(read):
    with pytest.raises(InputError, match="do not end with the hours"):
        read("links,hour,count|1:AB,7,5|1:AB,8,6|1:AB,9,7", during="7:00-8:30")
    text = "links,period,count|1:AB,AM,5|1:AB,PM,6"
    with pytest.raises(InputError, match="counts for AM.*PM"):
        read(text)
    assert read(text, during="pm")[0][0] == 6
    with pytest.raises(InputError, match="cover 0.25 hour"):
        read("links,time,count|1:AB,08:00-08:15,5")


def test_repeated_rows_name_the_column_that_tells_them_apart(read):
    text = "links,Zeitscheibe,count|1:AB,q1,5|1:AB,q2,7"
    with pytest.raises(InputError, match="Zeitscheibe might say otherwise"):
        read(text)
    assert read(text, "Zeitscheibe=lane")[0][0] == 12 and read(text, "Zeitscheibe=day")[0][0] == 6
    assert read(text, "Zeitscheibe=ignore")[0][0] == 6 and "Nothing tells" in read.report
    assert read("links,site,count|1:AB,a,5|1:AB,b,7") == [(5, NORTHBOUND), (7, NORTHBOUND)]


def test_vehicle_columns_are_added_or_given_to_classes(read, tmp_path):
    text = "links,cars,vans,hgv|1:AB,50,7,3|1:BA,<5,1,1"
    assert read(text, field="cars+vans") == [(57, NORTHBOUND)] and "line 3" in read.report
    run = crossroads.run(classes=[ClassOptions("cars"), ClassOptions("hgv", scale=0.1)])
    options = CountOptions(table=TableOptions("cars=count_cars, vans=count_cars, hgv=count_hgv"))
    counts = read_counts(written(tmp_path, text), run.model, options).counts
    assert counts.observed.tolist() == [57, 3, 1]
    assert run.base.validate(counts).modelled == approx([NORTHBOUND, NORTHBOUND / 10, 12], abs=0.01)


def test_coordinates_in_columns(read):
    both = [(5, NORTHBOUND + SOUTHBOUND)]
    assert read(f"X;Y;count|{EAST + 3},5;{NORTH - 400},25;5") == both
    assert read("lat,lon,count|52.50348,-1.55947,5") == both  # 400 m south of the crossroads
    assert read(f"E,N,count|{EAST},{NORTH - 400},5", "E=x, N=y") == both


def test_a_divided_road_is_found_by_its_shape_and_not_its_service_road(read):
    assert read(f'wkt,aadt|"SRID=27700;POINT ({at(1900, 14)})",5') == [(5, 70 + 250 + 500)]


def test_a_line_of_its_own_takes_the_road_that_it_runs_along(read):
    along_the_lane = (
        f"SRID=27700;LINESTRING ({at(6, 300)}, {at(7, -320)})"  # its middle is near both
    )
    assert read(f'wkt,aadt|"{along_the_lane}",5') == [(5, NORTHBOUND + SOUTHBOUND)]
    assert read(f'wkt,dir,aadt|"{along_the_lane}",S,5') == [(5, SOUTHBOUND)]


@pytest.mark.parametrize(("header", "place"), [("node", "5"), ("x,y", f"{EAST + 9},{NORTH - 6}")])
def test_turning_counts_by_approach(read, header, place):
    found = read(f"{header},NB_L,NB_T,NB_R,SBT,WBT,EBT,EBU|{place},1,2,3,4,5,6,0")
    assert sorted(found) == [(0, 0), (1, 40), (2, 330), (3, 70), (4, 120), (5, 500), (6, 250)]


def test_a_roundabout_is_counted_from_arm_to_arm(read, run):
    assert read("node,NBT,NBR,SBT|2,1,2,3") == [(1, 300), (2, 30), (3, 120)]
    assert read("from_link,to_link,count|2,17,60|2,16,300") == [(60, 30), (300, 300)]
    again = read_counts(read.found.matches, run.model).counts
    assert run.base.validate(again).modelled == approx([30, 300], abs=0.01)
    trips = estimate_demand(run.base, again, 200).equilibrium.classes[0].demand
    assert trips.trips[trips.destination == 25] == approx(60, 0.1)


def test_a_fit_that_moves_the_matrix_too_far_leads_with_that(run, tmp_path, capsys):
    save_run(run, tmp_path / "run.gpkg")
    counts = written(tmp_path, "links,count|1:AB,220|1:BA,60|3:BA,270")
    words = (
        "estimate",
        tmp_path / "run.gpkg",
        counts,
        "--freedom",
        90,
        "--out",
        tmp_path / "fit.gpkg",
    )
    assert main([*map(str, words), "--report", str(tmp_path / "fit.html"), "--quiet"]) == 0
    said, page = capsys.readouterr().err, (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert said.startswith("The matrix moved beyond") and "limits, the model meets" in said
    assert page.index("The matrix moved beyond") < page.index("meets the standard")


def test_newport_is_matched_as_it_is_published(data):
    zones = {"zone": [1, 2], "wkt": ["POINT (-3 51.59)", "POINT (-2.98 51.58)"]}
    trips = {"origin": [1], "destination": [2], "trips": [1]}
    model = read_model(data / "newport" / "newport.osm.pbf", trips, zones)
    found = read_counts(data / "newport" / "dft_counts.csv", model)
    matches = pandas.DataFrame(found.matches.columns).astype({"site": int})
    rows = pandas.read_csv(data / "newport" / "dft_counts.csv").sort_values("year")
    latest = rows.groupby(["count_point_id", "direction_of_travel"]).last()
    own = latest.loc[list(zip(matches.site, matches.direction))]
    assert own.index.is_unique and set(matches.site) == set(rows.count_point_id)
    assert matches["count"].tolist() == own.all_motor_vehicles.tolist() and found.hours == 24
    on_the_m4 = matches.links[(own.road_name == "M4").to_numpy() & (matches.links != "")]
    types = model.links.columns["road_type"][np.concatenate(list(map(model.find_links, on_the_m4)))]
    assert types.tolist() == ["motorway"] * 6 and len(found.counts) == 70


def test_columns_with_two_meanings_are_told_apart_by_their_cells(read):
    assert read("links,from,to,count|1:AB,08:00,08:30,5|1:AB,08:30,09:00,6")[0][0] == 11
    assert read("links,start,end,count|1:AB,1.29,1.82,5")[0][0] == 5
    with pytest.raises(InputError, match=r"cover 0\.25 hour"):
        read("links,interval,count|1:AB,15,5")
    place = f"{EAST},{NORTH - 400}"
    assert read(f"LinkNo,from,to,x,y,dir,count|999,Mill,Quay,{place},S,5") == [(5, SOUTHBOUND)]
    with pytest.raises(InputError, match=r"no class “car”.*class=lane"):
        read("links,class,count|1:AB,car,5|1:AB,van,2")


@pytest.mark.parametrize(
    ("text", "options", "counted"),
    [
        ("LinkNo,from_node,to_node,count|4,1,5,44|4,5,1,12", {}, [44, 12]),
        ("links,location,year,count|1:AB,Sloe,2019,44|2:AB,Sloe,2023,40", {}, [44, 40]),
        (
            "links,date,time,count|1:AB,1.5.24,23:30,10|1:AB,2.5.24,0:00,5",
            {"during": "23:30-0:30"},
            [15],
        ),
        ("links,lane,count|1:AB,1,10|1:AB,2,20|1:AB,All lanes,30|2:AB,All,7", {}, [30, 7]),
        ("links,day,count|1:AB,Mon,10|1:AB,Tue,20|1:AB,Total,30", {}, [15]),
        ("links,time,count|1:AB,8:00,1|1:AB,8:30,2|1:AB,Hourly Total,3", {}, [3]),
        ("links,hour,count|1:AB,1,10|1:AB,8,80|1:AB,9,90|1:AB,24,5", {"during": "7-8"}, [80]),
        ("links,hour,count|1:AB,5,10|1:AB,17,80", {"during": "5-6pm"}, [80]),
        ("links,time,count|1:AB,4:00-5:00 PM,1|1:AB,5:00-6:00 PM,2", {"during": "17-18"}, [2]),
        ("links,end_time,count|1:AB,8:30,1|1:AB,9:00,2|1:AB,9:30,4", {"during": "8.00-9.00"}, [3]),
        ("links,time,count|1:AB,0,1|1:AB,30,2|1:AB,100,4", {"during": "0:00-1:00"}, [3]),
        ("links,time,count|1:AB,2024-05-01T08:00-05:00,1|1:AB,2024-05-01T08:30-05:00,2", {}, [3]),
        ("links,date,count|1:AB,12/05/15,10|1:AB,14/05/23,30", {}, [30]),
        ("links,Y,M,D,count|1:AB,2015,5,1,10|1:AB,2023,5,1,30", {}, [30]),
        ("links,duration,aadt|1:AB,48,44|2:AB,24,30", {}, [44, 30]),
        ("links,start,end,aadt|1:AB,2024-05-01 10:00,2024-05-08 11:00,44", {}, [44]),
        ("links,period,count|1:AB,May 2019,44|2:AB,Oct 2021,30", {}, [44, 30]),
        ("links,x,y,count|1:AB,TBC,TBC,44", {}, [44]),
        ("links,time,count|1:AB,8:00,1|1:AB,8:30,|2:AB,8:00,2|2:AB,8:30,3", {}, [5]),
        ("links,lane,count|1:AB,1,1|1:AB,2,|2:AB,1,2", {}, [2]),
        ("links,hour,minute,count|1:AB,8,²,56", {}, [56]),
    ],
)
def test_layouts_that_could_pass_for_others(read, text, options, counted):
    assert [count for count, _ in read(text, **options)] == counted


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("links,date,time,count|1:AB,2024-05-01,8:00,1|1:AB,,8:30,1", {}, "Only some"),
        ("links,hour,count|1:AB,7,1|1:AB,8,9", {"during": "7:30-8:30"}, "do not end with"),
        ("links,time,duration,count|1:AB,8:00,15 min,1", {}, "cover 0.25"),
        ("links,Zeit,count|1:AB,8:00,1|1:AB,9:00,1", {}, "Zeit=time"),
        ("links,date,status,count|1:AB,1.5.24,OK,44|1:AB,2.5.24,Faulty,0", {}, "faulty rows"),
        ("links,time,count|1:AB,8:00,1|1:AB,8:30,", {}, "is whole.*lack a lane or a part"),
        ("LinkNo,heading,count|4,Inbound,44", {}, "“Inbound” is not understood"),
    ],
)
def test_layouts_that_leave_a_doubt_are_refused(read, text, options, said):
    with pytest.raises(InputError, match=said):
        read(text, **options)


def test_directions_that_the_rest_of_their_column_explains(read, run):
    assert read("LinkNo,dir,count|2,O,1|2,W,2") == [(1, 250), (2, 540)]
    assert read("LinkNo,dir,bearing,count|4,N,0,1|4,S,0,2") == [(1, NORTHBOUND), (2, SOUTHBOUND)]
    assert read("LinkNo,dir,aadt|50,both,1") == [(1, 70 + 250 + 500)]
    assert read_counts(read.found.matches, run.model).hours == 24


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a,b,Dir,count|1,5,NB,440|1,5,SB,120", {}),
        ("a,b,Dir,count|5,1,BA,440|5,1,AB,120", {}),
        ("links,Dir,count|1:AB,NB,440|1:AB,SB,120", {}),
        ("LinkNo,NB,SB|4,440,120", {}),
        ("a,b,Volume Northbound,Volume Southbound|1,5,440,120", {}),
        ("LinkNo,NB,SB|4,440,120", {"field": "NB"}),
        ("a,b,AB_COUNT,BA_COUNT|1,5,440,120", {}),
        ("link_id,count_ab,count_ba|1:AB,440,120", {}),
        ("LinkNo,Dir,NBVOL,SBVOL|4,N-S,440,120", {"field": "NBVOL"}),
        ("LinkNo,AB_COUNT,BA_COUNT|4,440,120", {"field": "AB_COUNT"}),
        ("LinkNo,NB1,NB2,SB1,SB2|4,400,40,1,1", {"field": "NB1+NB2"}),
    ],
)
def test_a_direction_is_heeded_wherever_it_stands(read, text, options):
    found = read(text, **options)
    assert found == [(440, NORTHBOUND), (120, SOUTHBOUND)][: 1 if options else 2]


def test_a_link_that_runs_against_its_direction_is_doubted(read):
    assert read("links,Dir,count|1:AB,SB,120") == [(120, NORTHBOUND)]
    assert "runs against its direction SB" in read.report


def test_an_own_id_that_both_directions_rows_share(tmp_path):
    lines = [f"LINESTRING ({line})" for line in ("0 0, 900 0", "900 0, 0 0")]
    roads = {"LINKID": [71, 71], "from": [1, 2], "to": [2, 1], "speed": [50, 50], "wkt": lines}
    model = read_model(roads, {"origin": [1], "destination": [2], "trips": [9]}, capacity="none")
    for rows, links in (("71,,9", [[0, 1]]), ("71,EB,5|71,WB,4", [[0], [1]])):
        counts = read_counts(written(tmp_path, f"LINKID,direction,count|{rows}"), model).counts
        assert [each.tolist() for each in counts.links] == links


@pytest.mark.parametrize(
    ("header", "rows", "count"),
    [
        ("Hour Ending,count", "08:00,200|09:00,400|10:00,5", 400),
        ("Period Ending,count", "07:59:00,9|08:29:00,100|08:59:00,300|09:29:00,9", 400),
        ("time,Flow (veh/h)", "8:00,400|8:15,400|8:30,300|8:45,500", 400),
        ("time,Report Date,count", "8:00,04/03/2024,400|8:00,05/03/2024,410", 405),
        ("time,date,count", "8:00,12-Mar-19,100|8:00,14-Mar-24,400", 400),
        ("time,date,count", "8:00,43536,100|8:00,45365,400", 400),
    ],
)
def test_ends_rates_and_dates(read, header, rows, count):
    text = f"links,{header}|1:AB," + rows.replace("|", "|1:AB,")
    assert read(text, during="8:00-9:00") == [(count, NORTHBOUND)]


@pytest.mark.parametrize(
    ("column", "cells", "role"),
    [("Slot end", ("8:00", "9:00"), "end"), ("Taken", ("4/3/2024", "5/3/2024"), "day")],
)
def test_the_role_that_is_advised_fits_the_cells(read, column, cells, role):
    with pytest.raises(InputError, match=f"“{column}={role}”"):
        read(f"links,{column},count|1:AB,{cells[0]},1|1:AB,{cells[1]},2")


def test_places_that_were_counted_in_different_periods(read):
    read("links,period,count|1:AB,AM,400|1:BA,PM,100")
    assert "different periods, AM, PM" in read.report


@pytest.mark.parametrize(("field", "is_doubted"), [("nb_veh", False), ("AB_COUNT", True)])
def test_a_name_with_no_twin_is_not_taken_for_a_direction(read, field, is_doubted):
    assert read(f"LinkNo,{field}|4,560", field=field) == [(560, NORTHBOUND + SOUTHBOUND)]
    assert (f"{field}=count_ab" in read.report) == is_doubted


def test_one_rate_stands_for_all_its_hours(read):
    for time, factor in (("7:00-9:00", 2), ("7:00-9:00", 1), ("8:00-8:15", 1)):
        found = read(f"links,time,vph|1:AB,{time},400", field="vph", factor=factor)
        assert found == [(400 * factor, NORTHBOUND)]
