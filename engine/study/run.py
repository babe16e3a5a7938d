"""A run is a checked model with its equilibrium. An appraisal is a scenario's effect on a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.accuracy import (
    Accuracy,
    is_close_enough,
    of_difference,
    relative_error,
)
from ..analysis.change import Change
from ..analysis.checking import exact_change, sampling_accuracy
from ..analysis.figures import figures_of
from ..analysis.focused_answer import Approximation, first_answer, has_first_answers, sharpened
from ..analysis.prediction import Prediction
from ..equilibrium import Equilibrium, point_of, solve
from ..errors import InputError, NotConvergedError, NotMarginalError, require_choice
from ..inputs.checked_model import Model
from ..inputs.tables.table import Table
from ..model.demand import TravelClass
from ..model.network import Network
from ..model.scenario import Scenario
from ..monitor import UNWATCHED, Monitor
from .added_links import Edited
from .edited_model import edited_model
from .joining import repeated_queue
from .link_tables import change_table, flow_table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


_LEFT_BY_A_STEP = 0.6  # of the progress
_ROUNDING = 1e-12  # of all flow
METHODS = ("auto", "linear", "focused", "exact")


@dataclass(frozen=True, eq=False)
class Run:
    model: Model
    base: Equilibrium
    problems: Table | None = None
    """The places that the input check warned of."""

    def predict(self, scenario: Scenario, monitor: Monitor = UNWATCHED) -> Appraisal:
        """Predict a scenario. One that has no derivative, as a closure, is solved instead."""
        appraisal = self.first_answer(scenario, monitor)
        return appraisal if appraisal.prediction else appraisal.solved(monitor)

    def appraise(
        self,
        scenario: Scenario,
        exact: bool = False,
        monitor: Monitor = UNWATCHED,
        method: str = "auto",
    ) -> Appraisal:
        """Return the quickest answer that passes its check: "linear", "focused" or "exact".

        To pass, every figure must be within 3%. ``method`` forces one of those. Left to itself, a
        closure is solved exactly.
        """
        require_choice("method", method, METHODS)
        appraisal = self.first_answer(scenario, monitor)
        is_abrupt = scenario.has_closure or (scenario.is_marginal and not appraisal.prediction)
        if exact or method == "exact" or (method == "auto" and is_abrupt):
            return appraisal.solved(monitor)
        if method == "focused":
            return appraisal.approximated(monitor.part(0, 0.5)).checked(monitor.part(0.5, 1))
        if appraisal.prediction is not None:
            appraisal = appraisal.checked(monitor.part(0, 1 if method == "linear" else 0.2))
        if method == "linear" and not appraisal.is_showable:
            raise InputError(
                f"Scenario “{scenario.name}” has no linear answer, or one with impossible flows. "
                "Choose another method."
            )
        return appraisal if method == "linear" else appraisal.finished(monitor.part(0.2, 1))

    def first_answer(
        self, scenario: Scenario, monitor: Monitor = UNWATCHED, tolerance: float | None = None
    ) -> Appraisal:
        """Return the linear prediction, or an appraisal with no answer yet if there is none."""
        appraisal = Appraisal(self, scenario)
        try:
            prediction = self.base.predict(
                *appraisal.inputs(), cancel=monitor.cancel, tolerance=tolerance
            )
        except NotMarginalError:
            return appraisal
        return replace(appraisal, prediction=prediction)

    def with_elasticity(self, elasticity: float | None) -> Run:
        """Return the run with this elasticity for every class. None leaves it as it is."""
        if elasticity is None:
            return self
        base = self.base.with_elasticity(elasticity)
        return replace(self, model=replace(self.model, classes=base.classes), base=base)

    def displayed(self, options: Mapping[str, object]) -> Run:
        """Return the run with other options of how its figures are shown."""
        if not options:
            return self
        shown = self.model.options.with_values(options)
        return replace(self, model=replace(self.model, options=shown))

    def flows(self) -> GeoDataFrame:
        """Return the links and their flows as a GeoDataFrame."""
        return flow_table(self.model, self.base.class_flow, self.base.converged).to_geodataframe()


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
    focused: Approximation | None = None
    _edited: list[Edited] = field(default_factory=list, repr=False)  # kept, and shared by copies

    equilibrium: Equilibrium | None = field(default=None, repr=False)
    """The scenario's own, where it was asked to be kept."""
    sampling: Accuracy | None = None
    """What error a thinned matrix leaves in ``exact``."""
    _own: Appraisal | None = field(default=None, repr=False)  # from which ``against`` was taken
    sampled: Approximation | None = None
    """A first answer from a few of the pairs. It has an ``accuracy``, and is never final."""
    _earlier: Accuracy | None = field(default=None, repr=False)  # of the answer before ``focused``

    @property
    def change(self) -> Change:
        """The exact change if it is known, else the focused one, and else the predicted one."""
        change = self.difference or self.exact or self.focused or self.sampled or self.prediction
        if change is None:
            raise ValueError("The scenario has been neither predicted nor solved.")
        return change

    @property
    def sides(self) -> list[Appraisal]:
        """The two appraisals whose difference this is, or else itself alone."""
        return [self._own, self.against] if self._own and self.against else [self]

    @property
    def edited(self) -> Edited:
        if not self._edited:
            self._edited.append(edited_model(self.run.model, self.run.base, self.scenario))
        return self._edited[0]

    @property
    def model(self) -> Model:
        """The scenario's own model. Arrays by link are in its order: new links come last."""
        return self.edited.model

    @property
    def class_flow_before(self) -> np.ndarray:
        """Each piece of a split link has the whole link's flow."""
        flow = self.against.class_flow_after if self.against else self.run.base.class_flow
        if flow.shape[1] == len(self.edited.like):
            return flow
        return np.append(flow, np.zeros((len(flow), 1)), axis=1)[:, self.edited.like]

    @property
    def class_flow_after(self) -> np.ndarray:
        """A straight line may pass a little below zero, and no flow can."""
        change = self.change.class_flow_change
        start = self.against.class_flow_after if self.against else self.run.base.class_flow
        return np.maximum(
            np.pad(start, ((0, 0), (0, change.shape[1] - start.shape[1]))) + change, 0
        )

    @property
    def flow_before(self) -> np.ndarray:
        return [part.car_equivalents for part in self.model.classes] @ self.class_flow_before

    @property
    def flow_after(self) -> np.ndarray:
        return [part.car_equivalents for part in self.model.classes] @ self.class_flow_after

    @property
    def element_flow_after(self) -> np.ndarray:
        """With the flows at the controlled junctions, on the side that this scenario is."""
        return np.append(self.flow_after, self.change._junctions.flow)

    @property
    def flow_change(self) -> np.ndarray:
        return self.flow_after - self.flow_before

    @property
    def changed_links(self) -> np.ndarray:
        network, old = self.model.network, self.run.model.network
        ids = self.scenario.link_ids + (self.against.scenario.link_ids if self.against else [])
        is_changed = np.append(
            np.zeros(old.link_count, bool), self.edited.like[old.link_count :] < 0
        )
        is_changed[: old.link_count] = network.closed[: old.link_count] != old.closed
        is_changed[network.find_links(ids)] = True
        return np.flatnonzero(is_changed | np.append(is_changed, False)[self.edited.like])

    @property
    def is_showable(self) -> bool:
        """Whether there are figures, and none is impossible."""
        if self.difference or self.exact or self.focused or self.sampled:
            return True
        if self.prediction and self.accuracy:
            return not self.accuracy.negative_links.size
        return self.prediction is not None and self.prediction.is_plausible

    @property
    def stated_accuracy(self) -> Accuracy | None:
        """That of ``change``. None if it is unchecked, or exact for the whole matrix."""
        return self.sampling if self.change.exact else self.accuracy

    @property
    def rough_accuracy(self) -> Accuracy | None:
        """That of first figures. It still bounds the closer ones, until their check."""
        if self.sampled:
            return self.accuracy
        return self._earlier if self.focused and not (self.accuracy or self.exact) else None

    @property
    def is_final(self) -> bool:
        if self.exact or (self.difference and self.difference.exact):
            return True
        return not self.sampled and self.accuracy is not None and is_close_enough(self.accuracy)

    def refined(self, monitor: Monitor = UNWATCHED, samples_first: bool = False) -> Appraisal:
        """Take the next step: the focused answer, its check, or the exact solve.

        With ``samples_first``, a large matrix gets a first answer before those.
        """
        try:
            return self._next_answer(monitor, samples_first) or self.solved(monitor)
        except NotConvergedError:
            return self.solved(monitor)

    def _next_answer(self, monitor: Monitor, samples_first: bool) -> Appraisal | None:
        controls = self.model.network.controls
        if self.against or (controls and controls.greens_drift):
            return None
        if self.focused and not self.accuracy:
            return self.checked(monitor)
        if latest := self.focused or self.sampled:
            if (better := sharpened(latest, monitor)) is None:
                return None
            return replace(
                self, focused=better, sampled=None, accuracy=None, _earlier=self.accuracy
            )
        point = point_of(self.run.base)
        if not (samples_first and has_first_answers(point)):
            return self.approximated(monitor)
        first = first_answer(point, *self.inputs(), monitor)
        return replace(self, sampled=first, accuracy=first.accuracy())

    def finished(self, monitor: Monitor = UNWATCHED) -> Appraisal:
        """Refine the answer until it passes its check."""
        appraisal, left = self, 1.0
        while not appraisal.is_final:
            appraisal = appraisal.refined(monitor.part(1 - left, 1 - _LEFT_BY_A_STEP * left))
            left *= _LEFT_BY_A_STEP
        return appraisal

    @property
    def moves_nothing(self) -> bool:
        links = self.changed_links
        moves = np.abs(self.flow_change).sum() > _ROUNDING * self.run.base.flow.sum()
        return bool(links.size) and not (self.flow_before[links].any() or moves)

    def approximated(self, monitor: Monitor = UNWATCHED) -> Appraisal:
        found = self.run.base.approximate(
            *self.inputs(), progress=monitor.report, cancel=monitor.cancel
        )
        return replace(self, focused=found, sampled=None, accuracy=None)

    @property
    def true_error(self) -> float | None:
        if self.prediction is None or self.exact is None:
            return None
        noise = self.run.base.residual * self.run.base.flow.sum()
        return relative_error(self.prediction.flow_change, self.exact.flow_change, noise)

    @property
    def verdict(self) -> str:
        accuracy = self.stated_accuracy
        if self.change.exact:
            return "solved exactly" if accuracy is None else f"solved on a sample, {accuracy}"
        method = "focused" if self.focused else "sampled" if self.sampled else "predicted"
        return f"{method}, {accuracy or 'error not estimated'}"

    @property
    def is_sound(self) -> bool:
        """Whether the figures can go into a report without a second look."""
        accuracy = self.stated_accuracy
        is_checked = accuracy.is_reliable if accuracy else self.change.exact
        is_doubtful = (
            self.sampled or self.change.stranded_trips or repeated_queue(self.edited, self.run.base)
        )
        return is_checked and not is_doubtful

    def inputs(self) -> tuple[Network, list[TravelClass]]:
        return self.model.network, list(self.model.classes)

    def change_table(self) -> Table:
        like, time = self.edited.like, self.change.time_change
        is_whole = np.append(np.bincount(like + 1)[1:] == 1, False)[like]
        by_class = self.class_flow_after - self.class_flow_before
        time = np.where(is_whole, time, np.nan)
        return change_table(
            self.model, self.flow_before, self.flow_after, time, by_class, self.changed_links
        )

    def checked(self, monitor: Monitor = UNWATCHED) -> Appraisal:
        answer = self.focused or self.prediction
        if answer is None or self.sampled:
            return self
        part = monitor.part(0, 1, "Checking the answer")
        return replace(self, accuracy=answer.accuracy(progress=part.report, cancel=part.cancel))

    def solved(self, monitor: Monitor = UNWATCHED, keeps_equilibrium: bool = False) -> Appraisal:
        if self._own and self.against:
            own = self._own.solved(monitor.share(0, 2), keeps_equilibrium)
            return own.less(self.against.solved(monitor.share(1, 2), keeps_equilibrium))
        if self.exact is not None and (self.equilibrium or not keeps_equilibrium):
            return self
        after = solution_of(self, monitor.part(0, 0.8 if self.run.model.thinning else 1))
        found = self.with_solution(after, monitor.part(0.8, 1, "Measuring the sampling error"))
        return replace(found, equilibrium=after if keeps_equilibrium else None)

    def with_solution(self, after: Equilibrium, monitor: Monitor = UNWATCHED) -> Appraisal:
        """Return the appraisal of the scenario whose equilibrium this is."""
        sides = point_of(self.run.base), point_of(after)
        found = replace(self, exact=exact_change(*sides, monitor.silent()), sampled=None)
        return replace(found, sampling=sampling_accuracy(*sides, found.change, monitor))

    def less(self, other: Appraisal) -> Appraisal:
        """Return the difference from another scenario of the same run."""
        scenario = replace(self.scenario, name=f"{self.scenario.name} less {other.scenario.name}")
        added = [
            side.model.network.link_count > self.run.model.network.link_count
            for side in (self, other)
        ]
        if all(added) and not self.model.network.has_layout_of(other.model.network):
            raise InputError("Both scenarios add other links. Compare each with the base instead.")
        found = Appraisal(
            self.run,
            scenario,
            difference=self.change - other.change,
            against=other,
            _edited=[(other if added[1] else self).edited],
            _own=self,
        )
        checks = [side.stated_accuracy for side in (self, other) if side.stated_accuracy]
        if not checks or not all(s.change.exact or s.accuracy for s in (self, other)):
            return found
        figures = figures_of(point_of(self.run.base), found.change)
        accuracy = of_difference(checks, {name: f.size for name, f in figures.items()})
        if found.change.exact:
            return replace(found, sampling=accuracy)
        return replace(found, accuracy=accuracy)

    def changes(self) -> GeoDataFrame:
        """Return the links and their flow changes as a GeoDataFrame."""
        table = self.change_table()
        return table.to_geodataframe()


def solution_of(appraisal: Appraisal, monitor: Monitor) -> Equilibrium:
    base = appraisal.run.base
    after = solve(*appraisal.inputs(), start=base, progress=monitor.report, cancel=monitor.cancel)
    if not after.converged:
        raise NotConvergedError(f"Scenario “{appraisal.scenario.name}”: {after.status}")
    return after
