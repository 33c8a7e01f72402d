import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.decoders.base import Options
from ingest.decoders.led.arduino import ARDUINO
from ingest.formats import recognise
from ingest.problems import InputError
from processing.arrays import iso_time
from processing.instrument import Channel
from tests.support.spectra import arduino_log, damaged, decoded

LOG = arduino_log(("23:58:00", "4.10"), ("23:59:11", "4.05"), ("0:00:22", "3.90"))
TIMES = ["06-30T23:58", "06-30T23:59", "07-01T00:00"]


def read(data, **how):
    return decoded(ARDUINO, data, Options(), **how)


def minutes(samples):
    return [iso_time(time)[5:16] for time in samples.time]


def test_the_real_log_runs_on_past_midnight(data):
    samples, problems = read((data / "led-bozeman/march22_2022.csv").read_bytes())
    assert (len(samples), samples.channels, problems.counts()) == (134, (520,), {})
    assert minutes(samples)[::133] == ["03-22T21:47", "03-23T00:24"]
    assert set(np.diff(samples.time) // 10**9) <= {70, 71, 72}
    assert np.isnan(samples.to_irradiance).all()


@pytest.mark.parametrize(
    "data",
    [
        LOG,
        LOG.replace(b"\t", b",").replace(b"\r\n", b",note\n"),
        LOG.replace(b"\t", b";").replace(b".", b","),
        LOG.replace(b"\r\n", b"\n09:15:00.123 -> ").removesuffix(b"\n09:15:00.123 -> "),
        LOG.decode().upper().encode("utf-16"),
    ],
    ids=["wire", "spreadsheet", "decimal comma", "serial monitor", "utf-16"],
)
def test_logs_as_people_save_them(data):
    samples, problems = read(data)
    assert recognise(data) is ARDUINO
    assert (minutes(samples), samples.signal[:, 0].tolist()) == (TIMES, [4.1, 4.05, 3.9])
    assert not problems.counts()


def test_midnights_add_up_and_a_date_that_does_advance_is_believed():
    clocks = ["20:00:00", "1:00:00", "14:00:00", "14:01:00", "13:30:00"]
    log = arduino_log(*((clock, 1) for clock in clocks))
    log += arduino_log(("0:10:00", 1), date="3 7 2024", restart=False)
    days = [time[:5] for time in minutes(read(log)[0])]
    assert days == ["06-30", "07-01", "07-01", "07-01", "07-02", "07-03"]


@pytest.mark.parametrize("stray", ["11:01:00", "23:01:00"])
def test_a_garbled_stamp_shifts_no_other(stray):
    samples, _ = read(arduino_log(("21:00:00", 1), (stray, 1), ("21:02:00", 1), ("21:03:00", 1)))
    assert minutes(samples)[2:] == ["06-30T21:02", "06-30T21:03"]


def test_a_board_that_restarts_with_its_old_time_gives_nothing_until_programmed_anew():
    again = arduino_log(("23:58:00", 1), ("23:59:11", 1), ("0:00:22", 1), ("0:01:33", 1))
    samples, problems = read(LOG + again + arduino_log(("9:00:00", 2), date="1 7 2024"))
    assert minutes(samples) == [*TIMES, "07-01T09:00"]
    assert problems.counts() == {"clock_reset": 4}


def test_a_wire_joined_days_later_takes_the_computers_date():
    log = arduino_log(("15:00:00", 1), restart=False)
    now = int(np.datetime64("2024-07-03T15:00:20", "ns").astype(int))
    samples, problems = read(log, arrival_ns=now)
    assert (minutes(samples), problems.counts()) == (["07-03T15:00"], {})
    samples, problems = read(log, arrival_ns=now + 3600 * 10**9)
    assert (minutes(samples), problems.counts()) == (["06-30T15:00"], {"clock_differs": 1})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (LOG[:-3], "cut_line"),
        (LOG.replace(b"3.90", b"ovf"), "bad_number"),
        (LOG.replace(b"0:00:22 30 6 2024", b""), "no_time"),
    ],
    ids=["cut", "word", "no time"],
)
def test_a_damaged_reading_is_counted(data, cause):
    samples, problems = read(data)
    assert (minutes(samples), problems.counts()) == (TIMES[:2], {cause: 1})


def test_the_one_channel_is_the_configured_one():
    assert decoded(ARDUINO, LOG, Options(channels={505: Channel(505)}))[0].channels == (505,)
    with pytest.raises(InputError, match="one LED"):
        decoded(ARDUINO, LOG, Options(channels={505: Channel(505), 625: Channel(625)}))


@given(st.lists(st.tuples(st.integers(0), st.binary(max_size=3))), st.lists(st.integers(0, 2 * len(LOG))))
def test_pieces_and_restarts_change_nothing_even_in_a_damaged_log(changes, cuts):
    data = arduino_log(("9:00:00", 1), date="1 1 2024") + damaged(LOG, changes[:6])
    (whole, faults), (pieces, same_faults) = read(data), read(data, cuts=cuts)
    np.testing.assert_equal(pieces.arrays(), whole.arrays())
    assert faults.counts() == same_faults.counts()
