"""A stated error holds against the exact solve of the whole matrix, for every figure."""

from dataclasses import replace

import numpy as np
import pytest
from support.drawn_edits import KINDS, draw_site_study, draw_study, scenario_of
from support.drawn_towns import ABOUT, TURN_SCATTER, seeds

from purc_traffic.engine import DemandChange, InputError, Scenario
from purc_traffic.engine.analysis import focused_answer, focused_round
from purc_traffic.engine.analysis.accuracy import zone_error
from purc_traffic.engine.results import site_impact
from purc_traffic.engine.results.maps.change_maps import welfare_map
from purc_traffic.engine.study.run import Appraisal

FIGURES = {
    "flows": lambda answer: answer.flow_change,
    "benefit": lambda answer: answer.change.existing_welfare_change,
    "benefit in money": lambda answer: answer.change.money_change,
    "toll revenue": lambda answer: answer.change.toll_revenue_change,
    "benefit plus revenue": lambda answer: answer.change.total_money_change,
    "time on the road": lambda answer: answer.change.vehicle_hours_change,
    "distance driven": lambda answer: answer.change.vehicle_km_change,
    "trips gained or lost": lambda answer: answer.change.trips_change,
    "stranded trips": lambda answer: answer.change.stranded_trips,
}


def assert_honest(answer, exact, figures=FIGURES):
    accuracy = answer.stated_accuracy
    stated = accuracy.percent / 100 if accuracy else 0
    noise = TURN_SCATTER * exact.run.base.flow.sum()
    for name, figure in figures.items():
        size, miss = (np.abs(v).sum() for v in (figure(exact), figure(answer) - figure(exact)))
        # The error is a share of the best figure to hand, which on a sample may itself be far off.
        size = max(size, np.abs(figure(answer)).sum()) if answer.run.model.thinning else size
        assert miss <= ABOUT * stated * size + noise, f"{name}: {miss} of {size}, {answer.verdict}"


@pytest.mark.parametrize("seed", seeds(len(KINDS), 2 * len(KINDS)))
def test_a_stated_error_is_honest(seed, tmp_path, monkeypatch):
    town, _, rows = draw_study(seed)
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    run = town.run(tmp_path)
    whole = town.run(tmp_path, thin="no") if town.is_thinned else run
    scenario = scenario_of(rows, run.model)
    exact = whole.appraise(scenario, exact=True)
    figures = dict(FIGURES)
    if not town.is_thinned:
        figures["benefit by pair"] = lambda answer: answer.change.row_welfare_change()

    answer = run.appraise(scenario)
    assert_honest(answer, exact, figures)
    assert town.is_thinned or answer.change.exact or answer.accuracy.percent <= 3
    if town.is_thinned:
        found, truth = (welfare_map(each).table.columns["origin_hours"] for each in (answer, exact))
        size = max(np.abs(found).sum(), np.abs(truth).sum())
        assert (
            np.abs(found - truth).sum() <= ABOUT * zone_error(answer.stated_accuracy) * size + 1e-3
        )
    for method in ("linear", "focused"):
        try:
            answer = run.appraise(scenario, method=method)
        except InputError as error:
            assert method == "linear" and "no linear answer" in str(error)
        else:
            if "within about" in answer.verdict:
                assert_honest(answer, exact, figures)


def with_few_pairs(monkeypatch):
    """A town's first answers get the few pairs that a region's would, in proportion."""
    for module in (focused_answer, focused_round):
        monkeypatch.setattr(module, "STEERING_POOL", 8)
    for name, plan in {"_SKETCH": (3, 0, 5), "_FIRST": (5, 2, 8)}.items():
        few = dict(zip(("hit", "stirred", "pool"), plan))
        monkeypatch.setattr(focused_answer, name, getattr(focused_answer, name)._replace(**few))


@pytest.mark.parametrize("has_samples", [False, True])
@pytest.mark.parametrize("seed", seeds(3, 24))
def test_a_sites_stated_error_is_honest(seed, has_samples, tmp_path, monkeypatch):
    """The other changes are its background, half the time with growth."""
    if has_samples:
        with_few_pairs(monkeypatch)
    town, _, rows = draw_site_study(seed)
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    run, rng = town.run(tmp_path), np.random.default_rng([seed, 4])
    whole = town.run(tmp_path, thin="no") if town.is_thinned else run
    *others, site = scenario_of(rows, run.model).changes
    spread = {"distribution": str(rng.choice(["neighbours", "gravity"])), "shares": ()}
    site = replace(site, pass_by=5 * rng.integers(2), **spread).scaled(rng.choice([0.1, 1]))
    scenario = Scenario("Drawn", [*others, *[DemandChange(15)] * (seed % 2), site])
    try:
        exact = site_impact(whole, scenario, exact=True).appraisal
    except InputError as error:
        assert "no zone" in str(error).lower() or "as they pass by" in str(error)
        pytest.skip("The drawn changes have cut the site off, or emptied its road.")

    impact = site_impact(run, scenario)
    answer = impact.appraisal
    assert town.is_thinned or answer.change.exact or answer.accuracy.percent <= 3
    displaced = {"displaced": lambda each: each.flow_change - each.change._sites.flow}
    assert_honest(answer, exact, FIGURES | displaced)
    assert_honest(answer, exact, {"own": lambda each: each.change._sites.flow})


@pytest.mark.parametrize("seed", seeds(len(KINDS), len(KINDS)))
def test_samples_work_with_every_option(seed, tmp_path, monkeypatch):
    with_few_pairs(monkeypatch)
    town, _, rows = draw_study(seed)
    monkeypatch.setenv("PURC_BACKEND", town.backend)
    run = town.run(tmp_path, thin="no")
    scenario = scenario_of(rows, run.model)
    first = Appraisal(run, scenario).refined(samples_first=True)
    assert not (first.sampled and (first.is_final or first.is_sound))
    assert np.isfinite(first.change.row_welfare_change()).all()
    assert first.flow_after[first.model.network.closed].sum() < 1e-9
    figures = {**FIGURES, "benefit by pair": lambda answer: answer.change.row_welfare_change()}
    assert_honest(first.finished(), run.appraise(scenario, exact=True), figures)
