"""Scenarios as a table with one change a row, for appraisal in batches."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from ...errors import InputError, require_choice
from ...formatting import listing
from ...model.columns import Label
from ...model.scenario import (
    CONTROL_CHANGES,
    FOR_A_CLASS,
    LAYOUT_QUANTITIES,
    LINK_QUANTITIES,
    MODES,
    TURN_CHANGES,
    WITHOUT_AMOUNT,
    DemandChange,
    Edit,
    LinkChange,
    NewRoad,
    Scenario,
)
from ...model.site import Site
from ..checked_model import Model
from ..field_names import (
    DESTINATION,
    ORIGIN,
    find_field,
)
from ..findings import WARNING, Report
from ..formats.sources import Source
from ..link_names import LinkNames, items_of
from ..options import AS_GUESSED, TableOptions
from ..tables.labels import as_label, differing_in_case
from ..tables.matrix import is_total_label
from ..tables.numbers import UNIT_OF_WORD, read_numbers
from ..tables.table import Table, as_column
from .approaches import approaches
from .conditions import refuse_unread_conditions
from .naming import (
    LINKS,
    OWN_ID,
    link_texts,
    refuse_unread_directions,
    with_own_id,
)
from .new_roads import OF_A_ROAD, ROAD_COLUMNS, new_roads_in, road_cells
from .reading import UNREAD, Kind, Role, SideTable, read_side_table
from .sites import OF_A_SITE, SITE_COLUMNS, site_cells, sites_in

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
CHANGES = (
    "time",
    *(name for name in LINK_QUANTITIES if name != "free_flow_time"),
    "demand",
    *LAYOUT_QUANTITIES,
    *CONTROL_CHANGES,
)
NEW_ROAD, SITE = "new_road", "site"
_ADDED_LINK = re.compile(r"(site \d+\.\d+:(in|out)|new \d+:(AB|BA))\+*|.+:(AB|BA)\++")
_OTHER_UNITS = ("s", "h", "mph", "m/s")
SCENARIOS = Kind(
    "the scenarios",
    (
        *(Role(name, name.capitalize(), name) for name in COLUMNS if name != "links"),
        LINKS._replace(is_key=False),
        OWN_ID._replace(is_key=False),
        Role("node", "Junction's node", "node nodeid"),
        Role("cost", "Cost", "cost"),
        Role("running_cost", "Running cost a year", "runningcost runningcosts runningcostayear"),
        *OF_A_ROAD,
        *OF_A_SITE,
    ),
)


def read_change(
    names: LinkNames, cells: Mapping[str, object], decimal: str = "."
) -> LinkChange | DemandChange:
    """Read one change from cells named as in ``COLUMNS``."""
    text = {
        name: "" if (label := as_label(cells.get(name))) is None else str(label) for name in COLUMNS
    }
    text["links"] = str(cells["links"]) if isinstance(cells.get("links"), str) else text["links"]
    what, mode, amount = text["change"].lower(), text["mode"].lower(), text["amount"]
    what = what.replace(" ", "_").replace("-", "_")
    what = {"free_flow_time": "time", "close": "closure", "signals": "signal"}.get(what, what)
    require_choice("The change", what, CHANGES)
    unused: tuple[str, ...] = (
        ("links",) if what == "demand" else ("origin", "destination", "zone", "class")
    )
    unused = unused[: -1 if what in FOR_A_CLASS else None]
    if given := [name for name in unused if text[name].strip()]:
        raise InputError(
            f"A change of {what} cannot be limited by {listing(given)}. Leave that empty."
        )
    if what == "turn_lane" and mode != "percent" and amount not in ("", "0", "1"):
        raise InputError("A turn_lane adds one lane. Leave its amount empty, and repeat the row.")
    if what in WITHOUT_AMOUNT:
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
    links = _link_ids(names, text["links"], what)
    return LinkChange(
        links, "free_flow_time" if what == "time" else what, number, mode, text["class"] or None
    )


def _link_ids(names: LinkNames, text: str, what: str) -> list[Label]:
    """A link that a new road or a site adds is not there yet, so its id is checked later."""
    ids, items = names.network.link_labels, items_of(text)
    added = {item for item in items if _ADDED_LINK.fullmatch(item) and not names.named(item)}
    if added:
        named = ([item] if item in added else ids[names.find(item)].tolist() for item in items)
        return [link for links in named for link in links]
    find = names.find_turn if what in TURN_CHANGES else names.find
    found = approaches(names, text, what) if what in CONTROL_CHANGES else find(text)
    return list(ids[found].tolist())


def change_table(source: Source, model: Model, options: TableOptions) -> SideTable:
    side = read_side_table(source, SCENARIOS, options.after(model.options))
    if SITE not in map(str.lower, side.texts("change")):  # such columns are then the user's own
        side = side.with_roles({c: UNREAD for role in OF_A_SITE for c in side.fields(role.name)})
    rows = zip(side.texts("scenario"), side.texts("change"))  # a scenario may be called "All"
    side = side.without_totals([is_total_label(name) and not change for name, change in rows])
    return with_own_id(side, model.link_names.taking(options.link_numbers), side.has("links"))


def read_scenarios(
    source: Source, model: Model, options: TableOptions = AS_GUESSED
) -> list[Scenario]:
    """Read a table of changes. Rows with the same ``scenario`` belong together.

    What may have been misread is raised as a Python warning.
    """
    scenarios, report = scenarios_in(change_table(source, model, options), model, options)
    for message in report.messages(WARNING):
        warnings.warn(message, stacklevel=2)
    return scenarios


def scenarios_in(
    side: SideTable, model: Model, options: TableOptions
) -> tuple[list[Scenario], Report]:
    for role in ("scenario", "change"):
        side.require(role)
    _refuse_unread_limits(side)
    names, report = model.link_names.taking(options.link_numbers), side.report()
    columns = {name: side.texts(name) for name in COLUMNS} | {"links": link_texts(side, names)}
    for row, (what, node) in enumerate(zip(columns["change"], side.texts("node"))):
        if what.lower() not in ("demand", NEW_ROAD, SITE) and not columns["links"][row]:
            columns["links"][row] = ", ".join(f"node={each}" for each in items_of(node))
    refuse_unread_directions(side, columns["links"])
    if doubt := names.doubt(columns["links"]):
        report.add(WARNING, "link ids", doubt)
    changes: dict[str, list[Edit]] = {}
    errors, names_in = [], dict[str, LinkNames]()
    for row, name in enumerate(columns["scenario"]):
        try:
            if not name:
                raise InputError("The scenario has no name. Fill it in.")
            cells = {key: column[row] for key, column in columns.items()}
            if (what := cells["change"].lower()) in (NEW_ROAD, SITE):
                own = replace(side, table=side.table.take(np.array([row])))
                if what == SITE and not any(own.texts("arrivals") + own.texts("departures")):
                    raise InputError("A site has no trips. Give its arrivals and its departures.")
                change: Edit = (sites_in(own) if what == SITE else new_roads_in(own, "", report))[0]
            else:
                change = read_change(names_in.get(name, names), cells, side.decimal)
                names_in[name] = names_in.get(name, names).after(change)
            changes.setdefault(name, []).append(change)
        except InputError as error:
            errors.append(f"In {side.table.name_rows(np.array([row]))}: {error}")
    if errors or not changes:
        raise InputError(
            "\n".join(errors) or f"{side.name} holds no scenarios. Add a row for each change."
        )
    scenarios = [Scenario(name, parts) for name, parts in changes.items()]
    for places in differing_in_case(list(changes)):
        alike = " and ".join(f"“{scenarios[n].name}”" for n in places)
        report.add(WARNING, "names", f"{alike} are apart. If they are one, spell them alike.")
    try:
        return priced(scenarios, side), report
    except InputError as error:  # only those who need the costs are stopped by them
        report.add(WARNING, "costs", f"The costs are not read. {error}")
        return scenarios, report


def _refuse_unread_limits(side: SideTable) -> None:
    """Other columns are the user's own, unless they may limit a change or are slips."""
    missing = [name for name in COLUMNS if not side.has(name)]
    ends = [find_field(side.table, names) for names in (ORIGIN, DESTINATION)]
    if not {"origin", "destination"} - set(missing) and {*ends} <= {*side.fields(UNREAD)}:
        raise InputError(
            f"{side.name} has the unknown columns {listing(ends)}. If they limit a change in "
            f"demand, give them the roles {ends[0]}=origin, {ends[1]}=destination. Otherwise "
            f"dismiss them, as in {ends[0]}=ignore."
        )
    for name in side.fields(UNREAD):
        if meant := get_close_matches(name.strip().lower(), missing, 1, 0.8):
            raise InputError(
                f"{side.name} has a column “{name}”. Name it {meant[0]}, give it that role with "
                f"{name}={meant[0]}, or dismiss it with {name}=ignore."
            )
    refuse_unread_conditions(side, "a change")
    units = side.unread_like("units?$|^uom$")
    amounts = zip(side.texts("amount"), side.texts("mode"))
    plain = [
        n for n, (amount, mode) in enumerate(amounts) if amount and mode.lower() in ("add", "set")
    ]
    side.refuse_unread(
        "amounts are in minutes, km/h and vehicles",
        "",
        lambda cells: cells in units
        and any(UNIT_OF_WORD.get(c.lower()) in _OTHER_UNITS for c in (cells[row] for row in plain)),
        "Convert the amounts",
    )
    scopes = zip(*map(side.texts, ("change", "origin", "destination", "zone")))
    for_all = [
        n for n, (what, *zones) in enumerate(scopes) if what.lower() == "demand" and not any(zones)
    ]
    telling = side.unread_like("zone|taz|orig|dest|^(from|to)$")
    side.refuse_unread(
        "a change in demand with no zone is for all trips",
        "zone",
        lambda cells: cells in telling and any(cells[row] for row in for_all),
    )


