"""What a thinned matrix keeps: its trip ends, its chances, and the errors of its cells."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.drawn_towns import ABOUT
from support.networks import grid_ends

from purc_traffic.engine import DemandChange, InputError, LinkChange, Scenario
from purc_traffic.engine.analysis import focused_answer
from purc_traffic.engine.inputs import ClassOptions, read_model
from purc_traffic.engine.inputs.side_tables.deviations import read_uncertainty
from purc_traffic.engine.model.demand import chances_of
from purc_traffic.engine.monitor import UNWATCHED
from purc_traffic.engine.operations.best import find_tolls
from purc_traffic.engine.operations.caller import Caller
from purc_traffic.engine.operations.closures import closures
from purc_traffic.engine.results import assign, open_run, save_run
from purc_traffic.engine.results.maps.change_maps import welfare_map
from purc_traffic.engine.results.wording import method_sentence, standing
from purc_traffic.engine.study.every_pair import for_every_pair
from purc_traffic.engine.study.run import Appraisal
from purc_traffic.engine.study.run_comparison import compare_runs

pytestmark = pytest.mark.filterwarnings("ignore:.*is thinned")

SIDE = 10
ZONES = SIDE**2
ORIGIN, DESTINATION = np.indices((ZONES, ZONES)).reshape(2, -1)
SETTINGS = {"direction": "one_way", "through_zones": "allow", "thin": "yes", "sampling_error": 12}


def inputs(**matrices):
    tail, head = grid_ends(SIDE)
    roads = {"from_node": tail, "to_node": head, "time_min": 1.5, "length_km": 1, "capacity": 1e5}
    roads = {name: np.broadcast_to(values, len(tail)) for name, values in roads.items()}
    return roads, {"origin": ORIGIN, "destination": DESTINATION, **matrices}


def trip_ends(demand):
    return [np.bincount(end, demand.trips, ZONES) for end in (demand.origin, demand.destination)]


def barely_trading(seed):
    random, town = np.random.default_rng(seed), np.arange(ZONES) // 20
    trade = np.where(np.eye(5), 1, 10 ** random.uniform(-8, -2.5, (5, 5)))
    return trade[town[ORIGIN], town[DESTINATION]]


@pytest.mark.parametrize("seed", range(4))
def test_towns_that_barely_trade_keep_their_trip_ends(seed):
    cells = barely_trading(seed)
    model = read_model(*inputs(trips=cells), **SETTINGS)
    sample, square = model.classes[0].demand, cells.reshape(ZONES, ZONES)
    assert_allclose(trip_ends(sample), [square.sum(1), square.sum(0)], rtol=1e-9)
    assert len(set(zip(sample.origin, sample.destination))) == len(sample.trips) < ZONES**2 / 4
    assert "every zone's trip ends kept" in str(model.thinning)


def test_a_column_that_the_draw_misses_is_drawn_again(monkeypatch):
    monkeypatch.setattr("purc_traffic.engine.solver.thinning._FEWEST_FOR_A_ZONE", 1)
    cells = np.where(DESTINATION % 3, 1, 1e-3)
    sample = read_model(*inputs(trips=cells), **SETTINGS).classes[0].demand
    assert_allclose(trip_ends(sample)[1], np.bincount(DESTINATION, cells), rtol=1e-9)
    assert np.nanmin(chances_of(sample)) > 0


def test_trip_ends_that_are_missed_are_not_claimed(monkeypatch, tmp_path):
    monkeypatch.setattr("purc_traffic.engine.solver.thinning._MOST_DRAWS", 1)
    cells = barely_trading(0)
    run = assign(*inputs(trips=cells), **SETTINGS)
    missed = np.abs(trip_ends(run.model.classes[0].demand)[1] / np.bincount(DESTINATION, cells) - 1)
    assert run.model.thinning.trip_end_error == pytest.approx(missed.max())
    save_run(run, tmp_path / "run.gpkg")
    for each in (run, open_run(tmp_path / "run.gpkg")):
        assert "trip ends are off by up to" in str(each.model.thinning)


@pytest.fixture(scope="module")
def cells():
    """The pair 0 → 99 is large enough to be kept as it is."""
    trips = np.random.default_rng(1).uniform(0.5, 1.5, ZONES**2)
    trips[99] = 30
    return trips


@pytest.fixture(scope="module")
def run(cells):
    return assign(*inputs(trips=cells), **SETTINGS)


def test_classes_carry_their_chances_into_a_saved_run(run, cells, tmp_path):
    sample = run.base.classes[0].demand
    chance, own = chances_of(sample), cells[sample.origin * ZONES + sample.destination]
    is_exact = np.isnan(chance)
    assert_allclose(sample.trips[is_exact], own[is_exact])
    assert np.sum(1 / chance[~is_exact]) == pytest.approx(ZONES**2 - is_exact.sum(), rel=0.03)
    save_run(run, tmp_path / "run.gpkg")
    opened = open_run(tmp_path / "run.gpkg")
    assert_array_equal(chances_of(opened.base.classes[0].demand), chance)
    assert opened.model.thinning.kept_count == run.model.thinning.kept_count == len(chance)


def test_every_cell_follows_a_sample_that_is_scaled_by_zone(run, cells):
    part, growth = run.model.classes[0], 1 + np.arange(ZONES) / ZONES
    grown = replace(part.demand, trips=part.demand.trips * growth[part.demand.origin])
    thinning = run.model.thinning.following([replace(part, demand=grown)])
    assert_allclose(trip_ends(thinning.demand_of(0)), trip_ends(grown), rtol=1e-9)
    assert "trip ends kept" in str(thinning)


def test_a_stand_in_averages_the_errors_of_its_cells(run, cells):
    """With no congestion, a link's variance is the sum of (cv · trips · share)² over all cells."""
    whole = assign(*inputs(trips=cells), **{**SETTINGS, "thin": "no"}).base
    links = np.argsort(-whole.flow)[:60:10]
    expected = [0.1 * np.linalg.norm(whole.select_link([link]).row_trips) for link in links]
    found = run.base.uncertainty("demand", cv=0.1).std[links]
    assert np.mean(found / expected) == pytest.approx(1, abs=0.1)


