"""The plugin's part of a QGIS project: the last settings, and each run's inputs and scenarios."""

from __future__ import annotations

import json
import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path

from qgis.core import QgsProject

from ...engine.errors import InputError
from ...engine.inputs.options import TableOptions
from ...engine.model.scenario import Scenario
from ...engine.results import Terms, Thresholds
from ..common import tr
from .earlier_projects import with_inputs_of_parent
from .inputs import ChosenSource, Inputs

STATE_VERSION = 5
COUNTS, RATES = "counts", "rates"
_SCOPE = "purc_traffic"
_ENTRY = _SCOPE, "state"


@dataclass
class RunRecord:
    inputs: Inputs
    scenarios: list[Scenario] = field(default_factory=list)
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    welfare: float | None = None  # of the run whose maps the project shows
    display: dict[str, object] = field(default_factory=dict)  # options changed since it was saved
    periods_a_year: float | None = None  # zero leaves it out of a value for money
    background: str = ""  # the name of the scenario that happens anyway

    @property
    def path(self) -> Path:
        return Path(self.inputs.result_path)

    @property
    def name(self) -> str:
        return self.path.stem

    def for_inputs(self, inputs: Inputs) -> RunRecord:
        """Return a new run with the same scenarios."""
        return RunRecord(inputs, list(self.scenarios), background=self.background)

    def unused_name(self, wanted: str) -> str:
        """Return a name that none of the scenarios has."""
        taken = {scenario.name for scenario in self.scenarios}
        names = [wanted, *(f"{wanted} {number}" for number in range(2, len(taken) + 2))]
        return next(name for name in names if name not in taken)


@dataclass
class ProjectState:
    last_inputs: Inputs | None = None
    runs: list[RunRecord] = field(default_factory=list)
    active_id: str = ""
    tables: dict[str, TableOptions] = field(default_factory=dict)
    """How the user wants side tables read, by layer id or by file name."""
    terms: Terms = field(default_factory=Terms)
    thresholds: Thresholds = field(default_factory=Thresholds)

    def write(self, project: QgsProject) -> None:
        def portable(inputs: Inputs) -> dict[str, object]:
            return asdict(inputs.with_paths(project.writePath))

        runs = [
            {
                "id": run.id,
                "welfare": run.welfare,
                "display": run.display,
                "periods_a_year": run.periods_a_year,
                "background": run.background,
                "inputs": portable(run.inputs),
                "scenarios": [s.to_dict() for s in run.scenarios],
            }
            for run in self.runs
        ]
        last = self.last_inputs and portable(self.last_inputs)
        if last or runs or project.readEntry(*_ENTRY)[0]:
            project.writeEntry(
                *_ENTRY,
                json.dumps(
                    {
                        "version": STATE_VERSION,
                        "last_inputs": last,
                        "runs": runs,
                        "active": self.active_id,
                        "tables": {name: asdict(how) for name, how in self.tables.items()},
                        "terms": asdict(self.terms),
                        "thresholds": asdict(self.thresholds),
                    }
                ),
            )

    @classmethod
    def read(cls, project: QgsProject) -> ProjectState:
        text = project.readEntry(*_ENTRY)[0]
        if not text:
            return cls()
        try:
            stored = json.loads(text)
            if stored["version"] > STATE_VERSION:
                raise ValueError(tr("they are from a newer PURC Traffic"))

            def inputs(item: dict[str, object]) -> Inputs:
                return Inputs.from_dict(item).with_paths(project.readPath)

            runs = [
                RunRecord(
                    inputs(run["inputs"]),
                    [Scenario.from_dict(s) for s in run["scenarios"]],
                    run["id"],
                    run["welfare"],
                    run.get("display", {}),
                    run.get("periods_a_year"),
                    run.get("background", ""),
                )
                for run in stored["runs"]
            ]
            for place, run in enumerate(runs if stored["version"] < 3 else ()):
                run.inputs = with_inputs_of_parent(run.inputs, [r.inputs for r in runs[:place]])
            return cls(
                stored["last_inputs"] and inputs(stored["last_inputs"]),
                runs,
                stored["active"],
                {name: TableOptions(**how) for name, how in stored.get("tables", {}).items()},
                Terms(**stored.get("terms", {})),
                Thresholds(**stored.get("thresholds", {})),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                tr(
                    "This project's runs and scenarios cannot be read ({}). "
                    "They are left as they are, and new ones will not be saved with it."
                ).format(error)
            ) from None


def stored_state(project: QgsProject | None) -> ProjectState:
    """For those who only look. What cannot be read was told when the project opened."""
    try:
        return ProjectState.read(project) if project else ProjectState()
    except InputError:
        return ProjectState()


def remember_source(project: QgsProject, kind: str, source: ChosenSource) -> None:
    if source != last_source(project, kind):
        project.writeEntry(_SCOPE, kind, [source.layer_id, project.writePath(source.path)])


def last_source(project: QgsProject, kind: str) -> ChosenSource:
    layer_id, path = (*project.readListEntry(_SCOPE, kind)[0], "", "")[:2]
    return ChosenSource(layer_id, project.readPath(path))
