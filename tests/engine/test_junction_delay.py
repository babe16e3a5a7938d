"""Each kind of control against a case worked by hand, and against another program."""

import json
from math import exp, sqrt

import pytest
from support.junctions import by_turn, levels, roads, solved, table

SIDES = "NB", "EB", "SB", "WB"
BUSY = {
    **{"EBL": 60, "EBT": 320, "EBR": 50, "WBL": 45, "WBT": 280, "WBR": 70},
    **{"NBL": 35, "NBT": 55, "NBR": 65, "SBL": 25, "SBT": 45, "SBR": 50},
}


def overflow(flow, capacity, m, hours=1):
    x = flow / capacity
    return 900 * hours * (x - 1 + sqrt((x - 1) ** 2 + 8 * m * x / (capacity * hours)))


def gap(u, critical, follow_up):
    return u * exp(-u * critical / 3600) / (1 - exp(-u * follow_up / 3600))


def test_a_signal_by_hand(tmp_path):
    plan = "node,control,cycle,approach,green|5,signal,90,Main Street,50|5,,,Side Lane,32"
    of = levels(tmp_path, plan, {"EBT": 800, "NBT": 700})
    assert of("EBT")["capacity"] == pytest.approx(1055.556, abs=1e-3)
    assert of("EBT")["delay_s"] == pytest.approx(15.354 + 5.275, abs=2e-3)
    assert of("EBT")["los"] == "C"
    # Over capacity, the first term is half the red.
    assert of("NBT")["delay_s"] == pytest.approx(29 + overflow(700, 675.556, 0.5), abs=1e-2)
    assert of("NBT")["los"] == "F"
    mean_queue = 800 / 3600 * 40 / (1 - 800 / 1900) + 5.275 * 1055.556 / 3600
    assert of("EBT")["queue_m"] == pytest.approx(
        7.5 * (mean_queue + 1.645 * sqrt(mean_queue)), 1e-4
    )
    assert (of("EBT")["spills_back"], of("NBT")["spills_back"]) == (0, 0)
    assert levels(tmp_path, plan, {"NBT": 900})("NBT")["spills_back"] == 1


def test_a_permitted_turn_by_hand(tmp_path):
    plan = "node,control,cycle,approach,turns,green|5,signal,90,,,41|5,,,EB,left,"
    of = levels(tmp_path, plan, {"EBL": 100, "WBT": 500, "WBR": 70})
    left = (41 - 90 * 0.3) / (1 - 0.3)  # the oncoming queue takes 570 / 1900 of the cycle
    assert of("EBL")["capacity"] == pytest.approx((gap(570, 4.5, 2.5) * left + 7200) / 90)


def test_a_signal_with_no_plan_gets_websters(tmp_path):
    controls = table(tmp_path, "node,control|5,signal")
    run = solved(roads(), {"EBT": 950, "NBT": 570}, controls=controls)
    (junction,) = run.model.network.controls.junctions
    assert junction.timing.cycle == pytest.approx((1.5 * 8 + 5) / (1 - 0.8), 1e-4)
    rows = by_turn(run)
    assert rows[2, 4]["capacity"] == pytest.approx(1900 * 77 * 5 / 8 / 85, 1e-4)
    assert rows[2, 4]["saturation"] == pytest.approx(rows[1, 3]["saturation"], 1e-4)
    quiet = solved(roads(), {"EBT": 400, "NBT": 1}, controls=controls).model.network.controls
    assert quiet.junctions[0].timing.cycle == 60
    assert sorted({round(sum(green), 6) for green in quiet.junctions[0].timing.greens}) == [7, 45]


@pytest.mark.parametrize("kind", ["stop", "give_way"])
def test_a_side_road_by_hand(kind, tmp_path):
    of = levels(tmp_path, f"node,control|5,{kind}", {"EBT": 500, "EBR": 100, "NBR": 200})
    capacity = gap(550, 6.2, 3.3)
    slowing = 5 if kind == "stop" else 5 * 200 / capacity
    assert of("NBR")["capacity"] == pytest.approx(capacity)
    delay = 3600 / capacity + overflow(200, capacity, 1) + slowing
    assert of("NBR")["delay_s"] == pytest.approx(delay) and of("EBT")["delay_s"] == 0