def deviations(origin, destination, value):
    return {"origin": origin, "destination": destination, "sd": value}, "sd"


def test_a_deviation_of_a_large_cell_is_its_own(run):
    given = read_uncertainty(run.model, "demand", None, deviations([0, 1], [99, 50], [4, 0]), None)
    links, shares = run.base.pair_flow(0, 99)
    assert_allclose(run.base.uncertainty("demand", **given).std[links], 4 * shares, atol=1e-3)


def test_a_deviation_of_a_small_cell_is_refused_whether_or_not_it_was_drawn(run):
    sample = run.model.classes[0].demand
    drawn = sample.destination[(sample.origin == 0) & ~np.isnan(chances_of(sample))]
    for zone in (drawn[0], np.setdiff1d(range(1, 99), drawn)[0]):
        square = {"pair": [f"0>{zone}"], f"0>{zone}": [4.0]}
        for given in ((deviations([0], [zone], [2]), None), (None, square)):
            with pytest.raises(InputError, match=f"0 → {zone}, but .* thinned.* thin set to no"):
                read_uncertainty(run.model, "demand", None, *given)


def test_a_pair_is_refused_if_it_is_small_in_any_class(cells):
    classes = [ClassOptions(name, matrix=name) for name in ("cars", "vans")]
    model = read_model(*inputs(cars=cells, vans=cells[::-1]), classes=classes, **SETTINGS)
    with pytest.raises(InputError, match="thinned"):
        read_uncertainty(model, "demand", None, deviations([0], [99], [4]), None)