def read_costs(side: SideTable) -> dict[str, float]:
    """Return the cost of each scenario that has one, which one of its rows gives, or all alike."""
    if not (costs := _amounts_by_scenario(side, "cost")):
        raise InputError(
            f"No scenario of {side.name} has a cost. Give each project its own, in a column “cost”."
        )
    return costs


def priced(scenarios: Sequence[Scenario], side: SideTable) -> list[Scenario]:
    """Give them the costs and the running costs that their table has."""
    costs, running = (_amounts_by_scenario(side, role) for role in ("cost", "running_cost"))
    return [replace(s, cost=costs.get(s.name), running_cost=running.get(s.name)) for s in scenarios]


def _amounts_by_scenario(side: SideTable, role: str) -> dict[str, float]:
    names, values, costs = np.array(side.texts("scenario")), side.numbers_of(role), {}
    what = role.replace("_", " ")
    for name in dict.fromkeys(names[~np.isnan(values)].tolist()):
        given = np.unique(values[(names == name) & ~np.isnan(values)])
        if len(given) != 1 or not 0 <= given[0] < np.inf:
            rows = side.table.name_rows(np.flatnonzero(names == name))
            raise InputError(
                f"The project “{name}” needs one {what}, of zero or more, in {rows}. Give the "
                f"whole {what} on one row."
            )
        costs[name] = float(given[0])
    return costs


