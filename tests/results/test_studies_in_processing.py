"""What Processing hands to the two studies: several files, a list of numbers and a point."""

import json
import subprocess

import pytest
from support import gis
from support import market_town as town
from support.crossroads import written

from purc_traffic.engine.results import save_run
from purc_traffic.scripts.desktop import environment, make_profile, qgis_process

pytestmark = pytest.mark.slow
CORRIDOR = {ends: (*town.ROADS[ends][:3], 1e9) for ends in [(11, 12), (1, 11), (12, 2)]}


@pytest.fixture
def process(tmp_path):
    profile = {"QGIS_CUSTOM_CONFIG_PATH": str(make_profile(tmp_path / "qgis"))}
    variables = environment({"QT_QPA_PLATFORM": "offscreen", "PURC_BACKEND": "portable", **profile})
    for name, trips in (("am", 500), ("noon", 100), ("pm", 400)):
        save_run(town.run(CORRIDOR, {(1, 2): trips}), tmp_path / f"{name}.gpkg")

    def run(name, *arguments):
        done = subprocess.run(
            [qgis_process(), "run", f"purc:{name}", "--json", *arguments],
            env=variables,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout[done.stdout.index("{") :])["results"]

    return run


def test_several_runs_are_valued_together(process, tmp_path):
    table = written(tmp_path, "scenario,change,links,amount,cost|Faster,time,1:AB,-50%,100000")
    runs = "--RESULT=am.gpkg", "--MORE_RESULTS=noon.gpkg", "--MORE_RESULTS=pm.gpkg"
    terms = "--PERIODS_A_YEAR=250 1000 200", "--YEARS=2", "--DISCOUNT=0"
    found = process("valueformoney", *runs, f"--TABLE={table}", *terms, "--OUTPUT=value.gpkg")
    gain = 2 * 0.3 * (250 * 500 + 1000 * 100 + 200 * 400)
    assert (found["PRESENT_VALUE"], found["BCR"]) == pytest.approx((gain, gain / 100_000))


def test_a_site_is_placed_by_a_point_with_its_crs(process, tmp_path):
    place = "--AT={},{} [EPSG:27700]".format(*town.at(800, -40))
    trips = "--ARRIVALS=170", "--DEPARTURES=0"
    process("siteimpact", "--RESULT=am.gpkg", place, *trips, "--OUTPUT=site.gpkg")
    rows = gis.read_layer(tmp_path / "site.gpkg", "site_flows")
    assert {row["link_id"]: row["site_flow"] for row in rows}["1:AB"] == pytest.approx(170)
