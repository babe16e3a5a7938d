"""Map the difference between two saved runs."""

from __future__ import annotations

from dataclasses import replace

from ..formatting import counted, figure, listing
from ..inputs.checked_model import CONNECTOR
from ..results.maps.change_maps import signed_bands
from ..results.maps.styles import StyledTable, largest
from ..results.units import flow_unit
from ..results.wording import sample_sentence, welfare_rows
from ..study.run import Run
from ..study.run_comparison import CHANGED, GONE, NEW, SAME, compare_runs
from .caller import Caller
from .declaration import Answer, Operation, TableOutput
from .parameters import RESULT


def compare_results(run: Run, other: Run, caller: Caller) -> Answer:
    table, change, why, sampling = compare_runs(run, other, caller.monitor)
    for status in (NEW, GONE, CHANGED):
        ids = table.columns["link_id"][table.columns["status"] == status]
        if len(ids):
            caller.say(f"{counted(len(ids), 'link[s] [is|are]')} {status}: {listing(ids)}.")
    if (table.columns["status"] == SAME).all():
        caller.say(f"Both runs have the same {counted(len(table), 'link[s]')}.")
    if change is None:
        caller.say(f"The benefit is not compared, since {why}.")
    if sampling:
        caller.tell(sample_sentence(sampling), sampling.is_reliable)
    else:
        for name, side in (("First", run), ("Second", other)):
            if side.model.thinning:
                caller.say(f"{name} run: {side.model.thinning}")
    if change and any(part.elasticity for side in (run, other) for part in side.model.classes):
        caller.warn(
            "Each run holds its matrix's trips, so the elasticity plays no part here. To let the "
            "demand react, make the change as a scenario of the first run."
        )
    fixed = run.with_elasticity(0).model
    for label, value, unit in welfare_rows(fixed, change) if change else ():
        caller.say(f"  {label}: {figure(value, signed=True)} {unit}")
    size = largest(table.columns["flow_change"][table.columns["direction"] != CONNECTOR])
    style = signed_bands(run, "flow_change", size, flow_unit(run.model), "New, gone or changed")
    return Answer(
        {"changes": StyledTable(table, "Flow change from the first run to the second", style)}
    )


COMPARE = Operation(
    "compare",
    "compare",
    "Compare two runs",
    "Maps how the flows change from the first run to the second, even on other networks or "
    "matrices, and says which links are new, gone or changed. The travellers' benefit is given if "
    "both have the same trips.",
    compare_results,
    [
        replace(RESULT, label="First result (before)"),
        replace(RESULT, name="other", label="Second result (after)", argument="other"),
    ],
    [TableOutput("changes", "Flow changes")],
    needs_out=False,
)
