import pytest

from tests.support import polarstern
from tests.support.influxd import Influxd
from tests.support.station import csv_results, tauwatch, write_config
from tests.support.web_station import running


def _batch(folder, navigation):
    config = write_config(folder, instrument=[polarstern.instrument()])
    done = tauwatch(
        "process",
        *polarstern.radiometer_files(),
        *navigation,
        "--config",
        config,
        "--out",
        folder / "aod.csv",
    )
    assert done.returncode == 0, done.stderr
    results = csv_results(folder / "aod.csv")
    assert len(results) == 21
    assert sum(quality == "clear" for quality, _ in results.values()) >= 4
    return results


@pytest.fixture(scope="session")
def batch_results(tmp_path_factory):
    """What `process` makes of the Polarstern files."""
    return _batch(tmp_path_factory.mktemp("batch"), polarstern.navigation_files())


@pytest.fixture(scope="session")
def nmea_batch_results(tmp_path_factory):
    """The same with the navigation as an NMEA log."""
    folder = tmp_path_factory.mktemp("batch")
    (folder / "nav.log").write_bytes(polarstern.nmea_log())
    return _batch(folder, [folder / "nav.log"])


@pytest.fixture(scope="session")
def web_station(tmp_path_factory):
    """A running service for the status page and its API to read."""
    with running(tmp_path_factory.mktemp("web")) as station:
        yield station


@pytest.fixture
def influx(tmp_path):
    with Influxd(tmp_path) as server:
        yield server
