import re
from pathlib import Path
from typing import get_args

import pytest

from ingest.problems import InputError
from processing.models import MODELS
from tauwatch.config.load import load_config
from tauwatch.config.schema import Config
from tauwatch.config.template import starting_values, write_config
from tauwatch.config.values import Section
from tauwatch.service.settings import load_settings
from tests.support.needs import ROOT
from tests.support.station import tauwatch


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("site", [None, [-33.457, -70.662], [0.0, 0.0, 560.0]])
def test_the_config_runs_as_it_is(tmp_path, model, site):
    write_config(tmp_path / "a.toml", starting_values("station", model, site))
    station = load_settings(tmp_path / "a.toml").station
    assert station.setups[0].model == model
    assert (station.site and list(vars(station.site).values())) == (site and [*site, 0.0][:3])


@pytest.mark.parametrize("name", ['a" # [x] \\n', "Ōkeanos 🚢 $model", "'''"])
def test_a_name_stays_text(tmp_path, name):
    write_config(tmp_path / "a.toml", starting_values(name, None, None))
    assert load_config(tmp_path / "a.toml").station.name == name


@pytest.mark.parametrize(
    ("name", "model", "site", "said"),
    [
        ("a\n[web]", None, None, "one line"),
        ("a", "guvis", None, "guvis-3511"),
        ("a", None, [91, 0], "latitude"),
    ],
)
def test_bad_options_are_refused(name, model, site, said):
    with pytest.raises(InputError, match=said):
        starting_values(name, model, site)


def test_every_commented_key_can_be_switched_on(tmp_path):
    path = tmp_path / "a.toml"
    write_config(path, starting_values("station", None, None))
    path.write_text(re.sub(r"(?m)^# (?=\w+ = |\[)", "", path.read_text()))
    config = load_config(path)
    assert (config.shore.final_only, config.station.altitude_m) == (True, 560)
    assert config.alerts.apprise_file == "apprise.txt"


def test_a_file_is_replaced_only_with_force(tmp_path):
    (tmp_path / "station.toml").write_text("mine")
    refused = tauwatch("init", cwd=tmp_path)
    assert (refused.returncode, (tmp_path / "station.toml").read_text()) == (2, "mine")
    assert "--force" in refused.stderr
    assert tauwatch("init", "--force", "--site=-33.5,-70.6", cwd=tmp_path).returncode == 0
    assert load_config(tmp_path / "station.toml").station.latitude == -33.5


def keys(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys(field.annotation)
    for argument in get_args(annotation):
        yield from keys(argument)


def test_the_manual_names_every_key():
    named = re.findall(r"`\[*(\w+)\]*`", Path(ROOT, "docs/configuration.md").read_text(encoding="utf-8"))
    assert {"fwhm_nm", "final_only"} < set(keys(Config))
    assert set(keys(Config)) - set(named) == set()
