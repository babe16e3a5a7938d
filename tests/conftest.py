import pytest
from support import shared

from purc_traffic.engine.examples import write_example
from purc_traffic.engine.results import assign, save_run


@pytest.fixture(params=["portable", "compiled"])
def backend(request, monkeypatch):
    """Run a test on both back ends."""
    monkeypatch.setenv("PURC_BACKEND", request.param)
    return request.param


@pytest.fixture(scope="session")
def data():
    return shared.folder() / "data"


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    return write_example("river-city", tmp_path_factory.mktemp("city"))


@pytest.fixture(scope="session")
def city_run(city):
    """The river city, solved and saved at ``city.result_path``."""
    run = assign(*(city.source(name) for name in ("roads", "demand", "zones")), currency="EUR")
    save_run(run, city.result_path)
    return run
