"""Counts, calibration, matrix estimation and the gravity model."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support.networks import grid_ends, random_case, two_classes

from purc_traffic.engine import (
    Cancelled,
    Counts,
    Demand,
    InputError,
    Network,
    Standard,
    TravelClass,
    Validation,
    calibrate,
    estimate_demand,
    gravity,
    grow_demand,
    solve,
)
from purc_traffic.engine.analysis.counted_flows import CountedFlows
from purc_traffic.engine.equilibrium import point_of
from purc_traffic.engine.fitting.misfit import folds_of, sites_of


def town(seed=0):
    random = np.random.default_rng(seed)
    tail, head = grid_ends(6)
    is_main = (tail // 6 == head // 6) & (tail // 6 % 2 == 0)
    length = random.uniform(0.4, 1.2, len(tail))
    network = Network(tail, head, length * np.where(is_main, 1.0, 1.8), 700, length)
    zones = np.array([0, 3, 5, 14, 17, 18, 27, 30, 35])
    demand = Demand(np.repeat(zones, 9), np.tile(zones, 9), random.uniform(20, 90, 81))
    return network, demand, np.where(is_main, "main", "side")


def test_the_measures_match_a_calculation_by_hand():
    counts = Counts([0, 1, 2, 3], [100, 1000, 3000, 0], screenline=["a", "a", "", ""])
    found = Validation(counts, np.array([150.0, 1200, 3390, 0]))
    assert found.geh == approx([20**0.5, 6.0302, 6.8997, 0], abs=1e-4)
    assert found.passes.tolist() == [True, False, True, True]
    assert found.sqv == approx([1 / 1.15811, 1 / 1.2, 1 / 1.22517, 1], abs=1e-5)
    assert found.rmse_percent == approx(100 * (194_600 / 4) ** 0.5 / 1025)
    assert found.r_squared == approx(6_526_500**2 / (5_807_500 * 7_337_700))
    assert [(g.ratio, g.passes) for g in found.screenlines] == [(approx(1350 / 1100), False)]
    assert [g.counts for g in found.volume_groups] == [2, 1, 1] and not found.is_acceptable
    assert replace(found, standard=Standard(geh=7, screenline_percent=25)).is_acceptable
    assert replace(found, hours=4).geh == approx(found.geh / 2)


def test_a_count_is_in_vehicles_of_its_class_or_of_all():
    network = Network([1, 2], [2, 3], 1, 900, background_flow=7)
    classes = [
        TravelClass("car", Demand(1, 3, 100)),
        TravelClass("hgv", Demand(1, 2, 10), car_equivalents=3),
    ]
    counts = Counts([0, [0, 1], 0], [1, 1, 1], ["", "car", "hgv"])
    assert solve(network, classes).validate(counts).modelled == approx([117, 200, 10])
    with pytest.raises(InputError, match="links of count 1"):
        solve(network, classes).validate(Counts([5], [1]))


def test_the_counted_flows_have_the_derivatives_of_real_solves():
    network, demand = random_case(3, awkward=False)
    classes = two_classes(demand, network.link_count)
    base = solve(network, classes, tolerance=1e-11)
    counts = Counts(list(range(30)), 1, ["", "lorries", "cars"] * 10)
    counted = CountedFlows(point_of(base), counts)
    more = [
        classes[0],
        replace(
            classes[1], demand=replace(classes[1].demand, trips=classes[1].demand.trips * 1.0001)
        ),
    ]
    change = solve(network, more, start=base).validate(counts).modelled - counted.values
    u, w = base.class_flow * [[0], [1]], np.random.default_rng(0).normal(size=30)
    assert counted.push(u) == approx(change / 1e-4, abs=0.02)
    assert (counted.pull(w) * u).sum() == approx(w @ counted.push(u), rel=1e-4)


def test_planted_values_are_recovered_and_their_errors_cover_the_truth():
    network, demand, types = town()
    truth = solve(
        replace(network, time_weight=np.where(types == "main", 0.8, 1)), demand, spread=0.7
    )
    base, links, covered = solve(network, demand), np.flatnonzero(truth.flow > 40), []
    for seed in range(30):
        noisy = truth.flow[links] * np.random.default_rng(seed).normal(1, 0.06, len(links))
        found = calibrate(
            base, Counts(links, noisy, site=links), ["spread", "time_weights"], road_types=types
        )
        for name, value in (("spread", 0.7), ("weight of main", 0.8)):
            assert found.values[name] == approx(value, rel=0.25)
            covered.append(abs(found.values[name] - value) / found.errors[name])
        assert found.carries_over and not found.doubts
    assert (
        0.5 <= np.mean(np.array(covered) < 1) <= 0.85 and np.mean(np.array(covered) < 1.96) >= 0.88
    )


def test_parameters_that_counts_cannot_tell_apart_are_named():
    network, demand, _ = town()
    truth = solve(replace(network, capacity=400), demand)
    noisy = truth.flow * np.random.default_rng(0).normal(1, 0.02, network.link_count)
    found = calibrate(
        solve(network, demand), Counts(range(network.link_count), noisy), ["alpha", "capacity"]
    )
    assert "cannot tell alpha from capacity" in found.doubts[0]


@pytest.mark.parametrize("fit", [calibrate, estimate_demand])
def test_the_linearised_folds_agree_with_real_refits(fit):
    network, demand, _ = town()
    random = np.random.default_rng(1)
    wrong = replace(demand, trips=demand.trips * np.repeat(random.uniform(0.6, 1.4, 9), 9))
    truth, base = solve(network, demand, spread=1.0), solve(network, wrong)
    links = np.flatnonzero(truth.flow > 40)
    counts = Counts(links, truth.flow[links] * random.normal(1, 0.05, len(links)))
    found, refitted = fit(base, counts), np.zeros(len(links))
    for out in folds_of(sites_of(counts, network)):
        refitted[out] = fit(base, Counts(links[~out], counts.observed[~out])).equilibrium.flow[
            links[out]
        ]
    assert found.held_out.rmse_percent == approx(
        Validation(counts, refitted).rmse_percent, rel=0.06
    )
    assert found.fitted.rmse_percent < found.held_out.rmse_percent < found.before.rmse_percent


def test_estimation_finds_a_classes_trips_and_keeps_zeros():
    network, demand, _ = town()
    lorries = replace(demand, trips=0.2 * demand.trips * (np.arange(81) % 3 > 0))

    def classes(factor):
        return [
            TravelClass("car", demand),
            TravelClass("hgv", replace(lorries, trips=lorries.trips * factor), car_equivalents=2),
        ]

    links, truth = np.arange(network.link_count), solve(network, classes(1.3))
    counts = Counts(
        [*links, *links], truth.class_flow.ravel(), ["car"] * len(links) + ["hgv"] * len(links)
    )
    cars, found = estimate_demand(solve(network, classes(1)), counts).demand
    moves = demand.origin != demand.destination
    assert found.demand.trips[moves].sum() == approx(1.3 * lorries.trips[moves].sum(), rel=0.02)
    assert cars.demand.trips == approx(demand.trips, rel=0.03) and not found.demand.trips[::3].any()


def test_counts_that_conflict_are_named_and_a_gain_from_noise_is_not_trusted():
    road = solve(Network([1, 2], [2, 3], 1, 900), Demand(1, 3, 500))
    found = estimate_demand(road, Counts([0, 1], [400, 900], name=["west", "east"]))
    assert "west, east" in found.conflicts[0] and 500 < found.demand.trips[0] < 700
    network, demand, _ = town()
    base = solve(network, demand)
    noisy = base.flow * np.random.default_rng(0).uniform(0.7, 1.3, network.link_count)
    assert "does not carry over" in estimate_demand(base, Counts(range(len(noisy)), noisy)).verdict
    with pytest.raises(Cancelled):
        estimate_demand(base, Counts([0], [9]), cancel=lambda: True)


LINE = Network([1, 2, 2, 3, 3, 4], [2, 1, 3, 2, 4, 3], [2, 2, 5, 5, 3, 3])


@pytest.mark.parametrize(
    ("given", "odds"),
    [
        ({"beta": 0.2}, np.exp(-0.2 * (2 + 3 - 10 - 5))),
        ({"deterrence": "power", "power": 1.5}, (2 * 3 / (10 * 5)) ** -1.5),
        ({"deterrence": "gamma", "beta": 0.1, "power": 1}, np.exp(1) * 50 / 6),
    ],
)
def test_gravity_keeps_the_trip_ends_and_the_odds_of_its_deterrence(given, odds):
    found = gravity(LINE, [1, 2, 3, 4], [10, 20, 30, 40], [60, 40, 50, 50], **given)
    q = np.zeros((5, 5))
    q[found.origin, found.destination] = found.trips
    assert q.sum(1)[1:] == approx([10, 20, 30, 40]) and q.sum(0)[1:] == approx([30, 20, 25, 25])
    assert q[1, 2] * q[3, 4] / (q[1, 4] * q[3, 2]) == approx(odds) and not q.trace()


def test_gravity_fits_a_mean_trip_and_says_what_cannot_be_done():
    found = gravity(LINE, [1, 2, 3, 4], 10, 10, mean_minutes=4)
    at = np.array([0, 0, 2, 7, 10])
    assert np.average(abs(at[found.origin] - at[found.destination]), weights=found.trips) == approx(
        4, rel=1e-4
    )
    within = gravity(LINE, [1, 2, 3, 4], 10, 10, within_zones=True, external=[1, 0, 0, 0])
    assert within.origin[within.origin == within.destination].tolist() == [2, 3, 4]
    with pytest.raises(InputError, match="mean trip can be from"):
        gravity(LINE, [1, 2, 3, 4], 10, 10, mean_minutes=60)
    with pytest.raises(InputError, match="No matrix has these trip ends"):
        gravity(LINE, [1, 2, 3, 4], [90, 1, 1, 1], [90, 1, 1, 1])


def test_a_matrix_grows_to_new_trip_ends():
    old = Demand([1, 1, 2, 2], [1, 2, 1, 2], 5)
    assert grow_demand(old, [1, 2], [30, 10], [20, 20]).trips == approx([15, 15, 5, 5])
