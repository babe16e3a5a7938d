"""The junctions' levels of service, for Python."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from ..errors import InputError, require_choice
from ..inputs.findings import WARNING, Report
from ..inputs.formats.sources import Source
from ..inputs.options import Options
from ..inputs.side_tables.count_columns import CountOptions
from ..monitor import CancelCallback, Monitor, ProgressCallback
from ..study import junction_levels as levels
from ..study.counted_junctions import at_counts, roads_with_counts
from ..study.run import Appraisal, Run
from .maps import junction_maps as maps

if TYPE_CHECKING:
    from pandas import DataFrame


def levels_of_service(
    source: Run | Appraisal | Source,
    by: str = "turn",
    counts: Source | None = None,
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
    **options: object,
) -> DataFrame:
    """Return a row for each "turn", "arm" or "junction" that has a control.

    An appraisal also gives those before. Turning ``counts`` take the place of a run's flows. With
    them, the source may be roads, which take the input ``options``.
    """
    require_choice("by", by, ("turn", "arm", "junction"))
    monitor, report, before = Monitor(progress, cancel), Report(), None
    found: levels.Analysis | None
    if not isinstance(source, (Run, Appraisal)):
        model, counts = roads_with_counts(source, counts, Options.of(**options), report, monitor)
        found = at_counts(model, counts, CountOptions(table=model.options.for_tables), report)
    elif options or (counts is not None and isinstance(source, Appraisal)):
        raise InputError("Options are for roads alone, and counts for roads or a run.")
    elif counts is not None:
        found = at_counts(source.model, counts, CountOptions(), report)
    elif isinstance(source, Appraisal):
        before, found = levels.before_and_after(source.finished(monitor))
    else:
        found = levels.of_run(source)
    if found is None:
        raise InputError(levels.NO_CONTROLS)
    for message in report.messages(WARNING):
        warnings.warn(message, stacklevel=2)
    if by == "turn":
        return maps.turn_table(found, found.places, before).table.to_geodataframe()
    if by == "arm":
        return maps.arm_table(found, found.places).table.to_geodataframe()
    table = maps.junction_table(found, before)
    if isinstance(source, Run) and counts is None:
        table = table.with_columns(second_hours=levels.worth_of_a_second(source, monitor))
    return table.take(found.places).to_geodataframe()
