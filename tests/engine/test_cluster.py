"""A Dask cluster on the loopback address, against the local solve."""

import csv
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from support import market_town
from support.networks import grid_ends, two_classes

import purc_traffic
from purc_traffic.cli import main
from purc_traffic.engine import (
    Cancelled,
    Demand,
    DemandChange,
    InputError,
    LinkChange,
    Network,
    NotConvergedWarning,
    Scenario,
    Site,
    Turns,
    solve,
)
from purc_traffic.engine.inputs.options import ClassOptions
from purc_traffic.engine.monitor import UNWATCHED
from purc_traffic.engine.results import SiteImpact, assign
from purc_traffic.engine.solver import cluster_watch, dask_client, prepared_system
from purc_traffic.engine.study.many_scenarios import appraise_all

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as running:
        yield running


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(dask_client, "_CONNECT_SECONDS", 0.5)
    monkeypatch.setattr(cluster_watch, "PATIENCE_SECONDS", 2)
    monkeypatch.setattr(cluster_watch, "_SURVEY_SECONDS", 0.1)


@pytest.fixture
def empty():
    """A scheduler with no workers."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as running:
        yield running


@pytest.fixture
def launch(tmp_path):
    """Start one of Dask's programs, in a folder whose packages come first."""
    started = []

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *arguments]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def add_worker(launch, address):
    with Client(address, set_as_default=False) as client:
        before = set(client.nthreads())  # which may still list one that was just killed
        process = launch("worker", address, "--no-nanny", "--nthreads", "1")
        while not set(client.nthreads()) - before:
            assert process.poll() is None
            time.sleep(0.05)
    return process


def solve_until(address, mishap, **options):
    """Let the mishap happen once, in the midst of the solve."""
    waiting = [mishap]

    def progress(_, text):
        if text.startswith("Iteration 3") and waiting:
            waiting.pop()()

    return solve(*town(), scheduler=address, progress=progress, backend="portable", **options)


def town(side=7):
    random, (tail, head) = np.random.default_rng(0), grid_ends(side)
    origin, destination = np.nonzero(~np.eye(side**2, dtype=bool))
    network = Network(tail, head, random.uniform(1, 2, len(tail)), 150)
    demand = Demand(origin, destination, random.uniform(0, 3, len(origin)))
    return network, two_classes(demand, len(tail))


def test_flows_and_questions_match_the_local_solve(cluster):
    network, classes = town()
    here = solve(network, classes, tolerance=1e-9)
    there = solve(network, classes, tolerance=1e-9, scheduler=cluster.scheduler_address)
    assert there.converged and there.relative_gap < 1e-8
    assert_allclose(there.class_flow, here.class_flow, atol=1e-5)
    slower = replace(network, free_flow_time=network.free_flow_time + (here.flow > 200) / 10)
    closed = replace(network, closed=here.flow == here.flow.max())
    for question in (
        lambda base: base.predict(slower).row_welfare_change(),
        lambda base: base.compare(solve(closed, classes, start=base)).flow_change,
        lambda base: base.select_link([5]).row_trips,
        lambda base: base.pair_flow(0, 48)[1],
        lambda base: base.turn_flows().flow,
    ):
        assert_allclose(question(there), question(here), atol=1e-4)


