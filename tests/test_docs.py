"""The examples in the manual run, and its links lead somewhere."""

import doctest
import re
import shlex
import shutil
import subprocess

import pytest
from support.qgis_desktop import play
from support.shared import ROOT

from purc_traffic.cli import main
from purc_traffic.engine import equilibrium
from purc_traffic.engine.model import network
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


def test_the_processing_examples(folder):
    (folder / "example.py").write_text(blocks("batch.md", "python")[0])
    play("toolbox.run_the_manuals_example", folder)
    profiles = str(make_profile(folder / "qgis"))
    variables = environment({"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": profiles})
    arguments = shlex.split(blocks("batch.md", "sh")[1])[1:]
    subprocess.run([qgis_process(), *arguments], env=variables, check=True, timeout=300)
    assert (folder / "critical.gpkg").exists()


@pytest.mark.parametrize("module", [equilibrium, network])
def test_the_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
