"""A fit becomes a new run, which says how it came about."""

from __future__ import annotations

from dataclasses import replace

from ..fitting.calibration import Calibration
from ..fitting.matrix_estimation import Estimation
from ..formatting import figure
from .run import Run


def fitted_run(run: Run, fit: Calibration | Estimation) -> Run:
    base, model, old = fit.equilibrium, run.model, run.model.provenance
    provenance = old._replace(
        spread_is_fitted=old.spread_is_fitted or "spread" in getattr(fit, "values", ()),
        fits=(*old.fits, f"{what_was_fitted(fit)} {fit.verdict}"),
    )
    model = replace(
        model,
        network=base.network,
        classes=base.classes,
        options=replace(model.options, spread=base.settings.spread),
        trips=model.trips._replace(**base.trips._asdict()),
        provenance=provenance,
        thinning=model.thinning and model.thinning.following(base.classes),
    )
    return Run(model, base, run.problems)


def what_was_fitted(fit: Calibration | Estimation) -> str:
    start = f"Fitted to {figure(len(fit.before.counts))} counts: "
    if isinstance(fit, Estimation):
        return f"{start}the matrix, whose total changed by {figure(fit.changes[0].value, True)}%."
    values = (
        f"{name} {'× ' * (name != 'spread')}{figure(value)} ± {figure(fit.errors[name])}"
        for name, value in fit.values.items()
    )
    return f"{start}{', '.join(values)}."


def fit_doubts(fit: Calibration | Estimation) -> list[str]:
    if isinstance(fit, Calibration):
        return list(fit.doubts)
    beyond = [f"{c.measure.lower()} {figure(c.value)}" for c in fit.changes if not c.passes]
    return [
        *fit.conflicts,
        *[f"The matrix moved beyond TAG's limits: {'; '.join(beyond)}."] * bool(beyond),
    ]
