"""Run the benchmarks, and print their tables. Name parts to run only those."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ...engine.formatting import figure
from ...engine.results import save_run
from ...engine.study.solving import solve_model
from ..desktop import ROOT, environment, make_profile, qgis_command
from .cases import REFERENCE_WELFARE, SHARED, mapped_model, read_case

_PEERS = {"aequilibrae": "1.7.2", "pytraf": "0.3.1"}
_COMPARED = ("anaheim", "winnipeg", "berlin-center", "chicago-sketch")
_RELEASE = "02eb559"  # the portable solver is held against it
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


def peer(case: str, program: str = "aequilibrae") -> dict[str, float]:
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
            1e-6,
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
    with tempfile.TemporaryDirectory() as folder:
        archive = f"{folder}/release.tar"
        output_of("git", "-C", ROOT, "archive", "--prefix=purc_traffic/", "-o", archive, _RELEASE)
        output_of("tar", "-C", folder, "-xf", archive)
        print_runs("Cold solves", {case: _speeds(case, folder) for case in _COMPARED})


def _speeds(case: str, release: str) -> dict[str, float]:
    def cold(backend: str, spread: float, **variables: str) -> dict[str, float]:
        command = sys.executable, Path(__file__).with_name("cold_solve.py"), case, backend, spread
        return dict(json.loads(output_of(*command, PURC_SHARED=str(SHARED), **variables)))

    print(f"Timing {case}", file=sys.stderr, flush=True)
    before, portable = cold("portable", 0.5, PYTHONPATH=release), cold("portable", 0.5)
    compiled, pytraf = cold("compiled", 0.5), peer(case, "pytraf")["solve"]
    return {
        "Portable, s": portable["solve"],
        f"Portable, times as fast as {_RELEASE}": before["solve"] / portable["solve"],
        "Portable, MB": portable["memory"],
        f"Portable at {_RELEASE}, MB": before["memory"],
        "Compiled, s": compiled["solve"],
        "Compiled, MB": compiled["memory"],
        "Compiled, times as fast as pytraf": pytraf / compiled["solve"],
        "pytraf, s": pytraf,
        "AequilibraE, s": peer(case)["solve"],
        **{f"At a spread of 1.75, {name}, s": cold(name, 1.75)["solve"] for name in _BACKENDS},
    }


def regional() -> None:
    with tempfile.TemporaryDirectory() as folder:
        result = f"{folder}/regional.gpkg"
        print_study("Chicago regional", "regional", f"0.5 compiled {result}", module="large")
        clicked = in_qgis("clicks.py", "compiled", PURC_RESULT=result, PURC_CLICKS="2")
    print_runs("Chicago regional in QGIS", {"compiled": clicked})
    print_study("10,000 zones", "many_zones", module="large")


def turns() -> None:
    print_study("Turns on berlin-center", "turns")


def junctions() -> None:
    towns = "lima", "newport:10000", "newport:15000", "newport:20000"
    print_study("Guessed controls", "guessed", *towns, module="junctions")
    print_study("Tempe's turning counts", "tempe", "none", "own", module="junctions")


def tolls() -> None:
    print_study("Tolls on berlin-center", "tolls")


def cluster() -> None:
    print_study("Pairs on Berlin", "cluster", "200000", module="large")


def jacobian() -> None:
    print_study("The whole Jacobian of berlin-8046", "whole_jacobian", module="large")


def accuracy() -> None:
    runs = (
        (f"{case}, {name}", measure("solve_only", case, name))
        for case in REFERENCE_WELFARE
        for name in _BACKENDS
    )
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
    """A case is the study's arguments, separated by spaces. A path comes last."""
    command = sys.executable, "-m", f"{__package__}.{module}", name
    runs = [json.loads(output_of(*command, *case.split())) for case in cases or [""]]
    print_table(
        title,
        [case.partition(" /")[0] for case in cases] or [""],
        ((key, [run[key] for run in runs]) for key in runs[0]),
    )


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
                runs[f"{case} {backend}"] = in_qgis(
                    "clicks.py", backend, PURC_RESULT=result, PURC_SITES="1"
                )
    print_runs("Closures and sites in QGIS", runs)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            speed,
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
            junctions,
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
