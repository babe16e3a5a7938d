"""Commands that ask a saved result a question."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, Callable

from ..engine.analysis.jacobians import PARAMETERS
from ..engine.analysis.uncertainty import UNCERTAIN_PARAMETERS
from ..engine.errors import InputError
from ..engine.formatting import figure
from ..engine.inputs.deviations import read_uncertainty
from ..engine.inputs.scenario_table import CHANGES, COLUMNS, read_change, read_scenarios
from ..engine.model.scenario import MODES, Scenario
from ..engine.results import Run, open_run
from ..engine.results.files.appraisal_report import write_report
from ..engine.results.files.jacobian_file import JacobianExport
from ..engine.results.files.safe_writing import require_writable
from ..engine.results.maps import change_maps, question_maps
from ..engine.results.maps.styles import numbered
from ..engine.results.wording import trust, welfare_rows
from ..engine.study.change_names import describe_change
from .console import TABLE_ENDINGS, Console, add_command, machine_of

_LINKS = "link ids, feature ids or FROM>TO nodes, separated by commas"


def add_commands(commands: Any) -> None:
    def add(
        name: str,
        run: Callable[[argparse.Namespace, Console], None],
        out: str = "a .gpkg or .csv to write",
    ) -> argparse.ArgumentParser:
        parser = add_command(commands, name, run)
        parser.add_argument("result", type=Path, help="the .gpkg that assign wrote")
        parser.add_argument("--out", type=Path, required=run is not scenario, help=out)
        return parser

    parser = add(
        "scenario",
        scenario,
        "a .gpkg for all results, or a .csv for the flow changes (of a table: the summary)",
    )
    parser.add_argument(
        "--table", help=f"a table of scenarios, with the columns {', '.join(COLUMNS)}"
    )
    parser.add_argument("--change", choices=CHANGES, help="what changes, if there is no table")
    parser.add_argument("--links", help=_LINKS)
    parser.add_argument("--amount", help="such as -10%% or 2.5")
    parser.add_argument("--mode", choices=MODES, help="needed unless the amount ends in %%")
    for name in ("origin", "destination", "zone", "class"):
        parser.add_argument(f"--{name}", help="limits a change in demand")
    parser.add_argument("--exact", action="store_true", help="solve exactly instead of predicting")
    parser.add_argument(
        "--report", type=Path, help="an .html report; those of a table are numbered"
    )

    parser = add("critical", critical)
    parser.add_argument("--by", choices=list(question_maps.RANKINGS), default="capacity")
    add("influence", influence).add_argument("--links", required=True, help=_LINKS)
    add("select-link", select_link).add_argument("--links", required=True, help=_LINKS)

    parser = add("uncertainty", uncertainty)
    parser.add_argument("--parameter", choices=UNCERTAIN_PARAMETERS, default="capacity")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--cv", type=float, help="a coefficient of variation for all, such as 0.1")
    source.add_argument(
        "--deviations",
        nargs=2,
        metavar=("TABLE", "FIELD"),
        help="standard deviations, in minutes or vehicles a period",
    )
    source.add_argument("--covariance", metavar="TABLE", help="a square table with labels")
    parser.add_argument(
        "--correlate", metavar="LINK", help="also give this link's correlations (.gpkg only)"
    )

    parser = add("skim", skim)
    parser.add_argument("--with-trips", action="store_true", help="only the pairs that have trips")
    parser.add_argument("--class", help="the first class by default")

    parser = add("jacobian", jacobian, "the .csv to write")
    parser.add_argument("--parameter", choices=PARAMETERS, default="capacity")
    parser.add_argument("--of", choices=("flow", "cost"), default="flow")
    parser.add_argument("--rows", help=f"{_LINKS}; all by default")
    parser.add_argument("--columns", help=f"{_LINKS}; all by default")


def _open(chosen: argparse.Namespace, console: Console, *inputs: Any) -> Run:
    if chosen.out:
        require_writable(chosen.out, [chosen.result, *inputs], TABLE_ENDINGS)
    run = open_run(
        chosen.result, progress=console.monitor.part(0, 0.4).report, **machine_of(chosen)
    )
    console.monitor = console.monitor.part(0.4, 1)
    return run


def scenario(chosen: argparse.Namespace, console: Console) -> None:
    """Predict or solve one change, or a table of scenarios."""
    if bool(chosen.table) == any(vars(chosen).get(name) for name in COLUMNS):
        raise InputError("Give either --table, or one --change with its links and amount.")
    if chosen.report:
        require_writable(chosen.report, [chosen.result, chosen.table], (".html", ".htm"))
    run = _open(chosen, console, chosen.table)
    if chosen.table:
        scenarios = read_scenarios(chosen.table, run.model)
    else:
        change = read_change(run.model, vars(chosen))
        scenarios = [Scenario(describe_change(run.model, change), [change])]
    for each in scenarios:  # so that a slip in the last does not waste the others
        each.apply(run.model.network, run.model.classes, run.model.node_of)

    appraisals = []
    for number, each in enumerate(scenarios):
        monitor = console.monitor.share(number, len(scenarios))
        appraisals.append(appraisal := run.appraise(each, chosen.exact, monitor))
        (console.say if appraisal.is_sound else console.complain)(
            f"{each.name}: {trust(appraisal)}"
        )
        for label, value, unit in welfare_rows(run.model, appraisal.change):
            console.say(f"  {label}: {figure(value, signed=True)} {unit}")
        if chosen.report:
            path = (
                chosen.report.with_stem(f"{chosen.report.stem}_{number + 1}")
                if chosen.table
                else chosen.report
            )
            write_report(path, appraisal)
            console.say(f"Wrote {path}")
    if chosen.out:
        summary = change_maps.summary_table(appraisals)
        details = numbered([change_maps.scenario_maps(each) for each in appraisals])
        console.write(chosen.out, [summary, *details] if chosen.table else [*details, summary])


def critical(chosen: argparse.Namespace, console: Console) -> None:
    """Rank the links by the worth of capacity, of a minute saved or of a toll."""
    run = _open(chosen, console)
    console.write(chosen.out, [question_maps.critical_map(run, chosen.by, console.monitor)])


def influence(chosen: argparse.Namespace, console: Console) -> None:
    """Find what moves a link's flow: its substitutes and complements."""
    run = _open(chosen, console)
    console.write(
        chosen.out, [question_maps.influence_map(run, run.model.find_links(chosen.links))]
    )


