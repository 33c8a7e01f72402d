"""Plain tables."""

import numpy as np
import pytest
from pytest import approx

from ingest.decoders.table.decoder import TableDecoder
from ingest.decoders.table.records import WRONG_UNIT
from ingest.problems import InputError
from processing.arrays import HOUR, MINUTE, SECOND
from processing.instrument import Channel
from processing.records import BROADBAND, Samples
from tests.support.decoding import damaged, decoded, in_pieces, rows, samples

TEN = 1_718_964_000 * SECOND
ISO = "2024-06-21T10:00:00Z"


def table(header, *cells):
    lines = (f"{TEN // SECOND + 60 * n},{row}\n" for n, row in enumerate(cells))
    return f"time,{header}\n" + "".join(lines)


def test_spectral_columns_beat_the_broadband_one():
    got = samples(TableDecoder, table("dni,dni_870,DNI 440 nm,ghi,ghi_440,note", "900,0.8,1.1,950,1.2,x"))
    assert (got.time.tolist(), got.channels, got.signal.tolist()) == ([TEN], (440, 870), [[1.1, 0.8]])
    assert (got.extra["ghi"][0], got.extra["ghi_440"][0], got.to_irradiance[0]) == (950, 1.2, 1)


def test_a_pyrheliometer_with_its_position():
    got = samples(TableDecoder, table("dni,latitude,longitude", "900,-33.5,289.5", "901,0,0"))
    assert (got.channels, got.to_irradiance[0], got.extra["longitude"][0]) == ((BROADBAND,), 1, -70.5)
    assert np.isnan(got.extra["latitude"][1])


def test_daily_ozone_is_weather():
    (readings,), _ = decoded(TableDecoder, "date,ozone_du\n2024-06-21,331\n2024-06-22,\n")
    ozone = readings.series["ozone_du"]
    assert (ozone.time.tolist(), ozone.value.tolist()) == ([TEN - 10 * HOUR], [331])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"time,dni\n{TEN // 1_000_000},900\n", {}),
        ("time,dni\n202406211000,900\n", {}),
        ("Date;Time;DNI\n21.06.2024;12:00;900,0\n", {"timezone": "Europe/Paris"}),
        ("time (UTC+2),dni\n2024-06-21 12:00,900\n", {}),
        ("time_utc,dni\n2024-06-21 10:00,900\n", {"timezone": "Europe/Paris"}),
        ("year,day_of_year,hour,minute,dni\n2024,173,10,0,900\n", {}),
        (f"time   dni\n{ISO}   900\n", {}),
        (f"stamp,dni,bni\n{ISO},1,900\n", {"columns": {"time": "Stamp", "dni": "bni"}}),
        ("x 21/06/2024  10:00 900\n", {"columns": {"time": (2, 3), "dni": 4}}),
        (f"when,beam\n{ISO},900\n", {"columns": {"time": 1, "dni": 2}}),
    ],
)
def test_times_and_layouts(text, options):
    got = samples(TableDecoder, text, **options)
    assert (got.time.tolist(), got.signal.tolist()) == ([TEN], [[900]])


@pytest.mark.parametrize(
    ("text", "asked"),
    [
        ("time,dni\n01/02/2024 10:00,900\n", "date_order"),
        ("time (local),dni\n2024-06-21 10:00,900\n", "timezone"),
        ("time (CET),dni\n2024-06-21 10:00,900\n", "timezone"),
        (table("dni_500 (lux)", "1"), "set unit to"),
        (table("dni_500,DNI500", "1,1"), "mean the same"),
    ],
)
def test_what_is_open_is_asked_for(text, asked):
    with pytest.raises(InputError, match=asked):
        decoded(TableDecoder, text)


