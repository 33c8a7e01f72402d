"""The example configs."""

import pytest

from processing.models import MODELS
from tauwatch.config.load import load_config
from tests.support.needs import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_loads_and_says_where_its_data_come_from(path):
    config = load_config(path)
    assert config.instrument
    assert all(instrument.source for instrument in config.instrument)


def test_each_model_has_an_example():
    assert {instrument.model for path in EXAMPLES for instrument in load_config(path).instrument} == set(
        MODELS
    )
