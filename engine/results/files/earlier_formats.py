"""What the words in a run of an earlier format tell about it. Its model stays as it was solved.

What each format added, and what a run from before it opens with:

2   Lanes, turns, thinning, routes and provenance. Before: no lanes.
3   ``no_through`` in ``purc_links``. Before: no roads for access only, and any 60 minutes for them
    stay in ``fixed_cost``, with a warning.
    ``through_exceptions`` there, if classes differ in those roads. Before: the same for all.
    ``only_turns`` in ``purc_run``, the signs that ban a turn on to a new road. Before: none, but
    the bans that they gave are kept.
    ``fit`` in ``purc_run``, and its factors on pairs in ``purc_arrays``. Before: its fit, if that
    was of the spread alone.
4   ``controls`` in ``purc_run``, with their settled greens, and ``junction_flows`` in
    ``purc_arrays``. Before: no controls.

A project of version 3 keeps the roles of side tables, and a fitted run in it names its inputs. One
of version 4 may name controls, and changes to them. Version 5 adds sites and running costs to the
scenarios, each run's periods a year, the terms of a value for money, and a site's thresholds.

The examples in ``tests/fixtures`` are never rewritten:

format_1    Two classes.
format_2    A thinned run with turns, routes and an elasticity.
format_3    A fitted run from OSM, with a road for access only and an only_* sign.
format_4    Four kinds of control.
project_N   A QGIS project of each version, with scenarios.
release_N   The JSON files hold what a release offered, and the answers of ``akcelik_classes``.
            In release 2, ``access_only`` has classes, tolls, turns, an elasticity and the 60
            minutes. ``calibrated`` is that run with its spread fitted, and ``estimated`` with its
            matrix too. ``project`` has a calibrated run whose record names no inputs.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...inputs.checked_model import Model
from ...inputs.model_fit import ModelFit
from ...study.fitted_runs import with_spreads_of

_CHARGED_FOR_ACCESS = "are for access only. Entering them costs 60 minutes"
_OUTDATED_ACCESS = (
    "An earlier version made this run, and charged 60 minutes for entering a road that is for "
    "access only. Those minutes distort benefits, skims and demand that reacts. Run it again."
)


def with_outdated_rules(remarks: Sequence[str]) -> tuple[str, ...]:
    """Add a warning where the remarks show a rule that gave wrong answers."""
    is_charged = any(_CHARGED_FOR_ACCESS in remark for remark in remarks)
    return tuple(dict.fromkeys([*[f"Warning: {_OUTDATED_ACCESS}"] * is_charged, *remarks]))


def outdated_rule(model: Model) -> str:
    """Return that warning, or nothing."""
    return _OUTDATED_ACCESS * (f"Warning: {_OUTDATED_ACCESS}" in model.remarks)


def recovered_fit(model: Model) -> ModelFit | None:
    """Return a fit of the spread alone. Other values were told only rounded, or not at all."""
    fits = model.provenance.fits
    if fits and all(" counts: spread " in told and "×" not in told for told in fits):
        return with_spreads_of(model, ModelFit())
    return None