def test_a_crossing_stream_waits_behind_the_main_roads_turn(tmp_path):
    controls = "node,control,approach,turns|5,stop,,|5,,EB,left"
    of = levels(tmp_path, controls, {"EBL": 150, "EBT": 300, "WBT": 400, "NBT": 200})
    turning = gap(400, 4.1, 2.2)
    assert of("EBL")["capacity"] == pytest.approx(turning)
    assert of("NBT")["capacity"] == pytest.approx(gap(1000, 6.5, 4) * (1 - 150 / turning))


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_roundabout_by_hand(lanes, tmp_path):
    flows = {"EBT": 400, "EBL": 100, "EBR": 300, "SBL": 80, "SBT": 90, "NBT": 350}
    of = levels(tmp_path, f"node,control,lanes|5,roundabout,{lanes}", flows)
    passing = 400 + 100 + 80
    of_a_lane = 1380 * exp(-0.00102 * passing) if lanes == 1 else 1420 * exp(-0.00091 * passing)
    each = 350 / lanes
    delay = 3600 / of_a_lane + overflow(each, of_a_lane, 1) + 5 * each / of_a_lane
    assert (of("NBT")["capacity"], of("NBT")["delay_s"]) == pytest.approx(
        (lanes * of_a_lane, delay)
    )


def test_an_all_way_stop_by_hand(tmp_path):
    """With one crossing arm in use, h = 3.9 + (5.8 − 3.9) v h / 3600 on both."""
    of = levels(tmp_path, "node,control|5,all_way_stop", {"EBT": 300, "NBT": 300})
    headway = 3.9 / (1 - 1.9 * 300 / 3600)
    assert of("NBT")["capacity"] == pytest.approx(3600 / headway, 1e-5)
    delay = headway - 2 + overflow(300, 3600 / headway, 1) + 5
    assert of("NBT")["delay_s"] == pytest.approx(delay, 1e-5)


@pytest.mark.parametrize("kind", ["signal", "stop", "give_way", "all_way_stop", "roundabout"])
def test_driving_on_the_left_is_the_mirror_image(kind, tmp_path):
    def mirrored(movement):
        return movement.translate(str.maketrans("EWLR", "WERL"))

    controls = f"node,control|5,{kind}"
    right = levels(tmp_path, controls, BUSY)
    left = levels(
        tmp_path, controls, {mirrored(m): v for m, v in BUSY.items()}, driving_side="left"
    )
    for movement in BUSY:
        assert left(mirrored(movement))["delay_s"] == pytest.approx(
            right(movement)["delay_s"], 1e-5
        )
    assert right("EBL")["delay_s"] != pytest.approx(right("WBL")["delay_s"], 1e-3)


def test_a_longer_period_is_analysed_as_an_hour(tmp_path):
    controls, doubled = "node,control|5,stop", {m: 2 * v for m, v in BUSY.items()}
    hour = levels(tmp_path, controls, BUSY, junction_constants="queue_hours=2")
    longer = levels(tmp_path, controls, doubled, period_hours=2, capacity_factor=2)
    assert longer("NBL")["flow"] == pytest.approx(35)
    assert longer("NBL")["delay_s"] == pytest.approx(hour("NBL")["delay_s"])


def test_the_delay_counts_in_welfare_skims_and_vehicle_hours(tmp_path):
    free = solved(roads(), BUSY).base
    run = solved(roads(), BUSY, controls=table(tmp_path, "node,control|5,stop"))
    rows = by_turn(run)
    minutes = sum(row["flow"] * row["delay_s"] for row in rows.values()) / 60
    assert 60 * (run.base.vehicle_hours - free.vehicle_hours) == pytest.approx(minutes)
    assert free.welfare - run.base.welfare == pytest.approx(minutes, 1e-4)
    before, after = (each.skims([1, 2]).time.reshape(2, 2)[0, 1] for each in (free, run.base))
    assert 60 * (after - before) == pytest.approx(rows[1, 2]["delay_s"])


@pytest.fixture
def other():
    """Return what ``transportations-library`` makes of a junction, over an hour."""
    library = pytest.importorskip("transportations_library")

    def analysed(kind, **case):
        junction = getattr(library, kind)(json.dumps({**case, "analysis_period_h": 1}))
        junction.analyze()
        return json.loads(junction.to_json())

    return analysed


def turns_of(side, flows, *names):
    return {name: flows[side + turn] for name, turn in zip(names, "LTR")}


@pytest.mark.parametrize("scale", [0.6, 1, 1.2])
@pytest.mark.parametrize(("lanes", "arms"), [(1, "SWNE"), (2, "SWNE"), (1, "SWE")])
def test_a_stop_agrees_with_another_program(scale, lanes, arms, other, tmp_path):
    gone = ("SBL", "SBT", "SBR", "NBT", "EBL", "WBR") * ("N" not in arms)
    flows = {m: scale * v for m, v in BUSY.items() if m not in gone}
    order = [side + turn for side in ("EB", "WB", "NB", "SB") for turn in "LTR"]
    theirs = other(
        "Twsc",
        demand={f"v{n}": flows.get(m, 0) for n, m in enumerate(order, 1)},
        geometry={"major_lanes_per_direction": lanes, "is_three_leg": "N" not in arms},
    )
    pockets = "|5,,WB,left" + "|5,,EB,left" * ("N" in arms)
    of = levels(
        tmp_path, f"node,control,approach,turns|5,stop,,{pockets}", flows, roads(arms, lanes)
    )
    for side in ("NB", "SB")[: len(arms) - 2]:
        (lane,) = theirs[f"lanes_{side.lower()}"]
        ours = [of(f"{side}L")[name] for name in ("capacity", "delay_s", "queue_m")]
        expected = lane["capacity"], lane["control_delay"], 7.5 * lane["queue_95"]
        assert ours[:2] == pytest.approx(expected[:2], 0.05)
        assert ours[2] == pytest.approx(expected[2], 0.1)


