"""Give inputs the fit of an earlier run. Its own inputs give that run again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..fitting.factors import factor_named, scaled_links, type_names
from ..formatting import counted, figure, listing
from ..inputs.building.checking import Checked
from ..inputs.checked_model import Model
from ..inputs.findings import NOTE, WARNING, Report
from ..inputs.model_fit import ModelFit
from ..inputs.thinned_demand import Thinning
from ..model import columns
from ..model.columns import Label
from ..model.network import Network
from ..monitor import UNWATCHED, Monitor
from ..settings import Settings
from ..solver.backend import PORTABLE
from ..solver.problem import build_problem
from .cell_factors import cells_of, factors_on

LOST_FIT = (
    "An earlier version fitted this run and did not keep the fit, so it cannot be checked against "
    "its inputs or made again from them. Assign the inputs, and fit that run to the counts."
)
_ROUNDING = 1e-9
_AS_EXPORTED = 1e-6  # of the total: the rounding of a written matrix's cells averages out


def has_lost_its_fit(model: Model) -> bool:
    return model.fit is None and bool(model.provenance.fits)


def require_fit(model: Model) -> ModelFit:
    if model.fit is None:
        raise InputError(
            LOST_FIT
            if has_lost_its_fit(model)
            else "The run given for the fit was not fitted to counts. Choose one that a "
            "calibration or a matrix estimation wrote."
        )
    return model.fit


def road_types_of(model: Model) -> np.ndarray:
    """Return each link's type, as a calibration sees it: a connector has none."""
    return type_names(np.where(model.is_road, model.links.columns["road_type"], ""))


def fitted_links(network: Network, types: np.ndarray, fit: ModelFit) -> Network:
    return scaled_links(
        network,
        [(factor_named(name, network, types), scale) for name, scale in fit.factors.items()],
    )


def with_fit(checked: Checked, fitted: Model, monitor: Monitor = UNWATCHED) -> Checked:
    """Return the check with the fit of ``fitted`` in its model. Its options stay as given."""
    fit, model, said = require_fit(fitted), checked.model, Report()
    if model is None:
        return checked
    _tell_values(model, fit, said)
    model = replace(
        model,
        network=_with_greens(fitted_links(model.network, road_types_of(model), fit), fitted, said),
        classes=tuple(
            replace(part, spread=part.spread and fit.class_spreads.get(part.name, part.spread))
            for part in model.classes
        ),
        options=replace(model.options, spread=fit.spread or model.options.spread),
        provenance=fitted.provenance._replace(is_synthetic=model.provenance.is_synthetic),
        fit=fit,
    )
    scales = _scales_of_cells(model, fitted, said)
    model = _with_trips_counted(_with_cells_scaled(model, scales, fitted, monitor))
    report = replace(checked.report, findings=list(checked.report.findings))
    for finding in said.findings:
        report.add(finding.severity, finding.kind, finding.message)
    remarks = (*model.remarks, *map(str, said.findings))
    return Checked(report, checked.options, replace(model, remarks=remarks))


def _with_greens(network: Network, fitted: Model, said: Report) -> Network:
    """Timed anew, the signals would give other flows than those that met the counts."""
    if not (network.controls and fitted.network.controls):
        return network
    controls = network.controls.with_timings_of(fitted.network.controls)
    if controls is not network.controls:
        said.add(NOTE, "fit", "Signals that are as in the fitted run keep its greens.")
    return replace(network, controls=controls)


def _tell_values(model: Model, fit: ModelFit, said: Report) -> None:
    values = [
        *([f"a spread of {figure(fit.spread)} min/km"] if fit.spread else []),
        *(f"{name} × {figure(scale)}" for name, scale in fit.factors.items()),
        *["a factor on each pair's trips"] * bool(fit.cells),
    ]
    said.add(NOTE, "fit", f"The inputs take an earlier fit to counts: {', '.join(values)}.")
    types = road_types_of(model)
    idle = [n for n in fit.factors if not np.any(factor_named(n, model.network, types).links)]
    if idle:
        message = f"No road takes the fitted {listing(idle)}. Check the road types, or fit again."
        said.add(WARNING, "fit", message)


