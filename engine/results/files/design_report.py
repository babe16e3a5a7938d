"""What a search found, in words, rows and a plot: for the panel, the log and the report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...analysis.accuracy import in_percent
from ...design.optimisation import Best
from ...design.project_choice import ProjectChoice
from ...formatting import figure, fixed
from ...inputs.checked_model import Model
from ...study.change_names import describe_links
from ...study.run import Appraisal
from ..units import money_unit
from .html_page import html_list, html_table, side_by_side
from .svg_plots import BLUE, ORANGE, Plot

_MOST_ROWS = 25
_FIGURE_OF_AIM = {
    "total": "benefit plus revenue",
    "vehicle_hours": "time on the road",
    "revenue": "toll revenue",
}
_NOTABLE = 0.05  # of the two projects' gains alone


class Outcome(NamedTuple):
    appraisal: Appraisal
    sentences: list[str]
    header: list[str]
    rows: list[list[str]]
    plot: Plot | None = None

    def html(self) -> str:
        more = f"<p>and {len(self.rows) - _MOST_ROWS} more</p>" * (len(self.rows) > _MOST_ROWS)
        table = html_table(self.rows[:_MOST_ROWS], range(1, len(self.header)), self.header) + more
        body = side_by_side(table, self.plot.svg()) if self.plot else table
        return f"<h2>The search</h2>{html_list(self.sentences, 20)}{body}"


def _gain_unit(model: Model, aim: str) -> str:
    return "vehicle-hours" if aim == "vehicle_hours" else money_unit(model)


def _on_a_sample(appraisal: Appraisal, aim: str) -> list[str]:
    """The gain may be a small difference of two figures, and so far less certain than either."""
    if not appraisal.sampling:
        return []
    percent = in_percent(appraisal.sampling.errors[_FIGURE_OF_AIM[aim]])
    error = f"is within about {percent}%" if percent <= 100 else "is too small to tell from none"
    return [f"On this sample of the matrix, the gain {error}."]


def design_outcome(
    appraisal: Appraisal, best: Best, parameter: str, aim: str, form: str
) -> Outcome:
    model, money = appraisal.model, money_unit(appraisal.model)
    how = "The best found" if best.is_finished else "The search was stopped. The best so far"
    sentences = [
        f"{how} gains {figure(best.gain)} {_gain_unit(model, aim)}, after {best.solves} solves."
    ]
    if not best.values.any():
        sentences += ["Nothing that was tried does better than no change."]
    if np.isfinite(best.share_of_best):
        sentences += [
            f"That is {fixed(100 * best.share_of_best, 1)}% of what marginal-cost pricing of "
            "every link would gain."
        ]
    sentences += _on_a_sample(appraisal, aim) * bool(best.values.any())
    sentences += [f"It costs {figure(best.cost)}."] * bool(best.cost)
    ids = model.network.link_labels[best.links]
    rows = [
        [describe_links(model, ids[best.values == amount].tolist()), figure(amount)]
        for amount in np.unique(best.values[best.values > 0])[::-1]
    ]
    name, plot = f"Toll, {money}" if parameter == "toll" else "More capacity", None
    if len(best.curve) > 1:
        amount, gain, revenue = best.curve.T
        across = name + " a km" * (form == "per_km")
        plot = Plot(
            amount, np.append(gain, revenue * (aim == "total")), across, _gain_unit(model, aim)
        )
        plot.line(amount, gain, BLUE, "Gain")
        if parameter == "toll" and aim == "total":
            plot.line(amount, revenue, ORANGE, "Revenue")
    return Outcome(appraisal, sentences, ["Link", name], rows, plot)


def project_outcome(
    appraisal: Appraisal,
    choice: ProjectChoice,
    names: Sequence[str],
    costs: Sequence[float],
    aim: str,
) -> Outcome:
    alone = [choice.gains.get((n,), np.nan) for n in range(len(names))]
    how = (
        "Proved best" + " for the sample" * bool(appraisal.sampling)
        if choice.is_proved
        else "The best found"
        if choice.is_finished
        else "The best so far"
    )
    sentences = [
        f"{how}, of {len(choice.gains) - 1} sets solved: a gain of "
        f"{figure(choice.gains[choice.chosen])} "
        f"{_gain_unit(appraisal.model, aim)}, at a cost of "
        f"{figure(sum(costs[n] for n in choice.chosen))}.",
        *_on_a_sample(appraisal, aim) * bool(choice.chosen),
        *(
            f"{name} {'strands trips' if np.isinf(gain) else 'does harm'} on its own."
            for name, gain in zip(names, alone)
            if gain < 0
        ),
        *[
            f"{names[a]} and {names[b]} {'help' if more > 0 else 'hurt'} each other, by "
            f"{figure(abs(more))}."
            for a, b, more in choice.interactions()
            if abs(more) > _NOTABLE * (abs(alone[a]) + abs(alone[b]))
        ][:8],
    ]
    rows = [
        [
            name,
            figure(cost),
            figure(gain, True) if np.isfinite(gain) else "",
            "yes" * (n in choice.chosen),
        ]
        for n, (name, cost, gain) in enumerate(zip(names, costs, alone))
    ]
    return Outcome(appraisal, sentences, ["Project", "Cost", "Gain alone", "Chosen"], rows)
