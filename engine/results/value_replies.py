"""A value for money as the panel gives it."""

from __future__ import annotations

from ..study.run import Run
from ..study.value_study import ValueStudy
from .maps.change_maps import change_map
from .replies import Reply
from .value_sheets import firmness_sheet, parts_sheet, ranking_sheet
from .value_wording import (
    accuracy_sentence,
    firmness_sentences,
    ranked,
    value_cautions,
    value_headline,
)

_MOST_TABS = 4


def value_reply(study: ValueStudy, shown: Run) -> Reply:
    """The map is the best scheme's, if the run that is ``shown`` takes part."""
    schemes, cautions = ranked(study.schemes), value_cautions(study)
    best = schemes[0]
    answers = zip(study.runs.values(), study.appraisals[list(study.schemes).index(best)])
    accuracy = [accuracy_sentence(study)] * any(each.annual.error for each in schemes)
    sheets = [ranking_sheet(study), firmness_sheet(study)]
    return Reply(
        (f"On top of “{study.background.name}”. " if study.background else "")
        + value_headline(study),
        " ".join([*firmness_sentences(best, study.model), *accuracy, *cautions]),
        [change_map(answer) for run, answer in answers if run is shown],
        [*sheets, *(parts_sheet(study, each) for each in schemes[:_MOST_TABS])],
        not cautions,
    )
