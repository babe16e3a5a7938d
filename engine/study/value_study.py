"""The value for money of scenarios, over the runs of one network, each solved exactly."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..equilibrium import solve
from ..errors import InputError, NotConvergedError
from ..formatting import figure, listing
from ..inputs.checked_model import Model
from ..model import columns
from ..model.scenario import DemandChange, Scenario
from ..monitor import Monitor
from .backgrounds import against, with_background
from .run import Appraisal, Run
from .scheme_value import SchemeValue, scheme_value
from .thinned_changes import with_demand_change
from .value_terms import Terms

_SAME_NETWORK = "Assign every period's trips to the same roads, with the same settings for them."


@dataclass(frozen=True, eq=False)
class ValueStudy:
    schemes: Sequence[SchemeValue]
    runs: Mapping[str, Run] = field(repr=False)
    """By the name of their period."""
    scenarios: Sequence[Scenario] = field(repr=False)
    background: Scenario | None = field(repr=False)
    appraisals: Sequence[Sequence[Appraisal]] = field(repr=False)
    """By scenario and run."""
    failures: Sequence[str] = ()
    """Why a test with other demand has no figures."""

    @property
    def terms(self) -> Terms:
        return self.schemes[0].terms

    @property
    def model(self) -> Model:
        """The first run's, for the units."""
        return next(iter(self.runs.values())).model


def period_names(paths: Sequence[Path]) -> list[str]:
    """Name runs after their files, or else their folders, or else by number."""
    options = (
        [path.stem for path in paths],
        [f"{path.resolve().parent.name}/{path.stem}" for path in paths],
        [f"{path.stem} ({number})" for number, path in enumerate(paths, 1)],
    )
    return next(names for names in options if len(set(names)) == len(names))


def value_study(
    runs: Mapping[str, Run],
    scenarios: Sequence[Scenario],
    terms: Terms,
    background: Scenario | None,
    monitor: Monitor,
) -> ValueStudy:
    share = 1 / 4 if terms.demand_range else 1
    study = central_study(runs, scenarios, terms, background, monitor.part(0, share))
    return with_other_demand(study, monitor.part(share, 1))


def central_study(
    runs: Mapping[str, Run],
    scenarios: Sequence[Scenario],
    terms: Terms,
    background: Scenario | None,
    monitor: Monitor,
) -> ValueStudy:
    """At the runs' own demand."""
    if not (runs and scenarios):
        raise InputError("Give at least one run, and one scenario to value.")
    terms.times_a_year([run.model for run in runs.values()])
    require_one_network(runs)
    for each in scenarios:
        _require_amounts(each)
    for name, run in runs.items():  # so that a slip in the last does not waste the others
        with _in_run(name, runs):
            for each in scenarios:
                Appraisal(run, with_background(run, each, background)).inputs()
    appraisals = _appraised(runs, scenarios, background, monitor)
    schemes = [scheme_value(own, terms) for own in appraisals]
    return ValueStudy(schemes, runs, scenarios, background, appraisals)


def _require_amounts(scenario: Scenario) -> None:
    for what, amount in (("cost", scenario.cost), ("running cost", scenario.running_cost)):
        if not (amount is None or (isinstance(amount, Real) and 0 <= float(amount) < np.inf)):
            raise InputError(
                f"The {what} of “{scenario.name}” is {amount!r}. Use a number, of zero or more."
            )


def with_other_demand(study: ValueStudy, monitor: Monitor) -> ValueStudy:
    """Solve the base and each scenario again, with less and with more demand."""
    reach, schemes, failures = study.terms.demand_range, list(study.schemes), []
    for number, (side, percent) in enumerate((("less", -reach), ("more", reach)) if reach else ()):
        part, title = monitor.share(number, 2), f"With {figure(reach)}% {side} demand"
        try:
            appraisals = _appraised(
                study.runs, study.scenarios, study.background, part.titled(title), percent
            )
        except NotConvergedError as error:
            failures.append(f"{title} there are no figures. {error}")
            continue
        for place, own in enumerate(appraisals):
            tested: dict[str, Any] = {f"{side}_demand": scheme_value(own, study.terms)}
            schemes[place] = replace(schemes[place], **tested)
    return replace(study, schemes=schemes, failures=failures)


def _appraised(
    runs: Mapping[str, Run],
    scenarios: Sequence[Scenario],
    background: Scenario | None,
    monitor: Monitor,
    percent: float = 0.0,
) -> list[list[Appraisal]]:
    found: list[list[Appraisal]] = [[] for _ in scenarios]
    before = bool(percent) + bool(background)
    for number, (name, run) in enumerate(runs.items()):
        part, steps = monitor.share(number, len(runs)), before + len(scenarios)
        with _in_run(name, runs):
            run = _with_demand(run, percent, part.share(0, steps)) if percent else run
            for place, scenario in enumerate(scenarios):
                solving = part.share(before + place, steps).titled(f"Solving “{scenario.name}”")
                first = part.share(before - 1, steps) if background and not place else part.silent()
                whole = with_background(run, scenario, background)
                asked = against(run, whole, background or Scenario(""), first)
                found[place].append(asked.solved(solving))
    return found


def _with_demand(run: Run, percent: float, monitor: Monitor) -> Run:
    """It is a base of its own, whatever the elasticity. Signals with no plan are timed for it."""
    model = with_demand_change(run.model, DemandChange(percent))
    network = model.network.with_free_greens()
    # Greens that follow the flows could settle elsewhere from another start.
    is_timed_anew = network.controls is not None and network.controls.needs_timing
    base = solve(
        network,
        model.classes,
        **asdict(run.base.settings),
        start=None if is_timed_anew else run.base,
        progress=monitor.report,
        cancel=monitor.cancel,
        reacts=False,
    )
    if not base.converged:
        raise NotConvergedError(base.status)
    return Run(replace(model, network=base.network), base)


@contextmanager
def _in_run(name: str, runs: Mapping[str, Run]) -> Iterator[None]:
    try:
        yield
    except (InputError, NotConvergedError) as error:
        raise type(error)(f"In the run “{name}”: " * (len(runs) > 1) + str(error)) from None


def require_one_network(runs: Mapping[str, Run]) -> None:
    """Capacities, tolls and closures may differ by period. What a link's id means may not."""
    (first, a), *others = ((name, run.model) for name, run in runs.items())
    for name, b in others:
        both = f"The runs “{first}” and “{name}”"
        for own, other, owner in ((a, b, first), (b, a, name)):
            ids = own.network.link_labels[own.is_road]
            if (lacking := ids[columns.positions(other.network.link_index, ids) < 0]).size:
                raise InputError(
                    f"{both} are on different networks: only “{owner}” has the links "
                    f"{listing(lacking, 4)}. {_SAME_NETWORK}"
                )
        ours = np.flatnonzero(a.is_road)
        theirs = b.network.find_links(a.network.link_labels[ours])
        differs = ~np.isclose(a.network.length[ours], b.network.length[theirs], 1e-3, 1e-6)
        for end in ("from_node", "to_node"):
            nodes = (getattr(m.network, end)[n].astype(str) for m, n in ((a, ours), (b, theirs)))
            differs |= next(nodes) != next(nodes)
        if differs.any():
            raise InputError(
                f"{both} are on different networks: {a.describe_link(ours[differs][0])} has other "
                f"ends or another length in “{name}”. {_SAME_NETWORK}"
            )
        if len({a.options.currency, b.options.currency} - {""}) > 1:
            raise InputError(
                f"{both} are in {a.options.currency} and in {b.options.currency}, which cannot be "
                "added. Assign both with one currency and its value of time."
            )
