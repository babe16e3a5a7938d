"""Each test starts the real QGIS desktop and plays a scene from ``desktop_scenes`` in it."""

import json
import shutil
import subprocess

import pytest
from support import gis, shared
from support.qgis_desktop import play

from purc_traffic.engine.examples import write_example
from purc_traffic.scripts.build_zip import build_zip
from purc_traffic.scripts.desktop import environment, make_profile, qgis_process


@pytest.mark.slow
@pytest.mark.parametrize(
    "scene",
    [
        "lima.dialog_to_maps",
        "lima.errors_of_a_thinned_run",
        "pages.every_page_on_lima",
        "anaheim.narrow_a_link_with_no_way_round",
        "messy_layers.from_an_osm_file",
        "toolbox.run_every_algorithm",
        "side_tables.counts_of_newport",
        "junctions.levels_of_tempe",
        "studies.a_site_in_roanoke",
    ],
)
def test_with_public_data(scene, tmp_path):
    play(scene, tmp_path, PURC_SHARED=str(shared.folder()))


@pytest.mark.parametrize(
    "scene",
    [
        "pages.the_tutorial",
        pytest.param("workbench.ask_everything", marks=pytest.mark.slow),
        pytest.param("fitting.calibrate_the_city", marks=pytest.mark.slow),
        pytest.param("maps.pick_draw_and_print", marks=pytest.mark.slow),
        pytest.param("design.turn_and_optimise", marks=pytest.mark.slow),
        pytest.param("junctions.make_a_roundabout", marks=pytest.mark.slow),
        pytest.param("side_tables.roles_of_columns", marks=pytest.mark.slow),
        pytest.param("side_tables.roles_of_trip_ends", marks=pytest.mark.slow),
        pytest.param("studies.a_site_in_the_city", marks=pytest.mark.slow),
        pytest.param("studies.second_thoughts_on_a_site", marks=pytest.mark.slow),
        pytest.param("studies.value_of_schemes", marks=pytest.mark.slow),
        pytest.param("messy_layers.curves_filters_and_faults", marks=pytest.mark.slow),
    ],
)
def test_with_made_up_data(scene, tmp_path):
    play(scene, tmp_path)


@pytest.mark.slow
def test_the_keyboard_a_small_screen_and_a_dark_theme(tmp_path):
    play("workbench.by_keyboard_in_the_dark", tmp_path, theme="Night Mapping")


@pytest.mark.slow
def test_a_project_is_saved_moved_and_reopened(tmp_path):
    play("projects.save_a_project", tmp_path, quits=True)
    play("projects.reopen_it_elsewhere", tmp_path)


@pytest.mark.slow
def test_a_fitted_run_follows_its_inputs(tmp_path):
    play("fitting.edit_the_roads_of_a_fitted_run", tmp_path)


def test_projects_of_each_version_still_open(tmp_path):
    for name in (*(f"project_{version}" for version in range(1, 6)), "release_2"):
        shutil.copytree(shared.ROOT / "tests" / "fixtures" / name, tmp_path / name)
    play("projects.open_stored_projects", tmp_path)
    play("projects.open_release_2", tmp_path)


@pytest.mark.slow
def test_cancelling_closing_and_unloading_during_a_run(tmp_path):
    play("projects.interrupt_runs", tmp_path, PURC_BACKEND="portable")


def test_the_zip_runs_in_a_clean_profile(tmp_path):
    build_zip(tmp_path)
    (tmp_path / "absent").mkdir()
    for name in ("numba", "geopandas", "pyproj", "matplotlib"):
        (tmp_path / "absent" / f"{name}.py").write_text("raise ImportError")
    play(
        "installed.install_and_run",
        tmp_path,
        plugin=None,
        with_venv=False,
        PYTHONPATH=str(tmp_path / "absent"),
    )


@pytest.mark.slow
def test_qgis_process(tmp_path):
    example = write_example("five-nodes", tmp_path)
    variables = environment(
        {
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(make_profile(tmp_path / "qgis")),
        }
    )

    def run(*arguments):
        done = subprocess.run(
            [qgis_process(), *arguments],
            env=variables,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    layers = [f"--{name.upper()}={example.source(name)}" for name in ("roads", "demand")]
    run("run", "purc:assign", *layers, "--LENGTH=1", "--SPREAD=1", "--RESULT=run.gpkg")
    said = run(
        "run",
        "purc:scenario",
        "--json",
        "--RESULT=run.gpkg",
        "--LINKS=1",
        "--AMOUNT=5",
        "--EXACT=true",
        "--CHANGES=out.gpkg",
    )
    assert json.loads(said[said.index("{") :])["results"]["BENEFIT_HOURS"] > 0
    assert gis.read_layer(tmp_path / "out.gpkg", "changes")[0]["new_flow"] == pytest.approx(
        27.631, abs=0.002
    )
