"""A run as one GeoPackage. ``docs/outputs.md`` describes the format."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...equilibrium import element_flows, restore, routes_to_store
from ...errors import InputError
from ...inputs.checked_model import Model, Provenance
from ...inputs.findings import Report, TripCount
from ...inputs.formats.vector_files import read_layer
from ...inputs.link_names import CARRIED
from ...inputs.options import Options
from ...inputs.tables.labels import cleaned, label_column
from ...inputs.tables.table import Table
from ...inputs.thinned_demand import Thinning
from ...model import columns
from ...model.demand import Demand, SampledDemand, TravelClass, chances_of
from ...model.network import Network
from ...model.turns import OnlyTurn, Turns
from ...monitor import CancelCallback, Monitor, ProgressCallback
from ...settings import Settings
from ...solver.backend import choose_backend
from ...solver.newton import Step
from ...study.run import Run
from ..maps.base_maps import row_classes, row_trips, run_maps, zone_of_rows
from ..maps.styles import StyledTable
from .earlier_formats import recovered_fit, with_outdated_rules
from .geopackage import RUN_LAYERS, existing_tables, read_facts, require_free, write_geopackage
from .safe_writing import require_writable
from .stored_arrays import matrix_from, matrix_parts, read_arrays
from .stored_controls import restored_controls, stored_controls
from .stored_fit import restored_fit, stored_fit

FORMAT_VERSION = 4
# The columns of the format. Not taken from the network's fields, which may grow without it.
_LINK_NUMBERS = [
    "free_flow_time",
    "capacity",
    "length",
    "alpha",
    "beta",
    "toll",
    "fixed_cost",
    "time_weight",
    "background_flow",
    "closed",
    "lanes",
    "no_through",
]
_ABSENT_FROM_FORMAT_1 = {"provenance": Provenance()._asdict()}
_CLASS_FACTS = (
    "name",
    "spread",
    "perturbation",
    "car_equivalents",
    "value_of_time",
    "toll_factor",
    "elasticity",
)
_SETTINGS = ("perturbation", "spread", "value_of_time", "tolerance", "max_iterations")


def require_savable(path: Path, inputs: Sequence[object]) -> None:
    require_writable(path, inputs, (".gpkg",))
    require_free(path, RUN_LAYERS, is_run=True)
    if holds_a_run(path):
        _require_known_format(path, read_facts(path))


def save_run(
    run: Run,
    path: str | PathLike[str],
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
) -> None:
    """Save the result layers with their styles, and all that is needed to ask the run questions."""
    path, model, base = Path(path), run.model, run.base
    require_savable(path, ())
    facts = {
        "format_version": FORMAT_VERSION,
        "options": model.options.to_dict(),
        "settings": {name: getattr(base.settings, name) for name in _SETTINGS},
        "classes": [{name: getattr(part, name) for name in _CLASS_FACTS} for part in model.classes],
        "trips": model.trips._asdict(),
        "remarks": model.remarks,
        "provenance": model.provenance._asdict(),
        "crs": model.crs,
        "reason": base.reason,
        "residual": base.residual,
        "relative_gap": base.relative_gap,
        "welfare": base.welfare,
    }
    history = Table.of("purc_history", dict(zip(Step._fields, map(np.array, zip(*base.history)))))
    no_problems = Report(crs=model.crs).problem_table()
    maps = run_maps(run if run.problems is not None else replace(run, problems=no_problems))
    # An empty layer is written only to clear that of an earlier run.
    present = existing_tables(path)[1]
    outputs = [output for output in maps if len(output.table) or output.table.name in present]
    outputs += [
        StyledTable(table, "Part of the saved run")
        for table in (_link_inputs(run), _demand(model), history)
    ]
    monitor = Monitor(progress, cancel, text="Saving the result")
    arrays = routes_to_store(base)
    if (turns := model.network.turns) is not None:
        rows = [
            (path, None if np.isinf(minutes) else minutes, name)
            for path, minutes, name in turns.rows()
        ]
        facts["turns"] = {"rows": rows, "u_turns": turns.u_turns}
    if controls := model.network.controls:
        facts["controls"] = stored_controls(controls)
        arrays["junction_flows"] = element_flows(base)[model.network.link_count :]
    if model.only_turns:
        facts["only_turns"] = model.only_turns
    if model.thinning:
        facts["thinning"] = {"nodes": model.thinning.nodes.tolist(), "error": model.thinning.error}
        arrays.update(_whole_matrices(model.thinning, model.classes))
    if model.fit:
        facts["fit"], factors = stored_fit(model.fit)
        arrays.update(factors)
    texts = {key: json.dumps(value) for key, value in facts.items()}
    write_geopackage(path, outputs, texts, monitor, arrays)


def _whole_matrices(thinning: Thinning, classes: tuple[TravelClass, ...]) -> dict[str, np.ndarray]:
    arrays = {} if thinning.link_error is None else {"sampling_error": thinning.link_error}
    for number, (matrix, part) in enumerate(zip(thinning.whole, classes)):
        arrays.update(matrix_parts(f"whole_{number}", matrix))
        arrays[f"chance_{number}"] = chances_of(part.demand)
    return arrays


def _turns(stored: dict[str, Any] | None) -> Turns | None:
    if stored is None:
        return None
    rows = [
        (path, np.inf if minutes is None else minutes, name)
        for path, minutes, name in stored["rows"]
    ]
    return Turns.of_paths(rows, stored["u_turns"])


def _thinning(
    facts: dict[str, Any], arrays: Mapping[str, np.ndarray], classes: list[TravelClass]
) -> Thinning | None:
    if "thinning" not in facts:
        return None
    nodes, numbers = label_column(facts["thinning"]["nodes"]), range(len(facts["classes"]))
    whole = tuple(matrix_from(arrays, f"whole_{n}", len(nodes)) for n in numbers)
    errors = arrays.get("sampling_error"), facts["thinning"]["error"]
    return Thinning(nodes, whole, *errors).held_by(classes)


def _link_inputs(run: Run) -> Table:
    network = run.model.network
    centroids = dict.fromkeys(network.centroids.tolist(), 1)
    values = {
        name: getattr(network, name)
        for name in ("link_id", "from_node", "to_node", "delay_function", *_LINK_NUMBERS)
    }
    values["capacity"] = np.where(np.isinf(network.capacity), np.nan, network.capacity)
    if (network.through_exceptions != "").any():
        values["through_exceptions"] = network.through_exceptions.astype(object)
    for end in ("from", "to"):
        values[f"{end}_is_centroid"] = columns.positions(centroids, values[f"{end}_node"]) == 1
    for number, part in enumerate(run.model.classes):
        values[f"toll_{number}"] = np.broadcast_to(part.toll, network.link_count).astype(float)
        values[f"banned_{number}"] = np.broadcast_to(part.banned, network.link_count)
    return Table.of("purc_links", {**values, "assumed_flow": run.base.assumed_flow})


def _demand(model: Model) -> Table:
    ends = {}
    for end in ("origin", "destination"):
        parts = [getattr(part.demand, end) for part in model.classes]
        is_whole = all(part.dtype.kind == "i" for part in parts)
        ends[end] = np.concatenate(parts, dtype=np.int64 if is_whole else object)
    return Table.of("purc_demand", {"class": row_classes(model), **ends, "trips": row_trips(model)})


def holds_a_run(path: Path) -> bool:
    is_listed = path.suffix.lower() == ".gpkg" and "purc_run" in existing_tables(path)[0]
    return is_listed and bool(read_facts(path))


def saved_welfare(path: Path) -> float | None:
    """Return the figure that tells one saved run from another, or None if it cannot be read."""
    try:
        return float(read_facts(path)["welfare"]) if path.is_file() else None
    except (sqlite3.Error, KeyError, ValueError):
        return None


def _require_known_format(path: Path, facts: dict[str, str]) -> None:
    version = str(facts.get("format_version", ""))
    if version.isdigit() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path.name} was saved by a newer PURC Traffic, in format {version}. "
            f"This one reads formats up to {FORMAT_VERSION}: update it."
        )


def open_run(
    path: str | PathLike[str],
    *,
    progress: ProgressCallback | None = None,
    cancel: CancelCallback | None = None,
    **machine: Any,
) -> Run:
    """Restore a saved run with one loading. ``machine`` may give ``backend`` and ``threads``."""
    path, monitor = Path(path), Monitor(progress, cancel, text="Opening the result")
    if not path.is_file():
        raise InputError(f"The result {path} does not exist. Check the name and the folder.")
    settings = Settings(**machine)
    choose_backend(settings.backend, monitor)
    damaged = f"{path.name} is damaged or has been edited ({{}}). Solve it again from its inputs."
    try:
        stored = read_facts(path)
    except sqlite3.Error as error:
        raise InputError(damaged.replace("{}", str(error))) from None
    if not stored:
        raise InputError(
            f"{path.name} holds no saved run. Choose the GeoPackage that an assignment wrote."
        )
    _require_known_format(path, stored)
    try:
        return _restore(
            path, {key: json.loads(value) for key, value in stored.items()}, settings, monitor
        )
    except (KeyError, IndexError, TypeError, ValueError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(damaged.replace("{}", reason)) from None


def _restore(path: Path, facts: dict[str, Any], settings: Settings, monitor: Monitor) -> Run:
    def read(name: str) -> Table:
        table = read_layer(path, name, name, monitor.silent())
        shapes = None if table.shapes is None else replace(table.shapes, crs=facts["crs"])
        return replace(
            table, columns={k: v for k, v in table.columns.items() if k != "fid"}, shapes=shapes
        )

    facts = {**_ABSENT_FROM_FORMAT_1, **facts}
    options = Options.from_dict(facts["options"])
    links = read("purc_links").columns
    for name in ("lanes", "no_through") if facts["format_version"] < 3 else ():
        links.setdefault(name, np.zeros(len(links["link_id"])))
    flows = read("flows")
    nodes = cleaned(links["from_node"]), cleaned(links["to_node"])
    numbers = {name: links[name].astype(float) for name in _LINK_NUMBERS}
    numbers["capacity"] = np.nan_to_num(numbers["capacity"], nan=np.inf)
    centroids = [
        n
        for end, ids in zip(("from", "to"), nodes)
        for n in ids[links[f"{end}_is_centroid"] == 1].tolist()
    ]
    network = Network(
        *nodes,
        centroids=list(dict.fromkeys(centroids)),
        delay_function=links["delay_function"],
        period_hours=options.period_hours,
        link_id=links["link_id"],
        turns=_turns(facts.get("turns")),
        controls=restored_controls(facts.get("controls")),
        through_exceptions=[cell or "" for cell in links.get("through_exceptions", [])] or "",
        **numbers,
    )
    row_of = {link: row for row, link in enumerate(flows.columns["link_id"].tolist())}
    flows = flows.take(np.array([row_of[link] for link in network.link_id.tolist()]))
    described = {
        name: flows.columns[name].astype(object)
        for name in flows.columns
        if name in ("direction", "name", "road_type") or name.startswith(CARRIED)
    }
    link_table = Table.of(
        "links",
        {"source_fid": cleaned(flows.columns["source_fid"]).astype(object), **described},
        flows.shapes,
    )

    arrays = read_arrays(path, monitor)
    demand, classes = read("purc_demand").columns, []
    for number, traits in enumerate(facts["classes"]):
        rows = demand["class"] == number
        trips = Demand(
            cleaned(demand["origin"][rows]),
            cleaned(demand["destination"][rows]),
            demand["trips"][rows],
        )
        if "thinning" in facts:
            chance = arrays[f"chance_{number}"].reshape(trips.trips.shape)
            trips = SampledDemand(trips.origin, trips.destination, trips.trips, chance)
        toll, banned = links[f"toll_{number}"].astype(float), links[f"banned_{number}"] == 1
        classes.append(TravelClass(demand=trips, toll=toll, banned=banned, **traits))
    zones = read("zones")
    zones = Table.of(
        "zones",
        {name: cleaned(zones.columns[name]) for name in ("zone", "node", "source_fid")},
        zones.shapes,
    )
    model = Model(
        network,
        tuple(classes),
        link_table,
        zones,
        options,
        TripCount(**facts["trips"]),
        with_outdated_rules(facts["remarks"]),
        Provenance(**{**facts["provenance"], "fits": tuple(facts["provenance"]["fits"])}),
        _thinning(facts, arrays, classes),
        only_turns=tuple(
            OnlyTurn(tuple(map(tuple, paths)), name) for paths, name in facts.get("only_turns", ())
        ),
    )
    fit = restored_fit(facts["fit"], arrays) if "fit" in facts else recovered_fit(model)
    model = replace(model, fit=fit)
    if min(ends.min(initial=0) for ends in zone_of_rows(model)) < 0:
        raise InputError("zones are missing")

    history = read("purc_history").columns
    steps = [Step(*row) for row in zip(*(history[name].tolist() for name in Step._fields))]
    ending = facts["reason"], facts["relative_gap"], steps
    settings = replace(settings, **facts["settings"])
    base = restore(
        network,
        classes,
        settings,
        np.append(
            links["assumed_flow"].astype(float),
            arrays["junction_flows"] if network.controls else [],
        ),
        ending,
        monitor.part(0.1, 1),
        arrays,
    )
    return Run(model, base, read("problems") if "problems" in existing_tables(path)[1] else None)
