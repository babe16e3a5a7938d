"""Thinning against the whole matrix, and stopping, continuing and reopening a run."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support.networks import grid_ends

from purc_traffic.cli import main
from purc_traffic.engine import Counts, DemandChange, InputError, LinkChange, Scenario
from purc_traffic.engine.equilibrium import restore, routes_to_store
from purc_traffic.engine.fitting.matrix_estimation import estimate_demand
from purc_traffic.engine.inputs import read_demand, read_model
from purc_traffic.engine.monitor import Monitor
from purc_traffic.engine.results import assign, open_run, save_run
from purc_traffic.engine.results.files.jacobian_file import JacobianExport
from purc_traffic.engine.results.maps.question_maps import skim_table
from purc_traffic.engine.study.every_pair import for_every_pair
from purc_traffic.engine.study.fitted_runs import fitted_run
from purc_traffic.engine.study.solving import solve_model

SIDE = 16
ZONES = SIDE**2


def town():
    random, (tail, head) = np.random.default_rng(0), grid_ends(SIDE)
    time = random.uniform(1, 2, len(tail))
    roads = {
        "from_node": tail,
        "to_node": head,
        "time_min": time,
        "length_km": 0.8,
        "capacity": 900,
    }
    origin, destination = np.indices((ZONES, ZONES)).reshape(2, -1)
    steps = np.abs(np.subtract(np.divmod(origin, SIDE), np.divmod(destination, SIDE))).sum(axis=0)
    size = random.lognormal(0, 0.6, ZONES)
    trips = 5 * size[origin] * size[destination] * np.exp(-0.25 * steps)
    roads = {name: np.broadcast_to(values, len(tail)) for name, values in roads.items()}
    return roads, {"origin": origin, "destination": destination, "trips": trips}


SETTINGS = {"direction": "one_way", "spread": 0.5, "through_zones": "allow"}


@pytest.fixture(scope="module")
def whole():
    return assign(*town(), **SETTINGS)


@pytest.fixture(scope="module")
def thinned():
    with pytest.warns(UserWarning, match="is thinned"):
        return assign(*town(), thin="yes", sampling_error=4, **SETTINGS)


def trip_ends(model):
    demand = model.classes[0].demand
    return [np.bincount(end, demand.trips) for end in (demand.origin, demand.destination)]


def test_a_model_that_fits_is_not_thinned(whole):
    assert whole.model.thinning is None and len(whole.base.has_route) == ZONES**2


def test_one_that_does_not_fit_is(monkeypatch):
    monkeypatch.setattr("purc_traffic.engine.inputs.building.thinning_check._ALWAYS_FITS", 1000)
    assert read_model(*town(), sampling_error=4, **SETTINGS).thinning is None
    monkeypatch.setattr(
        "purc_traffic.engine.inputs.building.size_check.physical_memory", lambda: 1e8
    )
    again = read_model(*town(), sampling_error=4, **SETTINGS)
    asked = read_model(*town(), thin="yes", sampling_error=4, **SETTINGS)
    assert again.thinning and np.array_equal(
        again.classes[0].demand.trips, asked.classes[0].demand.trips
    )


def test_every_zone_keeps_its_trip_ends(whole, thinned):
    assert len(thinned.base.has_route) < ZONES**2 / 5
    assert_allclose(trip_ends(thinned.model), trip_ends(whole.model), rtol=1e-9)
    assert_allclose(thinned.model.trips, whole.model.trips)


def test_the_stated_error_is_honest(whole, thinned):
    error, thinning = thinned.base.flow - whole.base.flow, thinned.model.thinning
    assert 0.75 < thinning.error / (np.abs(error).sum() / whole.base.flow.sum()) < 1.5
    assert np.mean(np.abs(error) < 2 * thinning.link_error) > 0.9
    assert np.mean(np.abs(error) < 0.3 * thinning.link_error) < 0.4


def test_more_cells_are_drawn_until_the_accuracy_is_met(monkeypatch):
    monkeypatch.setattr("purc_traffic.engine.inputs.thinned_demand._FEWEST_CELLS", 1000)
    options = {"thin": "yes", "sampling_error": 1.8, **SETTINGS}
    first = read_model(*town(), **options)
    thinning = solve_model(first).model.thinning
    assert thinning.error <= 0.018 and thinning.kept_count > first.thinning.kept_count


def test_a_scenario_shares_the_sample_and_can_cover_every_pair(whole, thinned):
    link = whole.model.network.link_labels[[whole.base.flow.argmax()]]
    works = Scenario("Works", [LinkChange(link, "free_flow_time", 30)])
    truth, found = (run.appraise(works, exact=True) for run in (whole, thinned))
    assert found.change.welfare_change == pytest.approx(truth.change.welfare_change, rel=0.1)
    gains, exact = (
        a.change.row_welfare_change() for a in (for_every_pair(found, Monitor()), truth)
    )
    assert (
        len(gains) == ZONES**2
        and np.abs(np.sort(gains) - np.sort(exact)).sum() < 0.15 * np.abs(exact).sum()
    )
    with pytest.raises(InputError, match="one pair stands for many"):
        thinned.appraise(Scenario("", [DemandChange(10, origin=0, destination=99)]))


def test_an_estimated_matrix_has_every_cell(thinned):
    links = np.argsort(-thinned.base.flow)[:3]
    fit = estimate_demand(thinned.base, Counts(links, 1.1 * thinned.base.flow[links]))
    model = fitted_run(thinned, fit).model
    assert len(model.unthinned().classes[0].demand.trips) == ZONES**2
    assert_allclose(trip_ends(model.unthinned()), trip_ends(model), rtol=1e-8)
    assert model.trips.assigned > 1.001 * thinned.model.trips.assigned


def test_a_thinned_run_reopens_whole_and_from_its_routes(whole, thinned, tmp_path, monkeypatch):
    save_run(thinned, tmp_path / "run.gpkg")
    with monkeypatch.context() as patched:
        patched.setattr("purc_traffic.engine.solver.loading._FIRST_REACHES", None)  # no cold start
        opened = open_run(tmp_path / "run.gpkg")
    assert_allclose(opened.base.flow, thinned.base.flow, atol=1e-3)
    assert str(opened.model.thinning) == str(thinned.model.thinning)
    assert_allclose(
        opened.model.unthinned().classes[0].demand.trips.sum(), town()[1]["trips"].sum()
    )
    assert len(skim_table(opened, all_pairs=False).table) == ZONES**2


def test_routes_that_are_not_sound_are_found_anew(thinned):
    base, arrays = thinned.base, routes_to_store(thinned.base)
    arrays["routes_0_arcs"] = np.roll(arrays["routes_0_arcs"], 1)
    ending = base.reason, 0.0, ()
    again = restore(
        base.network, base.classes, base.settings, base.assumed_flow, ending, Monitor(), arrays
    )
    assert_allclose(again.flow, base.flow, atol=1e-3)


def test_an_omx_is_refused_by_its_declared_shape(tmp_path):
    with h5py.File(tmp_path / "vast.omx", "w") as file:
        file.create_dataset("data/trips", (200_000, 200_000), "f4", chunks=(100, 100))
    with pytest.raises(InputError, match="declares 200,000 zones"):
        read_demand(tmp_path / "vast.omx")


def test_a_stopped_run_keeps_its_flows_and_is_continued(city, city_run, tmp_path):
    out = str(tmp_path / "run.gpkg")
    command = ["assign", str(city.path), str(city.path), "--zones", str(city.path), "--out", out]
    assert main([*command, "--minutes", "1e-9"]) == 3
    stopped = open_run(out)
    assert stopped.base.reason == "stopped" and set(stopped.flows()["warning"]) == {"not converged"}
    assert main([*command, "--start", out]) == 0
    assert_allclose(open_run(out).base.flow, city_run.base.flow, atol=0.1)


def test_the_jacobian_as_an_archive(city_run, tmp_path):
    rows = np.argsort(-city_run.base.flow)[:5]
    exact = city_run.base.jacobian("cost").rmatmat(np.eye(len(city_run.base.flow))[:, rows]).T
    JacobianExport(city_run, "cost", row_links=rows).write(tmp_path / "all.npz")
    with np.load(tmp_path / "all.npz") as archive:
        assert_allclose(archive["jacobian"], exact, atol=1e-4)
        assert archive["rows"].tolist() == city_run.model.network.link_labels[rows].tolist()
    JacobianExport(city_run, "cost", row_links=rows, least=5).write(tmp_path / "few.npz")
    few = sparse.load_npz(tmp_path / "few.npz")
    assert 0 < few.nnz == (np.abs(exact) >= 5).sum() < exact.size / 4