def test_trips_added_to_a_pair_are_shared_as_its_true_trips_are():
    classes = [ClassOptions("cars", matrix="cars"), ClassOptions("hgv", matrix="hgv")]
    matrices = {"cars": np.full(ZONES**2, 0.8), "hgv": np.where(ORIGIN % 2, 0.2, 0.6)}
    run = assign(*inputs(**matrices), classes=classes, **SETTINGS)
    for origin, destination in ((1, 50), (3, 77), (9, 12)):
        more = Scenario("More", [DemandChange(50, "add", origin, destination)])
        after = run.first_answer(more).model.classes
        added = [
            a.demand.trips.sum() - b.demand.trips.sum() for a, b in zip(after, run.model.classes)
        ]
        assert_allclose(added, [40, 10])


@pytest.fixture(scope="module")
def whole(cells):
    return assign(*inputs(trips=cells), **{**SETTINGS, "thin": "no"})


def faster(link, minutes):
    return Scenario(link, [LinkChange([link], "free_flow_time", minutes, "set")])


@pytest.mark.parametrize("link", ["45:AB", "130:AB", "301:AB"])
def test_an_exact_answer_on_a_sample_states_the_samples_error(run, whole, link):
    found, truth = (each.appraise(faster(link, 0.3), exact=True) for each in (run, whole))
    assert truth.verdict == "solved exactly" and "on a sample, within about" in found.verdict
    miss = abs(truth.change.welfare_change / found.change.welfare_change - 1)
    assert 0 < miss <= ABOUT * found.sampling.errors["benefit"] < 0.5


def test_a_difference_of_scenarios_is_routed_for_every_pair(run, whole):
    def difference(run):
        first, second = (run.appraise(faster(link, 0.3), True) for link in ("45:AB", "130:AB"))
        return first.less(second)

    def by_pair(answer):
        demand = answer.run.model.classes[0].demand
        return np.bincount(
            demand.origin * ZONES + demand.destination, answer.change.row_welfare_change()
        )

    found = by_pair(for_every_pair(difference(run), UNWATCHED))
    assert_allclose(found, by_pair(difference(whole)), atol=1e-4)
    assert found.min() < -1 < 1 < found.max()


def test_two_runs_on_one_sample_are_compared_with_its_error(run, whole, cells):
    roads, demand = inputs(trips=cells)
    roads["capacity"] = np.where(np.arange(len(roads["capacity"])) == 130, 150, 1e5)
    other, truth = (assign(roads, demand, **{**SETTINGS, "thin": thin}) for thin in ("yes", "no"))
    found, expected = compare_runs(run, other, UNWATCHED), compare_runs(whole, truth, UNWATCHED)
    miss = abs(expected.change.welfare_change / found.change.welfare_change - 1)
    assert expected.sampling is None and 0 < miss <= found.sampling.errors["benefit"]


def test_every_answer_on_a_sample_shows_its_error(run, whole):
    links = run.model.network.find_links(["130:AB"])
    found, truth = (closures(each, links, 1, Caller()).tables["ranking"] for each in (run, whole))
    loss, error = (found.table.columns[name][0] for name in ("loss_hours", "loss_error_pct"))
    assert 0 < abs(truth.table.columns["loss_hours"][0] / loss - 1) <= ABOUT * error / 100
    best = find_tolls(run, links, Caller(), aim="revenue", highest=0.2)
    stated = math.ceil(100 * best.appraisal.sampling.errors["toll revenue"])
    assert f"sample of the matrix, the gain is within about {stated}%." in " ".join(best.sentences)
    assert "% by zone" in welfare_map(best.appraisal).title


def test_an_error_and_the_samples_limit_are_stated_until_the_check(monkeypatch):
    monkeypatch.setattr(focused_answer, "STEERING_POOL", 8)
    run = assign(*inputs(trips=np.ones(ZONES**2)), **SETTINGS)
    link = run.model.network.link_labels[run.base.flow.argmax()]
    first = Appraisal(run, Scenario("Shut", [LinkChange([link], "closure")]))
    first = first.refined(samples_first=True)
    closer = first.refined()
    assert first.sampled and closer.focused and not closer.is_final
    for answer in (first, closer):
        assert "flows ±" in method_sentence(answer) and "than 3%" in method_sentence(answer)
        assert standing(answer).startswith("first figures, ")
    assert "than 3%" not in method_sentence(closer.finished())
