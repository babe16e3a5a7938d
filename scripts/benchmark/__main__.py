"""Run the benchmarks, and print their tables. Name parts to run only those."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from ...engine.formatting import figure
from ...engine.results import save_run
from ...engine.study.run import solve_model
from ..desktop import ROOT, environment, make_profile, qgis_command
from .cases import REFERENCE_WELFARE, SHARED, mapped_model, read_case

_PEERS = {"aequilibrae": "1.7.2", "pytraf": "0.3.1"}
_COMPARED = ("anaheim", "winnipeg", "berlin-8046", "berlin-center", "chicago-sketch")
_BACKENDS = ("portable", "compiled")


def output_of(*command: object, **variables: str) -> str:
    done = subprocess.run(
        [str(part) for part in command],
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(done.stderr[-3000:])
    return done.stdout


def measure(*arguments: object) -> dict[str, float]:
    return dict(json.loads(output_of(sys.executable, "-m", f"{__package__}.measure", *arguments)))


def yardstick(backend: str, case: str) -> float:
    with tempfile.TemporaryDirectory() as cache:  # its own folder may be read-only
        said = output_of(
            sys.executable,
            "-B",
            SHARED / "yardstick" / f"{backend}.py",
            case,
            NUMBA_CACHE_DIR=cache,
        )
    return float(said.split()[1])


def peer(case: str, program: str = "aequilibrae", gap: float = 1e-6) -> dict[str, float]:
    venv, package = ROOT / ".venv-peer", f"{program}=={_PEERS[program]}"
    if not (venv / package).exists():
        output_of(sys.executable, "-m", "venv", venv)
        output_of(venv / "bin" / "pip", "install", package)
        (venv / package).touch()
    network, demand = read_case(case)
    names = "from_node", "to_node", "free_flow_time", "capacity", "alpha", "beta", "centroids"
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            f"{folder}/case.npz", **{name: getattr(network, name) for name in names}, **vars(demand)
        )
        said = output_of(
            venv / "bin" / "python",
            Path(__file__).with_name(f"peer_{program}.py"),
            f"{folder}/case.npz",
            gap,
            AEQ_SHOW_PROGRESS="FALSE",
        )
    return dict(json.loads(said.splitlines()[-1]))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[tuple[str, Iterable[float]]]
) -> None:
    print(f"\n| {title} | {' | '.join(header)} |\n|---|{'--:|' * len(header)}")
    for name, values in rows:
        print(
            f"| {name} | {' | '.join(f'{v:.0e}' if 0 < v < 1e-4 else figure(v) for v in values)} |",
            flush=True,
        )


def speed() -> None:
    runs = []
    for case in _COMPARED:
        print(f"Timing {case}", file=sys.stderr, flush=True)
        run = {
            f"{name} {key}": value
            for name in _BACKENDS
            for key, value in measure("solve_and_ask", case, name).items()
        }
        run.update({f"{name} yardstick": yardstick(name, case) for name in _BACKENDS})
        run.update({f"peer {key}": value for key, value in peer(case).items()})
        runs.append({**run, "one thread": measure("solve_only", case, "compiled", 1)["solve"]})

    def row(name: str, key: str, over: str = "") -> tuple[str, list[float]]:
        return name, [run[key] / run.get(over, 1) for run in runs]

    def for_both(name: str, key: str, over: str = "") -> list[tuple[str, list[float]]]:
        return [row(f"{name}, {b}", key.format(b), over.format(b)) for b in _BACKENDS]

    seconds = [
        *for_both("Solve", "{} solve"),
        row("Solve, compiled, one thread", "one thread"),
        *for_both("Yardstick", "{} yardstick"),
        row("AequilibraE", "peer solve"),
        *for_both("Click before preparing", "{} click"),
        *for_both("Preparing", "{} prepare"),
        *for_both("Click once prepared", "{} prepared_click"),
        *for_both("The same with welfare by pair", "{} with_zones"),
        *for_both("Exact +10% scenario, warm", "{} warm"),
        *for_both("Exact closure, warm", "{} closure"),
    ]
    print_table("Seconds", _COMPARED, seconds)
    ratios = [
        *for_both("Solve against its yardstick", "{} yardstick", "{} solve"),
        *for_both("Solve against AequilibraE", "peer solve", "{} solve"),
        row("Two threads against one, compiled", "one thread", "compiled solve"),
        *for_both("Unprepared click against the solve", "{} solve", "{} click"),
        *for_both("Prepared click against AequilibraE", "peer solve", "{} prepared_click"),
        *for_both("Warm against cold, prepared", "{} solve", "{} warm"),
        *for_both("Warm against cold, unprepared", "{} solve", "{} unprepared_warm"),
    ]
    print_table("Times as fast", _COMPARED, ratios)
    print(
        "\nGeometric mean of the first row, without Anaheim: "
        f"{geometric_mean(ratios[0][1][1:]):.1f}"
    )
    memory = [
        *for_both("Solve", "{} memory"),
        *for_both("With preparing and scenarios", "{} prepared_memory"),
        row("AequilibraE", "peer memory"),
    ]
    print_table("Peak memory, MB", _COMPARED, memory)


def spreads() -> None:
    rows = [
        (
            f"{name}, spread {spread}",
            [measure("solve_at", case, name, spread)["solve"] for case in _COMPARED],
        )
        for name in _BACKENDS
        for spread in (1.75, 0.5)
    ]
    print_table(
        "Seconds", _COMPARED, [*rows, ("pytraf", [peer(c, "pytraf")["solve"] for c in _COMPARED])]
    )


def regional() -> None:
    print_study("Chicago regional", "regional", "0.5", "1.75", "0.5 portable", module="large")
    print_study("10,000 zones", "many_zones", module="large")
    runs = {program: peer("chicago-regional", program, 1e-4) for program in _PEERS}
    print_table(
        "Peers, to a gap of 1e-4", ("Seconds", "MB"), ((n, run.values()) for n, run in runs.items())
    )


def turns() -> None:
    print_study("Turns on berlin-center", "turns")


def tolls() -> None:
    print_study("Tolls on berlin-center", "tolls")


def cluster() -> None:
    print_study("Pairs on Berlin", "cluster", "1000000", module="large")


def jacobian() -> None:
    print_study("The whole Jacobian of berlin-8046", "whole_jacobian", module="large")


def accuracy() -> None:
    runs = ((case, measure("solve_only", case, "compiled", 2)) for case in REFERENCE_WELFARE)
    print_table(
        "Against the reference",
        ("Flow", "Welfare"),
        ((case, (run["flow_error"], run["welfare_error"])) for case, run in runs),
    )


def experiment() -> None:
    print_table(
        "The paper's experiment",
        ("berlin-8046",),
        ((name, [value]) for name, value in measure("paper_experiment").items()),
    )


def print_study(title: str, name: str, *cases: str, module: str = "studies") -> None:
    """A case is the study's arguments, separated by spaces."""
    command = sys.executable, "-m", f"{__package__}.{module}", name
    runs = [json.loads(output_of(*command, *case.split())) for case in cases or [""]]
    print_table(title, cases or [""], ((key, [run[key] for run in runs]) for key in runs[0]))


