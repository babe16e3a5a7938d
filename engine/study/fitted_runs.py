"""A fit becomes a new run, which says how it came about."""

from __future__ import annotations

from dataclasses import replace

from ..analysis.validation import Validation
from ..fitting.calibration import Calibration
from ..fitting.matrix_estimation import Estimation
from ..formatting import figure
from ..inputs.checked_model import Model
from ..inputs.model_fit import ModelFit
from ..inputs.thinned_demand import Thinning
from .cell_factors import factors_between
from .fitted_inputs import has_lost_its_fit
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
        thinning=model.thinning and _following(model.thinning, fit),
    )
    return Run(replace(model, fit=_composed(run.model, model, fit)), base, run.problems)


def _following(thinning: Thinning, fit: Calibration | Estimation) -> Thinning:
    if isinstance(fit, Estimation):
        return thinning.following(fit.equilibrium.classes)
    if "demand" not in fit.values:
        return thinning
    return replace(thinning, whole=tuple(fit.values["demand"] * cells for cells in thinning.whole))


def _composed(before: Model, after: Model, fit: Calibration | Estimation) -> ModelFit | None:
    """Return all that leads from the inputs to ``after``, if that is known."""
    if has_lost_its_fit(before):
        return None
    earlier = before.fit or ModelFit()
    if isinstance(fit, Estimation):
        zones = tuple(before.zones.columns["zone"].tolist())
        return replace(earlier, zones=zones, cells=factors_between(before, after, earlier))
    factors = {
        name: value * earlier.factors.get(name, 1.0)
        for name, value in fit.values.items()
        if name != "spread"
    }
    composed = replace(earlier, factors={**earlier.factors, **factors})
    return with_spreads_of(after, composed) if "spread" in fit.values else composed


def with_spreads_of(model: Model, fit: ModelFit) -> ModelFit:
    own = {part.name: part.spread for part in model.classes if part.spread}
    return replace(fit, spread=model.options.spread, class_spreads=own)


def what_was_fitted(fit: Calibration | Estimation) -> str:
    start = f"Fitted to {figure(len(fit.before.counts))} counts: "
    if isinstance(fit, Estimation):
        return f"{start}the matrix, whose total changed by {figure(fit.changes[0].value, True)}%."
    values = (
        f"{name} {'× ' * (name != 'spread')}{figure(value)} ± {figure(fit.errors[name])}"
        + " min/km" * (name == "spread")
        for name, value in fit.values.items()
    )
    return f"{start}{', '.join(values)}."


def fit_doubts(fit: Calibration | Estimation) -> list[str]:
    return list(fit.doubts if isinstance(fit, Calibration) else fit.conflicts)


def beyond_the_limits(fit: Calibration | Estimation | None) -> str:
    """Say how the matrix moved more than a fit should move it, or nothing."""
    changes = fit.changes if isinstance(fit, Estimation) else ()
    failed = [change for change in changes if not change.passes]
    if not failed:
        return ""
    first = failed[0]
    return (
        f"The matrix moved beyond the limits of the British guidance (TAG) in {len(failed)} of "
        f"{len(changes)} tests. “{first.name}” is {first.result}, and should be {first.limit}. "
        "Check the counts and their period before you rely on it."
    )


def verdict_after(validation: Validation, fit: Calibration | Estimation | None) -> tuple[str, bool]:
    """Return the verdict on the counts, and whether all is well."""
    if beyond_the_limits(fit):
        verdict = validation.verdict[0].lower() + validation.verdict[1:]
        return f"With a matrix that moved beyond the limits, the model {verdict}", False
    return validation.verdict, validation.is_acceptable