def select_link(chosen: argparse.Namespace, console: Console) -> None:
    """Trace the traffic that uses some links."""
    run = _open(chosen, console)
    console.write(
        chosen.out,
        question_maps.select_link_maps(run, run.model.find_links(chosen.links), console.monitor),
    )


def uncertainty(chosen: argparse.Namespace, console: Console) -> None:
    """Propagate uncertainty in capacity, time or demand to the flows."""
    if chosen.correlate and chosen.out.suffix.lower() == ".csv":
        raise InputError("A .csv file holds one table. Write a .gpkg to get the correlations too.")
    run = _open(chosen, console, chosen.covariance, *(chosen.deviations or ())[:1])
    links = run.model.find_links(chosen.correlate) if chosen.correlate else ()
    spread = read_uncertainty(
        run.model, chosen.parameter, chosen.cv, chosen.deviations, chosen.covariance
    )
    result = run.base.uncertainty(chosen.parameter, progress=console.monitor.report, **spread)
    outputs = [question_maps.uncertainty_map(run, result)]
    console.say(outputs[0].title)
    console.write(
        chosen.out,
        outputs + numbered([[question_maps.correlation_map(run, result, link)] for link in links]),
    )


def skim(chosen: argparse.Namespace, console: Console) -> None:
    """Write the time, distance, toll and perturbed cost between zones."""
    run = _open(chosen, console)
    console.write(
        chosen.out,
        [
            question_maps.skim_table(
                run, not chosen.with_trips, vars(chosen)["class"], console.monitor
            )
        ],
    )


def jacobian(chosen: argparse.Namespace, console: Console) -> None:
    """Export the derivatives of flows or costs."""
    run = _open(chosen, console)
    rows, columns = (
        run.model.find_links(text) if text else None for text in (chosen.rows, chosen.columns)
    )
    export = JacobianExport(run, chosen.parameter, chosen.of, rows, columns)
    console.say(f"The Jacobian has {export}.")
    export.write(chosen.out, console.monitor)
    console.say(f"Wrote {chosen.out}")