def fitting() -> None:
    print_study("Roanoke's counts", "fitting")
    print_study("Chicago regional's gravity matrix", "first_matrix")


def focused() -> None:
    cases = (
        f"{case} {spread}"
        for case in ("winnipeg", "berlin-center", "roanoke")
        for spread in (1.75, 0.5)
    )
    print_study("Focused answers", "focused", *cases)
    print_study("On berlin-center", "focused_speed", *_BACKENDS)


def checked() -> None:
    print_study("Default answers", "saturated", "anaheim", "winnipeg", "roanoke", module="checked")


def print_growth(title: str, measured: str, sizes: dict[str, int]) -> None:
    small, large = (measure(measured, size) for size in sizes.values())
    rows = ((key, (small[key], large[key], large[key] / small[key])) for key in small)
    print_table(title, (*sizes, "Ratio"), rows)


def scaling() -> None:
    print_growth("Pairs on Berlin", "many_pairs", {"100,000": 100_000, "1,000,000": 1_000_000})


def reading() -> None:
    print_growth("Reading and checking", "reading", {"Small": 30_000, "Large": 300_000})


def in_qgis(script: str, backend: str, **variables: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = qgis_command(
            make_profile(Path(folder)), Path(__file__).with_name(script), "1366x768"
        )
        own = {"PURC_BACKEND": backend, "PURC_FOLDER": folder, "PURC_SHARED": str(SHARED)}
        output_of(*command, **environment({**own, **variables}))
        return dict(json.loads((Path(folder) / "figures.json").read_text()))


def print_runs(title: str, runs: dict[str, dict[str, float]]) -> None:
    keys = next(iter(runs.values()))
    print_table(title, list(runs), ((key, [run[key] for run in runs.values()]) for key in keys))


def window() -> None:
    print_runs("QGIS on berlin-center, seconds", {b: in_qgis("window.py", b) for b in _BACKENDS})


def answers() -> None:
    cases = (f"{c} {b}" for c in ("roanoke", "berlin-center", "chicago-sketch") for b in _BACKENDS)
    print_study("Closures", "closures", *cases, module="answers")


def clicks() -> None:
    runs = {}
    with tempfile.TemporaryDirectory() as folder:
        for case in ("roanoke", "berlin-center"):
            save_run(solve_model(mapped_model(case)), result := f"{folder}/{case}.gpkg")
            for backend in _BACKENDS:
                runs[f"{case} {backend}"] = in_qgis("clicks.py", backend, PURC_RESULT=result)
    print_runs("Closures in QGIS", runs)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            speed,
            spreads,
            accuracy,
            experiment,
            scaling,
            reading,
            window,
            answers,
            clicks,
            fitting,
            focused,
            checked,
            regional,
            cluster,
            jacobian,
            turns,
            tolls,
        )
    }
    if not SHARED.is_dir() or set(sys.argv[1:]) - set(parts):
        sys.exit(
            "Set PURC_SHARED to the folder with the public data, and name parts among: "
            f"{' '.join(parts)}"
        )
    for name in sys.argv[1:] or parts:
        parts[name]()