def test_answers_with_turns_are_checked_alike_on_a_cluster(cluster, monkeypatch):
    monkeypatch.setattr(prepared_system, "_MOST_ARC_PAIRS", 0)  # a cluster assembles no matrix
    network, classes = town(5)
    tail, head = network.ends
    moves = np.argwhere((head[:, None] == tail) & (tail[:, None] != head))[::3]
    network = replace(network, turns=Turns(*moves.T, np.linspace(0, 1, len(moves))))
    found = []
    for scheduler in ("", cluster.scheduler_address):
        base = solve(network, classes, scheduler=scheduler).with_elasticity([-0.3, 0])
        narrower = replace(network, capacity=np.where(np.arange(len(tail)) == 20, 90, 150))
        found.append([])
        for answer in (base.predict(narrower), base.approximate(narrower)):
            accuracy = answer.accuracy()
            found[-1].append((answer.welfare_change, answer.flow_change, accuracy.error))
    for (gain, change, error), there in zip(*found):
        assert there[0] == pytest.approx(gain, rel=1e-3)
        assert np.abs(there[1] - change).sum() < 1e-3 * np.abs(change).sum()
        assert there[2] == pytest.approx(error, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*is thinned")
def test_default_scenarios_of_a_thinned_run_with_turns_are_alike_on_a_cluster(cluster, tmp_path):
    network, (cars, _) = town()
    tail, head, trips = network.from_node, network.to_node, cars.demand
    roads = {"from_node": tail, "to_node": head, "time_min": network.free_flow_time}
    roads.update(capacity=network.capacity, length_km=np.ones(len(tail)))
    turns = tmp_path / "turns.csv"
    turns.write_text("from_node,via_node,to_node,penalty\n0,1,8,0.5\n8,9,10,1\n")
    matrix = {"origin": trips.origin, "destination": trips.destination, "trips": trips.trips}
    options = {"direction": "one_way", "through_zones": "allow", "sampling_error": 20}
    classes = [ClassOptions("cars"), ClassOptions("vans", scale=0.5, car_equivalents=2)]
    run = assign(roads, matrix, turns=turns, thin="yes", classes=classes, **options)
    samples = [part.demand for part in run.model.classes]
    kept = {pair for sample in samples for pair in zip(sample.origin, sample.destination)}
    left_out = next(pair for pair in zip(trips.origin, trips.destination) if pair not in kept)
    scenarios = [
        Scenario("Works", [LinkChange(["8:AB"], "capacity", -40)]),
        Scenario("Event", [DemandChange(30, "add", *left_out)]),
    ]
    here, there = (
        appraise_all(run, scenarios, "auto", UNWATCHED, scheduler)
        for scheduler in ("", cluster.scheduler_address)
    )
    for ours, theirs in zip(here, there):
        assert_allclose(theirs.change.flow_change, ours.change.flow_change, atol=1e-2)
        assert_allclose(
            theirs.change.row_welfare_change(), ours.change.row_welfare_change(), 0, 1e-3
        )
        assert theirs.accuracy.error == pytest.approx(ours.accuracy.error, rel=1e-4)


def test_a_site_is_alike_on_a_cluster(cluster):
    run, site = market_town.run(), Site(market_town.at(800, -40), 170, 60, pass_by=20)
    here, there = (
        SiteImpact(appraise_all(run, [Scenario("Shop", [site])], "exact", UNWATCHED, scheduler)[0])
        for scheduler in ("", cluster.scheduler_address)
    )
    assert here.site_flow.max() == pytest.approx(170)
    for name in ("site_flow", "displaced_flow", "delay_hours"):
        assert_allclose(getattr(there, name), getattr(here, name), atol=1e-5)


def test_a_worker_that_dies_costs_no_result(cluster):
    killed = []
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)

        def kill_one(_, text):
            if text.startswith("Iteration 3") and not killed:
                killed.append(max(client.run(os.getpid).values()))
                os.kill(killed[0], signal.SIGKILL)

        there = solve(*town(), scheduler=cluster.scheduler_address, progress=kill_one)
    assert killed and there.converged
    assert_allclose(there.flow, solve(*town()).flow, atol=1e-3)


def test_closures_are_ranked_alike_on_a_cluster(cluster, city, city_run, tmp_path):
    losses = []
    for more in ([], ["--scheduler", cluster.scheduler_address]):
        out = tmp_path / f"{len(more)}.csv"
        assert (
            main(["closures", str(city.result_path), "--count", "2", "--out", str(out), *more]) == 0
        )
        with out.open(encoding="utf-8-sig") as file:
            losses.append([float(row["loss_hours"]) for row in csv.DictReader(file)])
    assert len(losses[0]) == 2 and losses[1] == pytest.approx(losses[0], rel=1e-3)


def test_an_address_that_does_not_answer_is_named(impatient):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            solve(*town(), scheduler=address)


def test_a_cluster_with_no_worker_is_named(empty, impatient):
    with pytest.raises(InputError, match=r"has no workers.*dask worker"):
        solve(*town(), scheduler=empty.scheduler_address)


def test_the_wait_for_a_first_worker_can_be_cancelled(empty):
    def is_waiting():
        return empty.scheduler_address in dask_client._clients

    with pytest.raises(Cancelled):
        solve(*town(), scheduler=empty.scheduler_address, cancel=is_waiting)


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        (signal.SIGKILL, "lost its last worker"),
        (signal.SIGSTOP, "silent"),
    ],
)
def test_losing_the_last_worker_is_an_error(empty, launch, request, sent, message):
    worker = add_worker(launch, empty.scheduler_address)

    def lose():
        request.getfixturevalue("impatient")
        worker.send_signal(sent)

    with pytest.raises(InputError, match=message):
        solve_until(empty.scheduler_address, lose)


