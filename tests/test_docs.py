"""The examples in the manual run, and its links lead somewhere."""

import csv
import doctest
import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from support import surface
from support.qgis_desktop import play
from support.shared import ROOT

from purc_traffic.cli import main
from purc_traffic.engine.equilibrium import solving
from purc_traffic.engine.inputs.side_tables.trip_rates import read_trip_rates
from purc_traffic.engine.model import network
from purc_traffic.engine.operations import all_operations
from purc_traffic.scripts.desktop import environment, make_profile, qgis_process


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture
def folder(city, tmp_path, monkeypatch):
    shutil.copy(city.path, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_python_page(folder):
    names = {}
    exec("\n".join(blocks("python.md", "python")), names)
    assert names["closure"].verdict == "solved exactly"


def test_the_commands(folder):
    (folder / "scenarios.csv").write_text(blocks("batch.md", "csv")[0])
    for line in blocks("batch.md", "sh")[0].splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    assert len((folder / "summary.csv").read_text().splitlines()) == 1 + 3


@pytest.mark.slow
@pytest.mark.parametrize(("study", "field"), [("site", "site_flow"), ("value", "bcr")])
def test_the_studies(study, field, folder):
    page = {"site": "sites.md", "value": "value.md"}[study]
    (folder / "schemes.csv").write_text(blocks("value.md", "csv")[0])
    for line in blocks(page, "sh")[0].splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    with (folder / f"{study}.csv").open(encoding="utf-8") as file:
        assert max(float(row[field]) for row in csv.DictReader(file)) > 1
    assert "<svg" in (folder / f"{study}.html").read_text(encoding="utf-8")


def test_the_trip_rates(tmp_path):
    (tmp_path / "rates.csv").write_text(blocks("sites.md", "csv")[0])
    assert read_trip_rates(tmp_path / "rates.csv")[0]["Supermarket"] == ("m2", 0.03, 0.025, 30)


def test_the_manual_is_short():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in pages) < 13_000


def test_the_processing_examples(folder):
    (folder / "example.py").write_text(blocks("batch.md", "python")[0])
    play("toolbox.run_the_manuals_example", folder)
    profiles = str(make_profile(folder / "qgis"))
    variables = environment({"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": profiles})
    arguments = shlex.split(blocks("batch.md", "sh")[1])[1:]
    subprocess.run([qgis_process(), *arguments], env=variables, check=True, timeout=300)
    assert (folder / "critical.gpkg").exists()


@pytest.mark.parametrize("module", [solving, network])
def test_the_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_one_file_adds_an_operation_to_both_doors(city, city_run, tmp_path):
    copy = tmp_path / "purc_traffic"
    for name in ("engine", "cli", "ui"):
        shutil.copytree(ROOT / name, copy / name)
    for file in ROOT.glob("*.py"):
        shutil.copy(file, copy)
    (copy / "engine" / "operations" / "busiest.py").write_text(blocks("code.md", "python")[0])

    def python(*words):
        variables = {**os.environ, "PYTHONPATH": str(tmp_path), "PURC_BACKEND": "portable"}
        return subprocess.check_output([sys.executable, *words], cwd=tmp_path, env=variables)

    python("-m", "purc_traffic", "busiest", city.result_path, "--count", "2", "--out", "top.csv")
    with (tmp_path / "top.csv").open(encoding="utf-8") as file:
        flows = [float(row["flow"]) for row in csv.DictReader(file)]
    assert flows == pytest.approx(sorted(city_run.base.flow)[:-3:-1], rel=1e-5)
    algorithm = json.loads(python(surface.__file__, "processing"))["purc:busiest"]
    assert list(algorithm["arguments"]) == ["RESULT", "COUNT", "OUTPUT"]


def test_every_operation_is_in_the_manual():
    page = (ROOT / "docs" / "batch.md").read_text(encoding="utf-8")
    for operation in all_operations():
        assert not operation.command or f"`{operation.command}`" in page
        assert not operation.algorithm or f"`purc:{operation.algorithm}`" in page
