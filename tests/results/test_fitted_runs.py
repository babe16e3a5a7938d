"""A fitted run is its inputs plus its fit. The oracle is a plain run on tables scaled by hand."""

import shutil
from dataclasses import replace

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose
from support import shared
from support.networks import grid_ends

from purc_traffic.cli import main
from purc_traffic.engine import (
    Counts,
    Demand,
    InputError,
    NewRoad,
    Scenario,
    calibrate,
    estimate_demand,
    solve,
)
from purc_traffic.engine.inputs import ClassOptions
from purc_traffic.engine.results import assign, open_run, save_run
from purc_traffic.engine.results.wording import basis_sentences
from purc_traffic.engine.study.fitted_inputs import road_types_of
from purc_traffic.engine.study.fitted_runs import fitted_run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RELEASE_2 = shared.ROOT / "tests" / "fixtures" / "release_2"
OPTIONS = {"direction": "one_way", "through_zones": "allow", "tolerance": 1e-9}
NODES = {"north": 0, "007": 3, 12: 12, "mill": 15, "twin": 15, "park": 6}


def roads_of(side=4):
    tail, head = grid_ends(side)
    random = np.random.default_rng(1)
    columns = {
        "time_min": random.uniform(1, 3, len(tail)),
        "capacity": random.uniform(200, 500, len(tail)),
        "road_type": random.choice(["primary", "secondary", "tertiary"], len(tail)),
    }
    fixed = {"length_km": 1.0, "alpha": 0.15, "beta": 4.0}
    return pandas.DataFrame({"from_node": tail, "to_node": head, **columns, **fixed})


def zones_of(nodes=NODES):
    return {"zone": list(nodes), "node": list(nodes.values())}


def trips_of():
    """The zone "park" has none."""
    pairs = [(a, b) for a in list(NODES)[:5] for b in list(NODES)[:5]]
    trips = np.random.default_rng(2).uniform(30, 120, len(pairs))
    return pandas.DataFrame(pairs, columns=["origin", "destination"]).assign(trips=trips)


def fitted(run, *steps):
    """Each step is "matrix" or the parameters to calibrate, and has counts of its own."""
    fits = []
    for seed, step in enumerate(steps):
        links = np.argsort(-run.base.flow)[:30]
        noise = np.random.default_rng(seed).uniform(0.9, 1.5, len(links))
        counts = Counts(links.tolist(), run.base.flow[links] * noise)
        if step == "matrix":
            fits.append(estimate_demand(run.base, counts))
        else:
            types = road_types_of(run.model)
            fits.append(calibrate(run.base, counts, step.split(","), road_types=types))
        run = fitted_run(run, fits[-1])
    return run, fits


def reopened(run, folder):
    save_run(run, folder / "fitted.gpkg")
    return open_run(folder / "fitted.gpkg")


def by_pair(run):
    demand = run.model.unthinned().classes[0].demand
    return pandas.Series(demand.trips).groupby([demand.origin, demand.destination]).sum()


@pytest.mark.parametrize(
    "steps",
    [
        ["spread"],
        ["matrix"],
        ["time_weights,alpha", "beta,capacity,demand"],
        ["spread,demand", "matrix", "spread,capacity,demand", "matrix"],
    ],
    ids=" then ".join,
)
def test_edited_inputs_take_the_fit(steps, tmp_path):
    roads, trips = roads_of(), trips_of()
    parent = assign(roads, trips, zones_of(), **OPTIONS)
    run, fits = fitted(parent, *steps)
    run = reopened(run, tmp_path)
    assert np.abs(run.base.flow - parent.base.flow).max() > 1

    again = assign(roads, trips, zones_of(), fit=run, **OPTIONS)
    assert again.model.is_same_as(run.model)
    assert_allclose(again.base.flow, run.base.flow, atol=1e-4)
    assert_allclose(again.model.trips, run.model.trips)
    assert basis_sentences(again.model) == basis_sentences(run.model)

    def factor(name):
        return np.prod([getattr(fit, "values", {}).get(name, 1) for fit in fits])

    # A road narrows, all nodes get other ids, the rows are shuffled, and the trips change.
    ratio = by_pair(run) / by_pair(parent)
    ratio = ratio[list(zip(trips.origin.map(NODES), trips.destination.map(NODES)))].to_numpy()
    roads.loc[0, "capacity"] = 50
    roads[["from_node", "to_node"]] = 99 - roads[["from_node", "to_node"]]
    zones = zones_of({zone: 99 - node for zone, node in reversed(NODES.items())})
    trips["trips"] *= np.linspace(0.8, 1.3, len(trips))
    edited = assign(roads, trips[::-1], zones, fit=reopened(again, tmp_path), **OPTIONS)
    by_hand = roads.assign(
        **{name: roads[name] * factor(name) for name in ("capacity", "alpha", "beta")},
        weight=[factor(f"weight of {kind}") for kind in roads.road_type],
    )
    expected = assign(
        by_hand,
        trips.assign(trips=trips.trips * ratio),
        zones,
        time_weight="weight",
        spread=run.base.settings.spread,
        **OPTIONS,
    )
    assert_allclose(edited.base.flow, expected.base.flow, atol=1e-4)
    assert edited.base.welfare == pytest.approx(expected.base.welfare, rel=1e-7)
    assert_allclose(edited.model.trips, expected.model.trips)


