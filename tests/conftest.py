import logging

import pytest
from hypothesis import HealthCheck, settings

from tests.support.needs import shared_data

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _log_levels():
    """A command run in this process sets them for good."""
    yield
    for package in ("alerts", "ingest", "tauwatch"):
        logging.getLogger(package).setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def data():
    """The folder of real instrument files."""
    return shared_data()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share one worker, so that its slow fixtures are built once."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            shared = "web_station" in item.fixturenames
            item.add_marker(pytest.mark.xdist_group("web" if shared else item.path.stem))