def test_the_time_limit_ends_the_wait_for_a_worker(empty, launch):
    address = empty.scheduler_address
    with pytest.raises(InputError, match=r"Stopped while waiting.*has no workers"):
        solve(*town(), scheduler=address, stop=lambda: True)
    worker = add_worker(launch, address)
    with pytest.raises(InputError, match=r"Stopped while waiting.*lost its last worker"):
        solve_until(address, worker.kill, stop=lambda: not empty.scheduler.workers)


def test_the_time_limit_keeps_the_flows_of_a_cluster_that_works(cluster):
    with pytest.warns(NotConvergedWarning):
        stopped = solve(*town(), scheduler=cluster.scheduler_address, stop=lambda: True)
    assert stopped.reason == "stopped" and stopped.flow.any()


def test_the_wait_for_a_lost_worker_can_be_cancelled_and_a_new_one_takes_over(empty, launch):
    address = empty.scheduler_address
    worker = add_worker(launch, address)
    with pytest.raises(Cancelled):
        solve_until(address, worker.kill, cancel=lambda: not empty.scheduler.workers)
    worker = add_worker(launch, address)
    assert solve_until(address, lambda: (worker.kill(), add_worker(launch, address))).converged


def test_workers_that_have_all_paused_are_named(empty, launch, request):
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 1e-9

    def fill_memory():
        with Client(empty, set_as_default=False) as client:
            client.run(pause)
            while any(w.status.name != "paused" for w in empty.scheduler.workers.values()):
                client.nthreads()
        request.getfixturevalue("impatient")

    add_worker(launch, empty.scheduler_address)
    with pytest.raises(InputError, match="want of memory"):
        solve_until(empty.scheduler_address, fill_memory)


def another_package(folder, kind):
    package = folder / "purc_traffic"
    if kind == "missing":
        package.with_suffix(".py").write_text("raise ModuleNotFoundError('not installed')")
        return
    ours = Path(purc_traffic.__file__).parent
    shutil.copytree(ours / "engine", package / "engine")
    shutil.copy(ours / "__init__.py", package)
    path = package / "engine" / "solver" / "same_code.py"
    source = path.read_text("utf-8")
    path.write_text(source + ("del fingerprint" if kind == "older" else "NEW = 1"), "utf-8")


@pytest.mark.parametrize(
    ("kind", "message"),
    [("older", "has another version"), ("edited", "has another version"), ("missing", "cannot")],
)
def test_a_worker_with_other_code_is_named(empty, launch, tmp_path, kind, message):
    another_package(tmp_path, kind)
    add_worker(launch, empty.scheduler_address)
    (name,) = empty.scheduler.workers
    with pytest.raises(InputError, match=f"worker at {name} {message}.*Install the same version"):
        solve(*town(), scheduler=empty.scheduler_address)


def test_a_worker_with_other_code_that_joins_later_is_named(empty, launch, tmp_path):
    first = add_worker(launch, empty.scheduler_address)

    def swap():
        another_package(tmp_path, "edited")
        add_worker(launch, empty.scheduler_address)
        first.kill()

    with pytest.raises(InputError, match="has another version"):
        solve_until(empty.scheduler_address, swap)


def start_scheduler(launch, folder):
    path = folder / "scheduler.json"
    process = launch("scheduler", "--port", "0", "--scheduler-file", str(path))
    with Client(scheduler_file=str(path), set_as_default=False, timeout=120) as client:
        return process, client.scheduler.address


def test_a_scheduler_with_other_code_is_named(launch, tmp_path):
    another_package(tmp_path, "older")
    _, address = start_scheduler(launch, tmp_path)
    with pytest.raises(InputError, match=f"scheduler at {address} has another version"):
        solve(*town(), scheduler=address)


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_hangs_is_named(launch, tmp_path, request, sent):
    scheduler, address = start_scheduler(launch, tmp_path)
    add_worker(launch, address)

    def lose():
        request.getfixturevalue("impatient")
        scheduler.send_signal(sent)

    with pytest.raises(InputError, match=f"scheduler at {address} is gone"):
        solve_until(address, lose)