def test_each_class_keeps_its_own_spread_and_factors(tmp_path):
    classes = [ClassOptions("cars"), ClassOptions("vans", scale=0.3, spread=0.5, car_equivalents=2)]
    inputs = roads_of(), trips_of(), zones_of()
    run, _ = fitted(assign(*inputs, classes=classes, **OPTIONS), "spread", "matrix")
    run = reopened(run, tmp_path)
    again = assign(*inputs, classes=classes[::-1], spread=9, fit=run, **OPTIONS)
    assert again.model.classes[0].spread == pytest.approx(0.5 * run.base.settings.spread / 1.75)
    assert_allclose(again.base.class_flow[::-1], run.base.class_flow, atol=1e-4)


def test_new_zones_and_pairs_keep_their_trips():
    roads, trips = roads_of(), trips_of()
    run, _ = fitted(assign(roads, trips, zones_of(), **OPTIONS), "matrix")
    new = {"origin": ["park", "dock"], "destination": ["north", 12], "trips": [40, 7]}
    more = pandas.concat([trips, pandas.DataFrame(new)])
    again = assign(roads, more, zones_of({**NODES, "dock": 9}), fit=run, **OPTIONS)
    cells = by_pair(again)
    assert (cells[6, 0], cells[9, 12]) == (40, 7)
    assert_allclose(cells[by_pair(run).index], by_pair(run))
    assert any("Note: 2 pairs with 47 trips are new" in said for said in again.model.remarks)


def test_a_fit_that_does_not_suit_the_inputs_warns():
    roads, trips = roads_of(), trips_of()
    run, _ = fitted(assign(roads, trips, zones_of(), **OPTIONS), "time_weights", "matrix")
    with pytest.warns(UserWarning, match="No road takes the fitted weight of"):
        assign(roads.assign(road_type="trunk"), trips, zones_of(), fit=run, **OPTIONS)
    with pytest.warns(UserWarning, match="That is all of them"):
        assign(roads, trips, zones_of(), classes=[ClassOptions("vans")], fit=run, **OPTIONS)
    with pytest.warns(UserWarning, match="fitted twice"):
        estimated = trips.assign(trips=run.model.classes[0].demand.trips)
        assign(roads, estimated, zones_of(), fit=run, **OPTIONS)


@pytest.mark.parametrize("steps", [["spread,demand"], ["matrix", "demand"]], ids=" then ".join)
def test_a_thinned_run_is_made_again_on_its_own_sample(steps, tmp_path):
    roads, (origin, destination) = roads_of(10), np.indices((100, 100)).reshape(2, -1)
    trips = {"origin": origin, "destination": destination, "trips": 0.2 + origin % 7 / 10}
    options = {**OPTIONS, "thin": "yes", "sampling_error": 12, "tolerance": 1e-7}
    run = reopened(fitted(assign(roads, trips, **options), *steps)[0], tmp_path)
    again = assign(roads, trips, fit=run, **options)
    assert again.model.thinning and again.model.is_same_as(run.model)
    assert_allclose(again.base.flow, run.base.flow, atol=1e-2)

    grown = assign(roads, {**trips, "trips": trips["trips"] * (1 + origin % 2)}, fit=run, **options)
    assert_allclose(by_pair(grown), by_pair(run) * (1 + origin % 2))
    sample = grown.model.classes[0].demand
    assert_allclose(np.bincount(sample.origin, sample.trips), by_pair(grown).groupby(level=0).sum())


