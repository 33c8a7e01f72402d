"""The example plug-in, its data, and a registry that each test finds empty."""

import sys
import tomllib
from contextlib import contextmanager

import numpy as np

from ingest.formats import PLUGINS
from processing.models import MODELS
from tauwatch.config import plugins
from tauwatch.simulator import DirectSun, Photometer, Scenario, Sky
from tauwatch.simulator.units import HOUR
from tests.support.needs import ROOT

EXAMPLE = ROOT / "examples" / "plugin"
SCENARIO = Scenario(ship=None, sky=Sky())
SITE = {"latitude": SCENARIO.latitude, "longitude": SCENARIO.longitude}
GASES = {"ozone_du": SCENARIO.sky.ozone_du, "no2_du": SCENARIO.sky.no2_du}
SUN = DirectSun(SCENARIO, Photometer(channels=(440, 500, 870), v0=2.0))
TIMES = SUN.times(SCENARIO.start_ns, SCENARIO.start_ns + HOUR)
V0 = "channel,v0\n440,2\n500,2\n870,2\n"


def sunlog_lines():
    stamps = TIMES.astype("datetime64[ns]").astype("datetime64[s]").tolist()
    return [
        f"SUN {stamp:%Y%m%d %H%M%S} p={SCENARIO.sky.pressure_hpa} | 440:{a:.5f} 500:{b:.5f} 870:{c:.5f}\n"
        for stamp, (a, b, c) in zip(stamps, SUN.signals(TIMES), strict=True)
    ]


def assert_true_aod(aod_500):
    np.testing.assert_allclose(aod_500, SUN.aod(TIMES, 500)[:, 0], atol=0.01)


def install(site, module, source, offers):
    """Leave in `site` what an installer leaves: the module, and a dist-info with its entry points."""
    info = site / f"{module}-1.0.dist-info"
    info.mkdir(parents=True)
    (site / f"{module}.py").write_text(source)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    lines = [
        f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in own.items()) for group, own in offers.items()
    ]
    (info / "entry_points.txt").write_text("".join(lines))


def install_example(site):
    offers = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    install(site, "sunlog", (EXAMPLE / "sunlog.py").read_text(), offers)


@contextmanager
def forgetting_plugins():
    try:
        yield
    finally:
        for model, plugin in PLUGINS.items():
            del MODELS[model]
            if not plugin.origin.startswith(("tests", "__main__")):
                sys.modules.pop(plugin.origin, None)
        PLUGINS.clear()
        plugins._loaded.clear()
