import pytest

from tests.support.fleet import Fleet
from tests.support.influxd import Influxd


@pytest.fixture(scope="session")
def fleet(tmp_path_factory):
    """Slow to fill, so its tests carry `xdist_group("fleet")` and share one worker."""
    folder = tmp_path_factory.mktemp("fleet")
    with Influxd(folder) as influx:
        yield Fleet(folder, influx)