def _scales_of_cells(model: Model, fitted: Model, said: Report) -> list[np.ndarray | float]:
    """Return, by class, what multiplies the cells of its whole matrix."""
    fit, numbers = require_fit(fitted), range(len(model.classes))
    on_all = fit.factors.get("demand", 1.0)
    if not fit.cells:
        return [on_all for _ in numbers]
    factors = [factors_on(model, index, fit) for index in numbers]
    new = np.concatenate([cells_of(model, n)[2][factors[n] == 0] for n in numbers])
    if new.any():
        is_any_known = any(each.any() for each in factors)
        said.add(
            NOTE if is_any_known else WARNING,
            "fit",
            counted(
                np.count_nonzero(new),
                f"pair[s] with {counted(new.sum(), 'trip[s]')} [is|are] new since the matrix was "
                "estimated, and [keeps its|keep their] given trips",
            )
            + ", but for the factor on all demand" * (on_all != 1)
            + ("." if is_any_known else ". That is all of them: check the zones and the classes."),
        )
    scales = [on_all * np.where(each > 0, each, 1) for each in factors]
    given, scaled = _total(model), sum(cells_of(model, n)[2] @ scales[n] for n in numbers)
    if abs(given - _total(fitted)) < _AS_EXPORTED * given < abs(scaled - given):
        message = (
            "The demand has the total of the estimated matrix. If it is that matrix, it is now "
            "fitted twice: give the one from before the fit."
        )
        said.add(WARNING, "fit", message)
    return list(scales)


def _total(model: Model) -> float:
    return sum(cells_of(model, index)[2].sum() for index in range(len(model.classes)))


def _with_cells_scaled(
    model: Model, scales: Sequence[np.ndarray | float], fitted: Model, monitor: Monitor
) -> Model:
    thinning = model.thinning
    if thinning is None:
        classes = tuple(
            replace(part, demand=replace(part.demand, trips=part.demand.trips * scale))
            for part, scale in zip(model.classes, scales)
        )
        return replace(model, classes=classes)
    whole = tuple(
        sparse.csr_matrix((cells.data * scale, cells.indices, cells.indptr), cells.shape)
        for cells, scale in zip(thinning.whole, scales)
    )
    thinning, its = replace(thinning, whole=whole), fitted.thinning
    model = replace(model, thinning=thinning)
    if its is None or not _have_same_matrices(model, thinning, fitted, its):
        thinning, classes = thinning.drawn(
            model.network, model.classes, thinning.kept_count, monitor.silent()
        )
        return replace(model, classes=classes, thinning=thinning)
    # The fit was made on this sample. Another would move the flows by its sampling error.
    samples = []
    for part, fitted_part in zip(model.classes, fitted.classes):
        origin, destination = (thinning.nodes[end] for end in its.zones_of(fitted_part.demand))
        demand = replace(fitted_part.demand, origin=origin, destination=destination)
        samples.append(replace(part, demand=demand))
    return replace(model, classes=tuple(samples), thinning=thinning.held_by(samples))


def _have_same_matrices(model: Model, thinning: Thinning, other: Model, its: Thinning) -> bool:
    def zones(model: Model, thinning: Thinning) -> list[Label]:
        rows = columns.positions(model.zone_of_node, thinning.nodes)
        return model.zones.columns["zone"][rows].tolist()

    return (
        zones(model, thinning) == zones(other, its)
        and len(thinning.whole) == len(its.whole)
        and all(abs(a - b).max() <= _ROUNDING * a.max() for a, b in zip(thinning.whole, its.whole))
    )


def _with_trips_counted(model: Model) -> Model:
    settings = Settings(**model.options.solver_settings())
    problem = build_problem(model.network, model.classes, settings, PORTABLE)
    assigned, within, no_route = np.sum(
        [part.trip_totals() for part in problem.classes], 0
    ).tolist()
    trips = model.trips._replace(assigned=assigned, within_zone=within, no_route=no_route)
    return replace(model, trips=trips)
