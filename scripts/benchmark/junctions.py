"""What junction controls cost in time, and what they do for the fit. Prints JSON."""

from __future__ import annotations

import json
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from ...engine import Counts, LinkChange, Scenario
from ...engine.fitting.matrix_estimation import estimate_demand
from ...engine.geometry.geodesy import east_and_north
from ...engine.geometry.shapes import Shapes
from ...engine.inputs import Options, read_counts, read_model
from ...engine.inputs.building.roads_alone import links_alone, model_of
from ...engine.inputs.checked_model import Model
from ...engine.inputs.findings import Report
from ...engine.inputs.tables.table import Table
from ...engine.monitor import UNWATCHED
from ...engine.solver.backend import choose_backend
from ...engine.study.junction_levels import Analysis, of_run
from ...engine.study.run import Appraisal, Run
from ...engine.study.solving import solve_model
from .cases import SHARED
from .measure import timed

_DECAY_KM = 4
_NEWPORT_ZONES, _TEMPE_TRIPS, _TEMPE_SHARE_OF_PAIRS = 60, 50_000, 0.1


def _gravity(
    zones: np.ndarray, metres: np.ndarray, sizes: np.ndarray, total: float, share: float = 1
) -> dict[str, np.ndarray]:
    km = np.hypot(*(metres[:, None] - metres).T) / 1000
    weight = np.outer(sizes, sizes) * np.exp(-km / _DECAY_KM) * (km > 0)
    weight *= np.random.default_rng(0).random(weight.shape) < share
    a, b = np.nonzero(weight)
    return {
        "origin": zones[a],
        "destination": zones[b],
        "trips": total * weight[a, b] / weight.sum(),
    }


def _roads(source: Path) -> tuple[Model, Table, Shapes]:
    links = links_alone(source, Options(), Report(), UNWATCHED)
    return (
        model_of(links, links.reader.options, Report()),
        links.reader.roads,
        cast(Shapes, links.lines),
    )


def tempe_trips(source: Path) -> dict[str, np.ndarray]:
    """Made-up trips between the ends of the roads, in proportion to the square of their lanes."""
    model, roads, lines = _roads(source)
    network = model.network
    zones = np.array([node for node in roads.hints["centroids"] if node in network.from_node])
    first = [int(np.argmax(network.from_node == zone)) for zone in zones]
    sizes = network.lanes[first] ** 2
    return _gravity(zones, lines.vertex_at(0)[first], sizes, _TEMPE_TRIPS, _TEMPE_SHARE_OF_PAIRS)


def _town(name: str, **options: str) -> Model:
    """Such as "newport:15000", for so many made-up trips."""
    data = SHARED / "data"
    if name == "lima":
        layers = data / "lima" / "lima.gpkg"
        return read_model(layers, data / "lima" / "gmns" / "demand.csv", layers, **options)
    source = data / "newport" / "newport.osm.pbf"
    model, _, lines = _roads(source)
    streets = np.isin(model.links.columns["road_type"], ["residential", "tertiary"])
    chosen = np.random.default_rng(1).choice(np.flatnonzero(streets), _NEWPORT_ZONES, False)
    xy, labels = lines.vertex_at(0.5)[chosen], np.arange(_NEWPORT_ZONES) + 1
    zones = Table.of("zones", {"zone": labels}, Shapes.points(xy, lines.crs))
    trips = _gravity(
        labels, east_and_north(xy, lines.crs), 1 + 0 * labels, float(name.split(":")[1])
    )
    return read_model(source, trips, zones, driving_side="left", **options)


def _what_ifs(run: Run) -> list[Scenario]:
    """Close the busiest approach of two busy signals, and make each a roundabout."""
    found, ids = cast(Analysis, of_run(run)), run.model.network.link_labels
    junctions = [found.controls.junctions[n] for n in np.argsort(-found.levels.junctions.flow)]
    scenarios = []
    for junction in [each for each in junctions if each.kind == "signal"][:2]:
        entries = [arm.entry for arm in junction.arms if arm.entry >= 0]
        busiest = ids[[max(entries, key=run.base.flow.__getitem__)]]
        changes = LinkChange(busiest, "closure"), LinkChange(busiest, "capacity", -30)
        scenarios += [Scenario("", [c]) for c in (*changes, LinkChange(ids[entries], "roundabout"))]
    return scenarios


def guessed(name: str) -> dict[str, float]:
    choose_backend()
    with_penalties, _ = timed(partial(solve_model, _town(name, turn_penalties="usual")))
    seconds, run = timed(partial(solve_model, _town(name, controls="guess")))
    errors, times = [], []
    for scenario in _what_ifs(run):
        took, answer = timed(Appraisal(run, scenario).finished)
        exact = run.appraise(scenario, exact=True).flow_change
        errors.append(100 * np.abs(answer.flow_change - exact).sum() / np.abs(exact).sum())
        times.append(took)
    return {
        "Controlled junctions": len(cast(Analysis, of_run(run)).places),
        "Links over capacity": int((run.base.saturation > 1).sum()),
        "Iterations": len(run.base.history) * (1 if run.base.converged else np.nan),
        "Solve, s": seconds,
        "In solves with turn penalties": seconds / with_penalties,
        "Checked what-if, median s": float(np.median(times)),
        "Its worst error of six, %": max(errors),
    }


def tempe(controls: str) -> dict[str, float]:
    """Estimate a matrix from four fifths of the junctions, and judge it at the others."""
    source = SHARED / "data" / "tempe" / "UTDF.csv"
    run = solve_model(read_model(source, tempe_trips(source), controls=controls))
    counts = read_counts(source, run.model).counts
    entries = [links[0] for links in counts.link_lists(run.model.network.link_count)]
    junction = np.unique(run.model.network.to_node[entries], return_inverse=True)[1]
    is_left_out = np.random.default_rng(0).permutation(junction.max() + 1)[junction] % 5 == 0
    used, left_out = (
        Counts(np.array(entries)[rows], counts.observed[rows], turn_to=counts.turn_to[rows])
        for rows in (~is_left_out, is_left_out)
    )
    fit = estimate_demand(run.base, used)
    return {
        "%RMSE before, at the junctions left out": run.base.validate(left_out).rmse_percent,
        "%RMSE after, at the others": fit.fitted.rmse_percent,
        "%RMSE after, at those left out": fit.equilibrium.validate(left_out).rmse_percent,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
