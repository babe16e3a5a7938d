"""Value for money, for Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import InputError
from ..model.scenario import Scenario
from ..monitor import CancelCallback, Monitor, ProgressCallback
from ..study.run import Run
from ..study.value_study import ValueStudy, value_study
from ..study.value_terms import Terms
from .files.html_page import write_page
from .files.value_report import value_report_html


def value_for_money(
    runs: Run | Sequence[Run] | Mapping[str, Run],
    scenarios: Scenario | Sequence[Scenario],
    terms: Terms,
    background: Scenario | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> ValueStudy:
    """Solve each scenario in each run. The result's ``schemes`` are in the scenarios' order.

    The runs are periods of one network. A mapping gives them their names for the report.
    """
    if not isinstance(runs, Mapping):
        listed = [runs] if isinstance(runs, Run) else runs
        runs = {f"run {number}": run for number, run in enumerate(listed, 1)}
    scenarios = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
    if not (isinstance(terms, Terms) and all(isinstance(run, Run) for run in runs.values())):
        raise InputError("Give runs as open_run or assign returns them, and then Terms.")
    return value_study(runs, scenarios, terms, background, Monitor(progress, cancel))


def write_value_report(path: str | Path, study: ValueStudy) -> None:
    write_page(Path(path), value_report_html(study))
