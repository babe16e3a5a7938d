"""Stop and Cancel leave no work to wait for, and what a stop keeps is true."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.networks import random_case

from purc_traffic.engine import Cancelled, NotConvergedWarning, solve
from purc_traffic.engine.model.scenario import LinkChange, Scenario
from purc_traffic.engine.monitor import Monitor
from purc_traffic.engine.operations.best import find_capacity, find_projects, find_tolls
from purc_traffic.engine.operations.caller import Caller
from purc_traffic.engine.solver import newton
from purc_traffic.engine.solver.feedback import Feedback
from purc_traffic.engine.solver.loading import Loader
from purc_traffic.engine.solver.response import Response


class Button:
    """It is pressed once the progress shows some words, and lists the work done after that."""

    def __init__(self, monkeypatch, words, *work):
        self._words, self.is_pressed, self.later = words, False, []
        for owner, name in work or [(Loader, "load"), (Feedback, "_solve"), (LinkChange, "apply")]:
            monkeypatch.setattr(owner, name, self._counted(getattr(owner, name)))

    def _counted(self, work):
        def counted(*arguments, **more):
            is_late, done = self.is_pressed, work(*arguments, **more)
            self.later += [work.__name__] * is_late
            return done

        return counted

    def progress(self, _, text):
        self.is_pressed |= self._words in text

    def __call__(self):
        return self.is_pressed

    @property
    def caller(self):
        return Caller(Monitor(self.progress, stop=self))


def bridges(run):
    names = run.model.links.columns["name"]
    return np.flatnonzero(["Bridge" in str(name) for name in names])


def widenings(run):
    ids = run.model.network.link_labels[bridges(run)[:4]]
    return [Scenario(f"Widen {link}", [LinkChange([link], "capacity", 50)]) for link in ids]


SEARCHES = {
    "tolls": lambda run, caller: find_tolls(run, bridges(run), caller, step=0.05),
    "capacity": lambda run, caller: find_capacity(run, bridges(run), 3e5, 1e6, caller),
    "projects": lambda run, caller: find_projects(run, widenings(run), [1] * 4, 2, "total", caller),
}


@pytest.mark.parametrize(
    ("search", "words"),
    [
        ("tolls", "Trial 3"),
        ("tolls", "Confirming"),
        ("capacity", "Trial 3"),
        ("capacity", "Confirming"),
        ("projects", "set 6"),
    ],
)
def test_a_stopped_search_solves_nothing_more(city_run, monkeypatch, search, words):
    button = Button(monkeypatch, words)
    found = SEARCHES[search](city_run, button.caller)
    assert button.is_pressed and not {"load", "_solve"} & set(button.later)
    assert search == "projects" or not button.later
    said = " ".join(found.sentences)
    assert "only the best so far" in said and ("not yet rounded" in said) == ("toll" in search)
    fresh = city_run.appraise(found.appraisal.scenario, exact=True).change.total_money_change
    assert found.appraisal.change.total_money_change == pytest.approx(fresh, rel=1e-3) and fresh > 0


@pytest.mark.parametrize(("search", "words"), [("tolls", "ideal tolls"), ("projects", "set 1")])
def test_a_search_stopped_at_its_start_says_so(city_run, monkeypatch, search, words):
    button = Button(monkeypatch, words, (Loader, "load"))
    found = SEARCHES[search](city_run, button.caller)
    assert "was stopped before it had found" in found.headline and not button.later
    assert not found.appraisal.scenario.changes and not found.appraisal.flow_change.any()


def test_a_time_limit_still_rounds_the_tolls(city_run, monkeypatch):
    button = Button(monkeypatch, "Trial 3")
    monkeypatch.setattr(
        "purc_traffic.engine.monitor.time", type("Clock", (), {"monotonic": staticmethod(button)})
    )
    found = find_tolls(
        city_run, bridges(city_run), Caller(Monitor(button.progress)), step=0.05, minutes=1e-3
    )
    steps = np.array([change.amount for change in found.appraisal.scenario.changes]) / 0.05
    assert steps.size and np.allclose(steps, steps.round())
    assert "only the best so far" in " ".join(found.sentences)


@pytest.mark.parametrize("words", ["Iteration 2", "Iteration 4"])
def test_a_stopped_solve_keeps_its_last_loading(backend, monkeypatch, words):
    network, demand = random_case(1, awkward=False)
    button = Button(monkeypatch, words)
    with pytest.warns(
        NotConvergedWarning, match=r"stopped after \d iterations?, .* within [\d.]+%"
    ):
        stopped = solve(network, demand, progress=button.progress, stop=button)
    assert stopped.reason == "stopped" and not button.later
    nodes = len(network.node_index)
    tail, head = (np.bincount(end, stopped.flow, nodes) for end in network.ends)
    start, end = (
        np.bincount([network.node_index[n] for n in ends], demand.trips * stopped.has_route, nodes)
        for ends in (demand.origin, demand.destination)
    )
    assert_allclose(tail - head, start - end, atol=1e-6 * demand.trips.sum())
    assert_allclose(
        solve(network, demand, start=stopped).flow, solve(network, demand).flow, atol=0.01
    )


def test_routes_too_many_to_hold_twice_are_stopped_after_their_step(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_KEPT_BYTES", 0)
    button = Button(monkeypatch, "Iteration 3", (Loader, "load"))
    with pytest.warns(NotConvergedWarning):
        stopped = solve(*random_case(1, awkward=False), progress=button.progress, stop=button)
    assert stopped.reason == "stopped" and button.later == ["load"] and stopped.flow.any()


def test_a_cancel_is_no_stop(monkeypatch):
    button = Button(monkeypatch, "Iteration 3")
    with pytest.raises(Cancelled):
        solve(*random_case(1, awkward=False), progress=button.progress, cancel=button, stop=button)


def test_a_cancel_is_heard_between_the_columns_of_a_jacobian(monkeypatch):
    base = solve(*random_case(1, awkward=False))
    button = Button(monkeypatch, "", (Response, "product_by_arc"))
    jacobian = base.jacobian("toll", cancel=lambda: bool(button.later))
    button.is_pressed = True
    with pytest.raises(Cancelled):
        jacobian @ np.eye(base.network.link_count)
    assert len(button.later) == 1
