"""The wheel and the plugin's ZIP."""

import configparser
import subprocess
import sys
import zipfile

import pytest
from support import gis, shared
from support.shared import ROOT

from purc_traffic.scripts.build_zip import build_zip


def run(*command, folder):
    done = subprocess.run(
        [str(part) for part in command], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def test_the_zip_meets_the_plugin_sites_rules(tmp_path):
    path = build_zip(tmp_path)
    with zipfile.ZipFile(path) as archive:
        names, metadata = archive.namelist(), configparser.ConfigParser()
        metadata.read_string(archive.read("purc_traffic/metadata.txt").decode())
    assert {name.partition("/")[0] for name in names} == {"purc_traffic"}
    assert {
        f"purc_traffic/{name}" for name in ("__init__.py", "LICENSE", metadata["general"]["icon"])
    } <= set(names)
    assert {name.rpartition(".")[2] for name in names if "." in name} <= {
        "py",
        "txt",
        "md",
        "svg",
        "png",
    }
    assert (
        path.stat().st_size < 25e6
        and path.name == f"purc_traffic-{metadata['general']['version']}.zip"
    )
    assert (
        f'\nversion = "{metadata["general"]["version"]}"' in (ROOT / "pyproject.toml").read_text()
    )
    assert "No issues identified" in run(
        sys.executable, "-m", "bandit", "-r", _unpacked(path), folder=tmp_path
    )


def _unpacked(path):
    with zipfile.ZipFile(path) as archive:
        archive.extractall(path.parent)
    return path.parent / "purc_traffic"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A venv with no QGIS and no GDAL bindings, and the wheel with the newest of what it needs."""
    folder = tmp_path_factory.mktemp("wheel")
    run("git", "-C", ROOT, "checkout-index", "-a", f"--prefix={folder}/source/", folder=folder)
    run(sys.executable, "-m", "venv", "venv", folder=folder)
    run("venv/bin/pip", "wheel", "--no-deps", "./source", folder=folder)
    run("venv/bin/pip", "install", "--no-compile", *folder.glob("*.whl"), folder=folder)
    return folder


@pytest.mark.slow
def test_the_wheel_runs_the_example_and_reads_every_format_without_qgis(installed, data):
    command = installed / "venv" / "bin" / "purc-traffic"
    shipped = {
        name
        for name in zipfile.ZipFile(next(installed.glob("*.whl"))).namelist()
        if name.startswith(("purc_traffic/engine", "purc_traffic/cli"))
    }
    assert shipped == {
        f"purc_traffic/{file.relative_to(ROOT)}"
        for part in ("engine", "cli")
        for file in (ROOT / part).rglob("*.py")
    }
    for _ in range(2):
        assert "Converged" in run(command, "example", folder=installed)
    said = run(
        command,
        "scenario",
        "river_city_result.gpkg",
        "--change",
        "time",
        "--links",
        "524:AB",
        "--amount",
        "10%",
        "--report",
        "a.html",
        folder=installed,
    )
    assert "within about" in said

    run(
        command,
        "assign",
        data / "anaheim/anaheim.geojson",
        data / "anaheim",
        "--out",
        "a.gpkg",
        folder=installed,
    )
    assert (
        shared.flow_error(
            [row["flow"] for row in gis.read_layer(installed / "a.gpkg", "flows")], "anaheim"
        )
        < 1e-5
    )
    assert "271,267 trips" in run(
        command,
        "check",
        data / "sioux-falls",
        data / "omx/demand_mc.omx",
        "--matrix",
        "car",
        folder=installed,
    )
    sheet = gis.write_layer(
        installed / "trips.xlsx", [{"origin": 1, "destination": 2, "trips": 1.234}]
    )
    assert "1.23 trips" in run(command, "check", data / "sioux-falls", sheet, folder=installed)
    assert "1,694 links" in run(
        command, "import", data / "osm/krems.osm.gz", "--out", "b.gpkg", folder=installed
    )
    run(
        command,
        "skim",
        ROOT / "tests/fixtures/format_1.gpkg",
        "--out",
        "skims.csv",
        folder=installed,
    )