@pytest.mark.parametrize("scale", [0.6, 1, 1.6])
def test_a_roundabout_agrees_with_another_program(scale, other, tmp_path):
    flows = {m: scale * v for m, v in BUSY.items()}
    arms = {s.lower(): {**turns_of(s, flows, "v_l", "v_t", "v_r"), "entry_lanes": 1} for s in SIDES}
    theirs, of = other("Roundabouts", **arms), levels(tmp_path, "node,control|5,roundabout", flows)
    for side in SIDES:
        (lane,), ours = theirs[side.lower()]["lanes"], of(f"{side}T")
        expected = lane["capacity_pce"], lane["control_delay"], 7.5 * lane["queue_95"]
        assert (ours["capacity"], ours["delay_s"], ours["queue_m"]) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("scale", [0.4, 0.7, 1])
def test_an_all_way_stop_agrees_with_another_program(scale, other, tmp_path):
    flows, names = {m: scale * v for m, v in BUSY.items()}, ("left", "through", "right")
    arms = {
        s.lower(): {"lanes": [turns_of(s, flows, *(f"volume_{n}" for n in names))]} for s in SIDES
    }
    theirs, of = other("Awsc", **arms), levels(tmp_path, "node,control|5,all_way_stop", flows)
    for side in SIDES:
        assert of(f"{side}T")["delay_s"] == pytest.approx(
            theirs[side.lower()]["control_delay"], 0.05
        )


@pytest.mark.parametrize("scale", [0.7, 1, 2])
def test_a_signal_agrees_with_another_program(scale, other, tmp_path):
    """Its lanes for turning discharge more slowly, so ours are given its rates."""
    flows, greens = (
        {m: scale * v for m, v in BUSY.items()},
        {"EB": 36, "WB": 36, "NB": 18, "SB": 18},
    )

    def phase_of(number, green):
        return {"phase_no": number, "duration_s": green + 4, "yellow_s": 3, "red_clearance_s": 1}

    nothing = (
        "volume_rtor pct_heavy_vehicles_left pct_heavy_vehicles_through initial_queue_through_veh "
        "initial_queue_left_veh ped_flow_ph bike_flow_ph grade_pct parking_maneuvers_h bus_stops_h"
    )
    one = (
        "platoon_ratio_left platoon_ratio_through upstream_filtering_i exclusive_left_lanes "
        "through_lanes exclusive_right_lanes receiving_lanes"
    )
    approaches = [
        {
            **dict.fromkeys(nothing.split(), 0),
            **dict.fromkeys(one.split(), 1),
            **dict.fromkeys(("shared_left_through_lane", "shared_right_through_lane"), False),
            **turns_of(side, flows, "volume_left", "volume_through", "volume_right"),
            **{"direction": side, "lane_width_ft": 12, "speed_limit_mph": 30},
            **{"parking_present": False, "opposing_right_turn_influences_gaps": True},
            **{"left_turn_mode": "Protected", "left_turn_sequence": "LeadLead"},
            "through_phase": phase_of(phase, green),
            "left_phase": phase_of(phase - 1, 10),
        }
        for (side, green), phase in zip(greens.items(), (2, 6, 8, 4))
    ]
    theirs = other(
        "SignalizedIntersection",
        **{"cycle_length_s": 90, "base_saturation_flow": 1900, "area_type_cbd": False},
        **{"control": "PretimedSignal", "sneakers_per_cycle": 2, "approaches": approaches},
    )
    groups = {
        g["direction"] + g["kind"].removeprefix("Exclusive")[0]: g for g in theirs["lane_groups"]
    }
    rows = ["node,control,cycle,approach,turns,green,phasing,saturation"]
    for movement, group in groups.items():
        side, turn = movement[:2], movement[2]
        green = "10,protected" if turn == "L" else f"{greens[side]},"
        rows.append(f"5,signal,90,{side},{turn},{green},{group['sat_flow']}")
    of = levels(tmp_path, "|".join(rows), flows)
    assert len(groups) == 12
    for movement, group in groups.items():
        expected = group["capacity"], group["control_delay_s"]
        assert (of(movement)["capacity"], of(movement)["delay_s"]) == pytest.approx(
            expected, 0.05
        ), movement