def scenario_table(scenarios: Sequence[Scenario]) -> Table:
    """Return the table that :func:`read_scenarios` reads."""
    rows = []
    for scenario in scenarios:
        for change in scenario.changes:
            if isinstance(change, NewRoad):
                rows.append({"scenario": scenario.name, "change": NEW_ROAD, **road_cells(change)})
                continue
            if isinstance(change, Site):
                rows.append({"scenario": scenario.name, "change": SITE, **site_cells(change)})
                continue
            row: dict[str, object] = {
                "scenario": scenario.name,
                "amount": change.amount,
                "mode": change.mode,
            }
            if isinstance(change, LinkChange):
                row["change"] = "time" if change.quantity == "free_flow_time" else change.quantity
                row["class"] = change.travel_class
                row["links"] = ", ".join(map(str, change.links))
            else:
                row.update(change="demand", origin=change.origin, destination=change.destination)
                row.update({"zone": change.zone, "class": change.travel_class})
            rows.append(row)
    names: tuple[str, ...] = COLUMNS
    for field in ("cost", "running_cost"):
        costs = {scenario.name: getattr(scenario, field) for scenario in scenarios}
        rows = [{**row, field: costs[str(row["scenario"])]} for row in rows]
        names += (field,) * any(cost is not None for cost in costs.values())
    kinds = {row["change"] for row in rows}
    names += ROAD_COLUMNS * (NEW_ROAD in kinds) + SITE_COLUMNS * (SITE in kinds)
    return Table.of("scenarios", {name: [row.get(name) for row in rows] for name in names})
