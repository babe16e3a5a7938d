"""Set the benefit of scenarios over the years against their cost."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from ..errors import InputError, require_choice
from ..formatting import listing
from ..inputs.options import TableOptions
from ..inputs.side_tables.reading import UNREAD
from ..inputs.side_tables.scenarios import change_table, priced
from ..results.value_results import write_value_report
from ..results.value_sheets import parts_sheet, value_tables
from ..results.value_wording import (
    accuracy_sentence,
    firmness_sentences,
    ranked,
    terms_sentence,
    value_cautions,
    value_sentence,
)
from ..study.run import Run
from ..study.value_study import value_study
from ..study.value_terms import Terms
from .caller import Caller
from .declaration import Answer, FigureOutput, FileOutput, Operation, TableOutput
from .parameters import ELASTICITY, READING, RESULTS, File, Text
from .scenario import BACKGROUND, all_scenarios
from .terms import ValueTerms

_LIKE_A_COST = re.compile("cost|capex|opex|mainten", re.IGNORECASE)


def value(
    runs: Mapping[str, Run],
    table: str,
    name: str | None,
    background: str | None,
    terms: Terms,
    elasticity: float | None,
    reading: TableOptions,
    caller: Caller,
) -> Answer:
    runs = {title: run.with_elasticity(elasticity) for title, run in runs.items()}
    first = next(iter(runs.values()))
    side = change_table(table, first.model, reading)
    kept = {each.name: each for each in priced(all_scenarios(side, first, reading, caller), side)}
    for each in filter(None, (name, background)):
        require_choice("The scenario", each, list(kept))
    given = kept.pop(background) if background else None
    scenarios = [each for each in kept.values() if name in (None, "", each.name)]
    if not scenarios:
        raise InputError(f"“{background}” is the background. Add or name a scenario to value.")
    if free := [f"“{each.name}”" for each in scenarios if each.cost is None]:
        caller.warn(
            f"There is no cost, and so no net value or ratio, for {listing(free)}. Give it in a "
            "column “cost”."
        )
    if unread := [c for c in side.fields(UNREAD) if _LIKE_A_COST.search(c)]:
        caller.warn(
            f"The column {listing(unread)} is in no cost. If it holds one, give it in whole units "
            "of money, and name it cost or running_cost."
        )
    study = value_study(runs, scenarios, terms, given, caller.monitor)
    for scheme in study.schemes:
        caller.tell(value_sentence(scheme, study.model), not scheme.annual.stranded_trips)
        for line in firmness_sentences(scheme, study.model):
            caller.say(f"  {line}")
        for label, *_, annual, _ in parts_sheet(study, scheme).rows():
            caller.say(f"  {label}: {annual} in year 1")
    caller.say(f"{accuracy_sentence(study)} {terms_sentence(study.schemes, runs)}")
    for caution in value_cautions(study):
        caller.warn(caution)
    best = ranked(study.schemes)[0]
    figures = {name: getattr(best, name) for name in ("present_value", "npv", "bcr")}
    return Answer(
        value_tables(study),
        {"report": lambda path, _: write_value_report(path, study)},
        {name: number for name, number in figures.items() if not math.isnan(number)},
    )


VALUE = Operation(
    "value",
    "valueformoney",
    "Value for money",
    "Sets each scenario's benefit over the years against its cost. Give one run, or one for each "
    "period of the day. Each is solved exactly, and again with less and with more demand. The "
    "defaults are no official values: use those that your client asks for.",
    value,
    [
        RESULTS,
        File(
            "table",
            "Table of scenarios",
            "With the columns cost, and running_cost for each year.",
            is_required=True,
        ),
        ValueTerms("terms", "Terms of the appraisal", is_required=True),
        BACKGROUND,
        Text("name", "Only the scenario", "All of them by default.", is_advanced=True),
        ELASTICITY,
        READING,
    ],
    [
        TableOutput("output", "Value for money", ""),
        TableOutput("periods", "Value by period", "", is_usual=False),
        TableOutput("by_year", "Value by year", "", is_usual=False),
        FileOutput("report", "Report", (".html", ".htm")),
        FigureOutput("present_value", "Present value of the best scenario's benefit"),
        FigureOutput("npv", "Its net present value"),
        FigureOutput("bcr", "Its ratio of benefit to cost"),
    ],
    group="design",
    needs_out=False,
)
