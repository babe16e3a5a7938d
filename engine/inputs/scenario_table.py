"""Scenarios as a table with one change a row, for appraisal in batches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from ..errors import InputError, require_choice
from ..formatting import listing
from ..model.scenario import LINK_QUANTITIES, MODES, DemandChange, LinkChange, Scenario
from .checked_model import Model
from .field_names import DESTINATION, ORIGIN, find_field
from .formats.sources import Source, read_table
from .tables.labels import as_label
from .tables.numbers import read_numbers
from .tables.table import Table, as_column

COLUMNS = (
    "scenario",
    "change",
    "links",
    "amount",
    "mode",
    "origin",
    "destination",
    "zone",
    "class",
)
CHANGES = ("time", *(name for name in LINK_QUANTITIES if name != "free_flow_time"), "demand")


def read_change(
    model: Model, cells: Mapping[str, object], decimal: str = "."
) -> LinkChange | DemandChange:
    """Read one change from cells named as in ``COLUMNS``."""
    text = {
        name: "" if (label := as_label(cells.get(name))) is None else str(label) for name in COLUMNS
    }
    text["links"] = str(cells["links"]) if isinstance(cells.get("links"), str) else text["links"]
    what, mode, amount = text["change"].lower(), text["mode"].lower(), text["amount"]
    what = {"free_flow_time": "time", "close": "closure"}.get(what, what)
    require_choice("The change", what, CHANGES)
    unused = ("links",) if what == "demand" else ("origin", "destination", "zone", "class")
    if given := [name for name in unused if text[name].strip()]:
        raise InputError(
            f"A change of {what} cannot be limited by {listing(given)}. Leave that empty."
        )
    if what == "closure":
        mode, amount = "set", "0"
    if amount.endswith("%"):
        require_choice(f"The mode of {amount}", mode or "percent", ["percent"])
        mode, amount = "percent", amount[:-1]
    if amount and not mode:  # a spreadsheet stores 10% as 0.1, so a bare number could mean anything
        raise InputError(f"The amount “{amount}” needs a % sign, or a mode: percent, add or set.")
    number = float(read_numbers(as_column([amount]), "the amount", decimal).values[0])
    if not np.isfinite(number):
        said = f"“{text['amount']}” is not a number" if text["amount"] else "is empty"
        raise InputError(f"The amount {said}. Use a number such as -10 or 2.5.")
    require_choice("The mode", mode, MODES)
    if what == "demand":
        zones = {name: as_label(text[name]) for name in ("origin", "destination", "zone")}
        return DemandChange(number, mode, travel_class=text["class"] or None, **zones)
    links = model.network.link_labels[model.find_links(text["links"])]
    return LinkChange(links, "free_flow_time" if what == "time" else what, number, mode)


def read_scenarios(source: Source, model: Model) -> list[Scenario]:
    """Read a table of changes. Rows with the same ``scenario`` belong together."""
    table = read_table(source, "the scenarios")
    names = table.require("scenario", "the scenarios' names")
    table.require("change", "what changes")
    columns = {name: table.columns[key] for name in COLUMNS if (key := table.field(name))}
    ends = [find_field(table, names) for names in (ORIGIN, DESTINATION)]
    if all(ends) and not {"origin", "destination"} & set(columns):
        raise InputError(
            f"{table.name} has the unknown columns {listing(ends)}. If they limit a change in "
            "demand, name them origin and destination, and otherwise name them differently."
        )
    for name in table.columns:  # other columns are the user's own, unless they are slips
        meant = get_close_matches(name.strip().lower(), set(COLUMNS) - set(columns), 1, 0.8)
        if meant:
            raise InputError(
                f"{table.name} has a column “{name}”. Name it {meant[0]}, or otherwise."
            )
    changes: dict[str, list[LinkChange | DemandChange]] = {}
    errors = []
    for row, name in enumerate(names.tolist()):
        try:
            if as_label(name) is None:
                raise InputError("The scenario has no name. Fill it in.")
            cells = {key: column[row] for key, column in columns.items()}
            change = read_change(model, cells, table.hints.get("decimal", "."))
            changes.setdefault(str(as_label(name)), []).append(change)
        except InputError as error:
            errors.append(f"In {table.name_rows(np.array([row]))}: {error}")
    if errors or not changes:
        raise InputError(
            "\n".join(errors) or f"{table.name} holds no scenarios. Add a row for each change."
        )
    return [Scenario(name, parts) for name, parts in changes.items()]


def scenario_table(scenarios: Sequence[Scenario]) -> Table:
    """Return the table that :func:`read_scenarios` reads."""
    rows = []
    for scenario in scenarios:
        for change in scenario.changes:
            row: dict[str, object] = {
                "scenario": scenario.name,
                "amount": change.amount,
                "mode": change.mode,
            }
            if isinstance(change, LinkChange):
                row["change"] = "time" if change.quantity == "free_flow_time" else change.quantity
                row["links"] = ", ".join(map(str, change.links))
            else:
                row.update(change="demand", origin=change.origin, destination=change.destination)
                row.update({"zone": change.zone, "class": change.travel_class})
            rows.append(row)
    return Table.of("scenarios", {name: [row.get(name) for row in rows] for name in COLUMNS})
