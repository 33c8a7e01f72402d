import tauwatch
from processing.arrays import DAY, HOUR
from tauwatch.simulator import DirectSun, Photometer, Scenario, writers


def test_the_uncertainty_covers_the_error_as_low_as_the_sun_is_used(tmp_path):
    scenario = Scenario(start_ns=19_875 * DAY, latitude=30.0, longitude=0.0, ship=None)
    sun = DirectSun(scenario, Photometer(channels=(500, 675, 870), fwhm_nm=None, period_s=120))
    time = sun.times(scenario.start_ns + 4 * HOUR, scenario.start_ns + 7 * HOUR)
    (tmp_path / "beam.csv").write_bytes(writers.table(sun, time))
    constants = "".join(f"{channel},{v0},0.2%\n" for channel, v0 in zip(sun.channels, sun.v0, strict=True))
    (tmp_path / "v0.csv").write_text("channel,v0,u95\n" + constants)
    ours = tauwatch.process(tmp_path / "beam.csv", site=(30, 0), calibration=tmp_path / "v0.csv")
    ours["error"] = ours.aod_870 - sun.truth(time).aod[:, 2]
    low = ours[(ours.quality == "clear") & (ours.sza > 80)]
    assert 84.5 < low.sza.max() <= 85
    assert (low.error.abs() < low.aod_u95_870).all()
