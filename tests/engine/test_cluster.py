"""A Dask cluster on the loopback address, against the local solve."""

import csv
import os
import signal
import socket
from dataclasses import replace

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from support.networks import grid_ends, two_classes

from purc_traffic.cli import main
from purc_traffic.engine import Demand, InputError, Network, solve


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as running:
        yield running


def town():
    random, (tail, head) = np.random.default_rng(0), grid_ends(7)
    origin, destination = np.nonzero(~np.eye(49, dtype=bool))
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
    ):
        assert_allclose(question(there), question(here), atol=1e-4)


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


def test_an_address_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("purc_traffic.engine.solver.dask_client._PATIENCE_SECONDS", 1)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            solve(*town(), scheduler=address)