def test_rows_of_one_pair_are_estimated_as_one():
    model = assign(roads_of(), trips_of(), zones_of(), **OPTIONS).model
    demand, counts = model.classes[0].demand, Counts([0, 5, 9], [400, 90, 250])
    halves = Demand(
        *(np.tile(part, 2) for part in (demand.origin, demand.destination, demand.trips / 2))
    )
    whole, split = (estimate_demand(solve(model.network, d), counts) for d in (demand, halves))
    assert_allclose(split.equilibrium.flow, whole.equilibrium.flow, atol=1e-2)


def test_the_command_takes_a_fit_and_warns_of_a_start_without_it(tmp_path, capsys):
    roads, trips = roads_of(), trips_of()
    for name, table in (("roads", roads), ("od", trips), ("zones", pandas.DataFrame(zones_of()))):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    plain, fit, out = (str(tmp_path / f"{name}.gpkg") for name in ("plain", "fitted", "out"))
    words = ["assign", *(str(tmp_path / f"{name}.csv") for name in ("roads", "od"))]
    words += ["--zones", str(tmp_path / "zones.csv"), "--direction", "one_way"]
    assert main([*words, "--out", plain]) == 0
    run = reopened(fitted(open_run(plain), "spread", "matrix")[0], tmp_path)

    assert main([*words, "--start", fit, "--out", out]) == 0
    assert "To keep the fit, add --fit" in capsys.readouterr().err
    assert open_run(out).model.fit is None and open_run(out).base.settings.spread == 1.75
    assert main([*words, "--start", fit, "--fit", fit, "--out", fit]) == 0
    assert "To keep the fit" not in capsys.readouterr().err
    assert_allclose(open_run(fit).base.flow, run.base.flow, atol=1e-2)
    assert main([*words, "--fit", plain, "--out", out]) == 1
    assert "was not fitted to counts" in capsys.readouterr().err
    with pytest.raises(InputError, match="open_run"):
        assign(roads, trips, zones_of(), fit=fit)


def test_an_earlier_fit_of_the_spread_is_recovered(tmp_path):
    folder = shutil.copytree(RELEASE_2 / "project", tmp_path / "project")
    old, inputs = open_run(folder / "five_nodes_result_calibrated.gpkg"), folder / "five_nodes.gpkg"
    again = assign(inputs, inputs, length=1, through_zones="allow", fit=old)
    assert again.base.settings.spread == old.base.settings.spread != 1.75
    assert_allclose(again.base.flow, old.base.flow, atol=1e-3)


def test_any_other_earlier_fit_is_refused_even_once_fitted_again(tmp_path):
    old = open_run(RELEASE_2 / "estimated.gpkg")
    told = ("Fitted to 5 counts: spread 1.2 ± 0.1, capacity × 0.912 ± 0.03.",)
    provenance = old.model.provenance._replace(fits=told)
    factors = reopened(replace(old, model=replace(old.model, provenance=provenance)), tmp_path)
    for run in (old, factors, reopened(fitted(old, "spread")[0], tmp_path)):
        with pytest.raises(InputError, match="did not keep the fit"):
            assign(roads_of(), trips_of(), zones_of(), fit=run)


def test_a_new_road_of_a_new_type_takes_the_fit_as_a_new_row_would():
    def roads(*more):
        frame = roads_of().drop(columns=["capacity", "alpha", "beta", "length_km", "time_min"])
        frame = pandas.concat(
            [frame, pandas.DataFrame(more, columns=frame.columns)], ignore_index=True
        )
        ends = (
            frame[end].map(lambda n: f"{n % 4 * 1000} {n // 4 * 1000}")
            for end in ("from_node", "to_node")
        )
        return frame.assign(wkt=list(map("LINESTRING ({}, {})".format, *ends)))

    demand = trips_of().assign(trips=lambda frame: 6 * frame.trips)
    run, _ = fitted(assign(roads(), demand, zones_of(), **OPTIONS), "capacity,alpha,time_weights")
    road = NewRoad([(0, 0), (1000, 1000)], "trunk", two_way=False)
    found = run.first_answer(Scenario("New", [road])).model.network
    expected = assign(roads((0, 5, "trunk")), demand, zones_of(), fit=run, **OPTIONS).model.network
    assert abs(run.model.fit.factors["capacity"] - 1) > 0.01
    for name in ("capacity", "alpha", "time_weight", "free_flow_time"):
        assert getattr(found, name)[-1] == pytest.approx(getattr(expected, name)[-1]), name
