"""A scenario's gain for every pair of a thinned matrix, not only for those of its sample.

Each pair is routed at the base's costs and at the scenario's, a part of the matrix at a time.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..analysis.change import REACTED, STRANDED, Change
from ..analysis.same_pieces import with_pieces_of
from ..analysis.skims import in_parts
from ..equilibrium import point_of
from ..inputs.checked_model import Model
from ..model.controlled_congestion import congestion_of
from ..monitor import Monitor
from ..solver.problem import build_problem
from ..solver.reaction import growth, surplus
from .run import Appraisal


def for_every_pair(appraisal: Appraisal, monitor: Monitor) -> Appraisal:
    """Return an appraisal whose rows are the whole matrix's, for the welfare tables alone."""
    run = appraisal.run
    if run.model.thinning is None:
        return appraisal
    whole, sides = run.model.unthinned(), appraisal.sides
    first, *others = (
        _whole_change(side, whole, monitor.share(number, len(sides)))
        for number, side in enumerate(sides)
    )
    change = first - others[0] if others else first
    return replace(appraisal, run=replace(run, model=whole), difference=change)


def _whole_change(appraisal: Appraisal, whole: Model, monitor: Monitor) -> Change:
    network, classes = appraisal.inputs()
    base = with_pieces_of(point_of(appraisal.run.base), network, monitor)
    after = congestion_of(network).cost(appraisal.element_flow_after)
    gains, stranded, reacted = [], [], []
    for index, (old, new) in enumerate(zip(whole.classes, classes)):
        parts, costs = list(in_parts(old.demand)), np.empty((2, len(old.demand.trips)))
        for number, (rows, some) in enumerate(parts):
            share = monitor.share(index, len(classes)).share(
                number, len(parts), "Routing every pair"
            )
            problem, loading = base.problem, None
            sides = (base.network, old, base.shared_cost), (network, new, after)
            for side, (roads, travellers, shared) in enumerate(sides):
                problem = build_problem(
                    roads,
                    [replace(travellers, demand=some)],
                    problem.settings,
                    problem.backend,
                    problem,
                )
                part = problem.classes[0]
                loading = part.loader.load(
                    part.routing_cost(shared), loading, base.state.effort, share.share(side, 2)
                )
                by_pair = loading.along_routes(shared + part.own_cost) + loading.beyond_links
                costs[side, rows] = part.skim_by_row(by_pair)
        gains.append(np.nan_to_num(old.demand.trips * surplus(costs[0], costs[1], old.elasticity)))
        reacted.append(old.demand.trips * (growth(costs[0], costs[1], old.elasticity) - 1))
        stranded.append(old.demand.trips * (~np.isnan(costs[0]) & np.isnan(costs[1])))
    by_row = {STRANDED: np.concatenate(stranded), 2: np.concatenate(gains)}
    by_row[REACTED] = np.concatenate(reacted)
    by_row[1] = np.full_like(by_row[2], np.nan)
    by_class = np.array([each.sum() for each in gains])
    return replace(
        appraisal.change,
        class_welfare_change=by_class,
        money_change=float(by_class @ base.money_per_minute),
        _by_row=appraisal.change._by_row._replace(by_row=by_row.__getitem__),
    )