def test_units_in_the_header_and_the_config():
    header = "dni_500 (W/m²/µm),ghi_500 [W m-2 nm-1],pressure (Pa),pwv_mm,temperature [K],ozone_du"
    got = samples(TableDecoder, table(header, "1300,1.4,100150,15,293.15,0.3"), units={"ozone_du": "atm-cm"})
    assert (got.signal[0, 0], got.to_irradiance[0]) == (1300, 0.001)
    assert {name: values[0] for name, values in got.extra.items()} == approx(
        {"ghi_500": 1400, "pressure_hpa": 1001.5, "pwv_cm": 1.5, "temperature_c": 20, "ozone_du": 300}
    )


@pytest.mark.parametrize(
    ("name", "foreign", "likely"), [("pwv_cm", 14, 6), ("pressure_hpa", 100150, 1001), ("ozone_du", 0.3, 300)]
)
def test_a_column_in_another_unit_is_withheld_even_where_it_looks_right(name, foreign, likely):
    text = table(f"dni,{name}", *[f"900,{foreign}"] * 3, f"900,{likely}")
    batches, problems = decoded(TableDecoder, text)
    assert np.isnan(Samples.join(batches).extra[name]).all()
    assert f"set units.{name}" in problems.by_cause[WRONG_UNIT].first


def test_one_spike_costs_only_its_value():
    (got,), problems = decoded(TableDecoder, table("dni,pwv_cm", "900,1.5", "900,15", "900,1.6"))
    np.testing.assert_array_equal(got.extra["pwv_cm"], [1.5, np.nan, 1.6])
    assert problems.counts() == {"impossible_value": 1}


def test_a_dim_beam_per_micrometre_is_not_taken_for_a_bright_one():
    text = table("dni_500", 1300, 1310, 1290, 1.2)
    (got,), problems = decoded(TableDecoder, text)
    assert np.isnan(got.signal).all()
    assert "set unit to" in problems.by_cause[WRONG_UNIT].first
    counts = samples(TableDecoder, text, largest_v0=1900.0)
    assert counts.signal[0, 0] == 1300
    assert np.isnan(counts.to_irradiance).all()


def test_columns_that_are_not_read_are_named():
    _, problems = decoded(TableDecoder, table("dni,pwv", "900,5"), columns={"ozone_du": "TO3"})
    (message,) = problems.messages()
    assert "'TO3'" in message
    assert '"pwv" has no known unit' in message


def test_a_wide_table_is_averaged_over_the_channels_that_it_covers():
    grid = range(400, 700)
    text = table(",".join(f"dni_{nm}" for nm in grid), ",".join(f"{nm / 1000}" for nm in grid))
    usual = samples(TableDecoder, text)
    assert usual.channels == (440, 500, 675)
    assert usual.signal[0] == approx([0.44, 0.5, 0.675])
    assert samples(TableDecoder, text, channels={550: Channel(552.5)}).signal[0] == approx([0.5525])


def test_a_long_table_is_read_as_its_rows_are():
    times = np.datetime64("2024-06-21T12:00:00") + 60 * np.arange(3000)
    text = "time,dni\n" + "".join(f"{time},{n}.5\n" for n, time in enumerate(times))
    for zone, start in (None, TEN + 2 * HOUR), ("Europe/Paris", TEN):
        got = samples(TableDecoder, text, timezone=zone)
        np.testing.assert_array_equal(got.time, start + MINUTE * np.arange(3000))
        np.testing.assert_array_equal(got.signal[:, 0], np.arange(3000) + 0.5)


@pytest.mark.parametrize("columns", [{}, {"time": 1, "dni_500": 2, "pwv_cm": 3}])
def test_cuts_and_restarts_change_nothing_even_after_damage(columns):
    clean = table("dni_500,pwv_cm", *(f"1.{n},{n % 13}.5" for n in range(30))).encode()
    assert len(Samples.join(in_pieces(TableDecoder, clean, 0, columns=columns))) == 30
    for seed in range(30):
        data = damaged(clean, seed)
        one, other = (rows(in_pieces(TableDecoder, data, cuts, columns=columns)) for cuts in (seed, -1))
        assert one == other
