"""Commands that start from inputs: check, assign, import and example."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..engine.errors import InputError
from ..engine.examples import EXAMPLES, write_example
from ..engine.inputs import Checked, Options, check_inputs
from ..engine.inputs.findings import NOTE, Report
from ..engine.inputs.option_tables import read_classes, read_road_types
from ..engine.inputs.options import CONTROLS, Control
from ..engine.results.files.safe_writing import require_writable
from ..engine.results.files.saved_run import require_savable, save_run
from ..engine.results.maps.base_maps import flow_map, problem_map
from ..engine.results.maps.imported_layers import IMPORT_CONTROLS, imported_layers
from ..engine.results.wording import totals_sentence
from ..engine.study.run import solve_model
from .console import BAD_INPUT, NOT_CONVERGED, TABLE_ENDINGS, Console, add_command, machine_of


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "assign", assign)
    _add_inputs(parser)
    parser.add_argument(
        "--out", type=Path, required=True, help="a .gpkg to save the run in, or a .csv of the flows"
    )
    parser = add_command(commands, "check", check)
    _add_inputs(parser)
    parser.add_argument("--out", type=Path, help="a .gpkg or .csv for the problem places")
    parser = add_command(commands, "import", import_network)
    parser.add_argument("source", help="a TNTP or GMNS folder, or an OSM extract")
    parser.add_argument("--out", type=Path, required=True, help="the .gpkg to write")
    _add_options(parser, IMPORT_CONTROLS)
    parser = add_command(commands, "example", example)
    parser.add_argument("name", nargs="?", choices=list(EXAMPLES), default="river-city")
    parser.add_argument("--folder", type=Path, default=Path(), help="where to write it")


def _add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "roads",
        help="a line layer (FILE or FILE|layername=NAME), a table of links, TNTP, GMNS or OSM",
    )
    parser.add_argument("demand", help="a long or square table, OMX, Visum text or TNTP")
    parser.add_argument(
        "--zones", help="points, polygons or a list of nodes; without it, the demand names nodes"
    )
    parser.add_argument("--classes", help="a table with a row for each class")
    _add_options(parser, CONTROLS)


def _add_options(parser: argparse.ArgumentParser, controls: Sequence[Control]) -> None:
    parser.add_argument(
        "--road-types", help="a table of defaults by road type, instead of the one for OSM"
    )
    groups = {
        name: parser.add_argument_group(name) for name in dict.fromkeys(c.group for c in controls)
    }
    for control in controls:
        flag, group = "--" + control.name.replace("_", "-"), groups[control.group]
        text = control.help + (
            f" Default: {control.default}." if control.default not in ("", False) else ""
        )
        if isinstance(control.default, bool):
            group.add_argument(flag, action="store_true", help=text)
        else:
            choices = None if control.is_open else control.choices
            metavar = None if choices else "X"
            group.add_argument(
                flag,
                type=type(control.default),
                default=control.default,
                choices=choices,
                metavar=metavar,
                help=text,
            )


def _options(chosen: argparse.Namespace) -> Options:
    options = Options(**{c.name: getattr(chosen, c.name, c.default) for c in CONTROLS})
    if chosen.road_types:
        options = replace(options, road_types=read_road_types(chosen.road_types))
    return (
        replace(options, classes=read_classes(chosen.classes))
        if getattr(chosen, "classes", None)
        else options
    )


def _inputs(chosen: argparse.Namespace, options: Options) -> list[Any]:
    tables = chosen.roads, chosen.demand, chosen.zones, chosen.classes, chosen.road_types
    return [*tables, *(part.demand for part in options.classes)]


def _checked(sources: tuple[Any, Any, Any], options: Options, console: Console) -> Checked:
    checked = check_inputs(*sources, options, progress=console.monitor.part(0, 0.1).report)
    if guesses := checked.options.differences_from(options):
        flags = (f"--{name.replace('_', '-')} {value}" for name, value in guesses.items())
        console.say(f"Guessed: {' '.join(flags)}")
    _tell(checked.report, console)
    return checked


def _tell(report: Report, console: Console) -> None:
    if report.summary:
        console.say(report.summary)
    for finding in report.findings:
        (console.say if finding.severity == NOTE else console.complain)(str(finding))


def check(chosen: argparse.Namespace, console: Console) -> int:
    """Report every problem in the inputs, without solving."""
    options = _options(chosen)
    if chosen.out:
        require_writable(chosen.out, _inputs(chosen, options), TABLE_ENDINGS)
    checked = _checked((chosen.roads, chosen.demand, chosen.zones), options, console)
    if chosen.out:
        console.write(chosen.out, [problem_map(checked.report.problem_table())])
    return BAD_INPUT if checked.model is None else 0


def assign(chosen: argparse.Namespace, console: Console) -> int:
    """Check the inputs, solve the equilibrium and save it."""
    options = _options(chosen)
    require_writable(chosen.out, _inputs(chosen, options), TABLE_ENDINGS)
    return _solve_and_save(
        (chosen.roads, chosen.demand, chosen.zones), options, chosen.out, chosen, console
    )


def _solve_and_save(
    sources: tuple[Any, Any, Any],
    options: Options,
    out: Path,
    chosen: argparse.Namespace,
    console: Console,
) -> int:
    is_csv = out.suffix.lower() == ".csv"
    if not is_csv:
        require_savable(out, sources)
    checked = _checked(sources, options, console)
    if checked.model is None:
        return BAD_INPUT
    problems, monitor = checked.report.problem_table(), console.monitor.part(0.1, 0.95)
    run = solve_model(checked.model, problems, monitor=monitor, **machine_of(chosen))
    (console.say if run.base.converged else console.complain)(run.base.status)
    console.say(totals_sentence(run))
    if is_csv:
        console.write(out, [flow_map(run)])
    else:
        save_run(run, out, progress=console.monitor.part(0.95, 1).report)
        console.say(f"Wrote {out}")
    return 0 if run.base.converged else NOT_CONVERGED


def import_network(chosen: argparse.Namespace, console: Console) -> int:
    """Turn TNTP, GMNS or OSM data into layers that are ready to run."""
    require_writable(chosen.out, [chosen.source], (".gpkg",))
    outputs, report = imported_layers(chosen.source, _options(chosen), console.monitor)
    _tell(report, console)
    console.write(chosen.out, outputs)
    return BAD_INPUT if report.has_errors else 0


def example(chosen: argparse.Namespace, console: Console) -> int:
    """Write an example's inputs, and solve it."""
    if chosen.folder.is_file():
        raise InputError(f"{chosen.folder} is a file. Give a folder.")
    chosen.folder.mkdir(parents=True, exist_ok=True)
    written = write_example(chosen.name, chosen.folder)
    console.say(f"{written.title}: the inputs are in {written.path}")
    sources = written.source("roads"), written.source("demand"), written.source("zones")
    return _solve_and_save(sources, written.options, written.result_path, chosen, console)
