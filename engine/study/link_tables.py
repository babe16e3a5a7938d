"""Values by link as plain tables: the flows of a run, and the changes of a scenario."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from ..inputs.checked_model import Model
from ..inputs.tables.table import Table, plain_name
from ..model.congestion import Congestion
from ..solver.problem import class_tolls


def link_table(name: str, model: Model, values: Mapping[str, np.ndarray]) -> Table:
    """Return a table with a row for each directed link: what names it, and then the values."""
    network = model.network
    names = {"link_id": network.link_labels, **model.links.columns}
    ends = {"from_node": network.from_node, "to_node": network.to_node}
    return Table.of(name, {**names, **ends, **values}, model.links.shapes)


def class_columns(
    model: Model, prefix: str, by_class: Iterable[np.ndarray]
) -> dict[str, np.ndarray]:
    return class_fields([part.name for part in model.classes], prefix, by_class)


def class_fields(
    classes: Iterable[str], prefix: str, by_class: Iterable[np.ndarray]
) -> dict[str, np.ndarray]:
    """Return a column for each class, if there are several, named in plain letters."""
    names = [plain_name(name)[:30] for name in classes]
    if len(set(names)) < len(names) or not all(name.isascii() and name for name in names):
        names = [f"{number}" for number in range(1, len(names) + 1)]
    return {f"{prefix}_of_{name}": row for name, row in zip(names, by_class) if len(names) > 1}


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.divide(
        numerator, denominator, out=np.full(len(numerator), np.nan), where=denominator > 0
    )


def marks(model: Model, links: np.ndarray) -> np.ndarray:
    return np.minimum(np.bincount(links, None, model.network.link_count), 1)


def flow_table(model: Model, class_flow: np.ndarray, is_converged: bool = True) -> Table:
    network, congestion, first = model.network, Congestion(model.network), model.classes[0]
    flow = [part.car_equivalents for part in model.classes] @ class_flow
    time = congestion.time(flow)
    toll = class_tolls(network, first) * 60 / (first.value_of_time or model.options.value_of_time)
    values = {
        "flow": flow,
        "time_min": time,
        "flow_over_capacity": congestion.saturation(flow),
        "capacity": np.where(np.isinf(network.capacity), np.nan, network.capacity),
        "free_flow_min": network.free_flow_time,
        "length_km": network.length,
        "speed_kmh": ratio(60 * network.length, time),
        "cost_min": network.time_weight * time + network.fixed_cost + toll,
        **class_columns(model, "flow", class_flow),
    }
    errors = model.thinning.link_error if model.thinning else None
    if errors is not None and len(errors) == len(flow):
        values["sampling_error"] = errors
    if not is_converged:
        values["warning"] = np.full(network.link_count, "not converged", object)
    return link_table("flows", model, values)


def change_table(
    model: Model,
    before: np.ndarray,
    after: np.ndarray,
    time_change: np.ndarray,
    class_change: Iterable[np.ndarray],
    changed_links: np.ndarray,
) -> Table:
    values = {
        "base_flow": before,
        "flow_change": after - before,
        "new_flow": after,
        "flow_change_pct": 100 * ratio(after - before, before),
        "time_change_min": time_change,
        **class_columns(model, "change", class_change),
        "marked": marks(model, changed_links),
    }
    return link_table("changes", model, values)
