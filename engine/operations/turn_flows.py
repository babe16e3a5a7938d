"""Give the turning flows of junctions, for the base or a scenario."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..inputs.checked_model import Model
from ..inputs.options import TableOptions
from ..inputs.tables.labels import as_label, match
from ..inputs.tables.table import Table
from ..monitor import Monitor
from ..results.files.html_page import page, write_page
from ..results.files.junction_diagram import junction_html
from ..results.maps.styles import StyledTable
from ..study.junction_flows import Junction, junction_nodes, junction_pairs
from ..study.run import Appraisal, Run
from .caller import Caller
from .declaration import Answer, FileOutput, Operation, TableOutput
from .parameters import READING, RESULT, File, Links, Text
from .scenario import named_scenario

_MOST_DRAWN = 200


def turning_flows(
    run: Run,
    nodes: str | None,
    links: np.ndarray | None,
    table: str | None,
    name: str | None,
    reading: TableOptions,
    caller: Caller,
) -> Answer:
    network, appraisal = run.model.network, None
    chosen = [] if links is None else network.ends[1][links].tolist()
    for text in filter(str.strip, re.split("[,;]", nodes or "")):
        chosen += match([as_label(text) or 0], list(network.node_index)).tolist()
        if chosen[-1] < 0:
            raise InputError(f"There is no node “{text.strip()}”. Use a to_node of the flows.")
    if table:
        scenario = named_scenario(table, name, run, reading, caller)
        appraisal = Appraisal(run, scenario).solved(caller.monitor, keeps_equilibrium=True)
        name = scenario.name
    found = junction_pairs(
        run,
        appraisal,
        list(dict.fromkeys(chosen)) or junction_nodes(run.model).tolist(),
        bool(chosen),
    )
    return junction_answer(appraisal.model if appraisal else run.model, found, name or "")


def junction_answer(
    model: Model, found: Sequence[tuple[Junction, Junction | None]], scenario: str
) -> Answer:
    ids, nodes, rows = model.network.link_labels, list(model.network.node_index), []
    compares = any(base for _, base in found)  # a junction that is new has no change
    for junction, base in found:
        before = {m.path: m.flow for m in base.movements} if base else {}
        rows += [
            {
                "junction": nodes[junction.node],
                "from_link": ids[m.path[0]],
                "to_link": ids[m.path[-1]],
                "from_road": junction.names[m.from_arm],
                "to_road": junction.names[m.to_arm],
                "turn": m.kind,
                "flow": m.flow,
                "penalty_min": np.nan if np.isinf(m.penalty) else m.penalty,
                "banned": int(np.isinf(m.penalty)),
                **({"flow_change": m.flow - before.get(m.path, np.nan)} if compares else {}),
            }
            for m in junction.movements
        ]
    if not rows:
        raise InputError("No route can pass through those nodes. Choose junctions of the roads.")
    title = "Turning flows" + f" with {scenario}" * bool(scenario)

    def write_report(path: Path, _: Monitor) -> None:
        if len(found) > _MOST_DRAWN:
            raise InputError(
                f"A report holds up to {_MOST_DRAWN} junctions. Name those that you want."
            )
        write_page(path, page(title, *(junction_html(model, *pair) for pair in found)))

    table = Table.of("turn_flows", {name: [row[name] for row in rows] for name in rows[0]})
    return Answer({"output": StyledTable(table, title)}, {"report": write_report})


TURN_FLOWS = Operation(
    "turns",
    "turnflows",
    "Turning flows",
    "Gives the flow of every turn at some junctions, or at all, as a table and as diagrams. A "
    "roundabout that is named is one junction. A scenario is solved exactly.",
    turning_flows,
    [
        RESULT,
        Text("nodes", "Junctions (all if empty)", "Node ids, separated by commas."),
        Links("links", "Or the junctions ahead of these links"),
        File(
            "table", "Table of scenarios", "To get the turns after a change, beside those before."
        ),
        Text("name", "Scenario name", "The first by default."),
        READING,
    ],
    [
        TableOutput("output", "Turning flows", ""),
        FileOutput("report", "Diagrams", (".html", ".htm")),
    ],
)
