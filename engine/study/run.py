"""A run is a checked model with its equilibrium. An appraisal is a scenario's effect on a run."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.accuracy import Accuracy, relative_error
from ..analysis.change import Change
from ..analysis.prediction import Prediction
from ..equilibrium import Equilibrium, solve
from ..errors import InputError, NotConvergedError, NotMarginalError
from ..inputs.building.checking import check_inputs
from ..inputs.building.size_check import NO_ROAD_IS_USED
from ..inputs.checked_model import Model
from ..inputs.formats.sources import Source
from ..inputs.options import Options
from ..inputs.tables.table import Table
from ..model.demand import TravelClass
from ..model.network import Network
from ..model.scenario import Scenario
from ..monitor import UNWATCHED, CancelCallback, Monitor, ProgressCallback
from .link_tables import change_table, flow_table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True, eq=False)
class Run:
    model: Model
    base: Equilibrium
    problems: Table | None = None
    """The places that the input check warned of."""

    def predict(self, scenario: Scenario, monitor: Monitor = UNWATCHED) -> Appraisal:
        """Predict a scenario. One that has no derivative, as a closure, is solved instead."""
        appraisal = Appraisal(self, scenario)
        try:
            prediction = self.base.predict(*appraisal.inputs(), cancel=monitor.cancel)
        except NotMarginalError:
            return appraisal.solved(monitor)
        return replace(appraisal, prediction=prediction)

    def appraise(
        self, scenario: Scenario, exact: bool = False, monitor: Monitor = UNWATCHED
    ) -> Appraisal:
        """Predict a scenario, and then either estimate the error or solve it exactly."""
        appraisal = self.predict(scenario, monitor)
        return appraisal.solved(monitor) if exact else appraisal.checked(monitor)

    def flows(self) -> GeoDataFrame:
        """Return the links and their flows as a GeoDataFrame."""
        return flow_table(self.model, self.base).to_geodataframe()


@dataclass(frozen=True, eq=False)
class Appraisal:
    run: Run = field(repr=False)
    scenario: Scenario
    prediction: Prediction | None = None
    accuracy: Accuracy | None = None
    exact: Change | None = None
    difference: Change | None = None
    against: Appraisal | None = None
    """Set with ``difference`` when this is compared with another scenario, not with the base."""

    @property
    def change(self) -> Change:
        """The exact change if it is known, and else the predicted one."""
        change = self.difference or self.exact or self.prediction
        if change is None:
            raise ValueError("The scenario has been neither predicted nor solved.")
        return change

    @property
    def flow_before(self) -> np.ndarray:
        return self.run.base.flow + (self.against.change.flow_change if self.against else 0)

    @property
    def changed_links(self) -> np.ndarray:
        others = self.against.scenario.link_ids if self.against else []
        return self.run.model.network.find_links(self.scenario.link_ids + others)

    @property
    def true_error(self) -> float | None:
        if self.prediction is None or self.exact is None:
            return None
        noise = self.run.base.residual * self.run.base.flow.sum()
        return relative_error(self.prediction.flow_change, self.exact.flow_change, noise)

    @property
    def verdict(self) -> str:
        if self.change.exact:
            return "solved exactly"
        if self.against and self.accuracy and self.accuracy.is_reliable:
            return f"predicted, each side {self.accuracy}"
        return "predicted, " + (
            "error not estimated" if self.accuracy is None else str(self.accuracy)
        )

    @property
    def is_sound(self) -> bool:
        """Whether the figures can go into a report without a second look."""
        if self.change.exact:
            return not self.change.stranded_trips
        return self.against is None and self.accuracy is not None and self.accuracy.is_reliable

    def inputs(self) -> tuple[Network, list[TravelClass]]:
        model = self.run.model
        return self.scenario.apply(model.network, model.classes, model.node_of)

    def checked(self, monitor: Monitor = UNWATCHED) -> Appraisal:
        if self.prediction is None:
            return self
        part = monitor.part(0, 1, "Estimating the error")
        return replace(
            self, accuracy=self.prediction.accuracy(progress=part.report, cancel=part.cancel)
        )

    def solved(self, monitor: Monitor = UNWATCHED) -> Appraisal:
        if self.exact is not None:
            return self
        base = self.run.base
        after = solve(*self.inputs(), start=base, progress=monitor.report, cancel=monitor.cancel)
        if not after.converged:
            raise NotConvergedError(f"Scenario “{self.scenario.name}”: {after.status}")
        return replace(self, exact=base.compare(after, cancel=monitor.cancel))

    def less(self, other: Appraisal) -> Appraisal:
        """Return the difference from another scenario of the same run."""
        scenario = replace(self.scenario, name=f"{self.scenario.name} less {other.scenario.name}")
        checks = [side.accuracy for side in (self, other) if side.accuracy and not side.exact]
        worst = max(checks, key=lambda check: (not check.is_reliable, check.error), default=None)
        difference = self.change - other.change
        return Appraisal(self.run, scenario, accuracy=worst, difference=difference, against=other)

    def changes(self) -> GeoDataFrame:
        """Return the links and their flow changes as a GeoDataFrame."""
        table = change_table(self.run.model, self.flow_before, self.change, self.changed_links)
        return table.to_geodataframe()


def solve_model(
    model: Model,
    problems: Table | None = None,
    start: Run | None = None,
    monitor: Monitor = UNWATCHED,
    backend: str | None = None,
    threads: int | None = None,
) -> Run:
    base = solve(
        model.network,
        model.classes,
        start=start.base if start else None,
        progress=monitor.report,
        cancel=monitor.cancel,
        **model.options.solver_settings(),
        backend=backend,
        threads=threads,
    )
    if not base.flow[model.is_road].any():
        raise InputError(NO_ROAD_IS_USED)
    return Run(model, base, problems)


def assign(
    roads: Source,
    demand: Source,
    zones: Source | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
    **options: object,
) -> Run:
    """Check and solve in one call. The sources are as for ``check_inputs``.

    What the check warns of, and a failure to converge, are raised as Python warnings.
    """
    monitor = Monitor(progress, cancel)
    reading = monitor.part(0, 0.1)
    checked = check_inputs(
        roads, demand, zones, Options.of(**options), progress=reading.report, cancel=cancel
    )
    model = checked.require_model()
    for message in checked.report.messages("warning"):
        warnings.warn(message, stacklevel=2)
    return solve_model(model, checked.report.problem_table(), monitor=monitor.part(0.1, 1))
