"""Logs of multi-channel LED photometers."""

import pytest

from ingest.decoders.base import Options
from ingest.decoders.led.multichannel import LedLogDecoder
from ingest.problems import InputError, Problems
from processing.arrays import SECOND
from processing.instrument import Channel
from processing.records import Samples
from tests.support.decoding import damaged, decoded, in_pieces, rows, samples

CHANNELS = {nm: Channel(nm) for nm in (670, 425, 415, 620)}


def row(first=1000, minute=0, unit="007"):
    return f"{unit},{first},200,300,400,12.50,S,45.25,W,21,6,2024,10,{minute},0,100.0,30.5,1001.5,90.0\n"


LOG = "".join(row(first, minute) for minute in range(4) for first in (950, 1000, 1000))


def test_three_readings_become_one_sample():
    got = samples(LedLogDecoder, LOG, channels=CHANNELS)
    assert got.time.tolist() == [(1_718_964_000 + 60 * n) * SECOND for n in range(4)]
    assert (got.channels, got.signal[0].tolist()) == ((415, 425, 620, 670), [300, 200, 400, 1000])
    assert got.by_channel("spread")[0].tolist() == [0, 0, 0, 0.05]
    names = "latitude", "longitude", "altitude_m", "pressure_hpa"
    assert [got.extra[name][0] for name in names] == [-12.5, -45.25, 100, 1001.5]


def test_the_wavelengths_are_asked_for():
    with pytest.raises(InputError, match=r"channels\.670"):
        decoded(LedLogDecoder, LOG)


def test_readings_in_messages_of_their_own_are_still_merged():
    decoder, batches = LedLogDecoder("a", Problems(), Options(channels=CHANNELS)), []
    for line in LOG.encode().splitlines(keepends=True):
        batches += decoder.feed(line, 1) + decoder.finish()
    assert rows(batches) == rows(decoded(LedLogDecoder, LOG, channels=CHANNELS)[0])


def test_nothing_confirms_a_lone_reading():
    assert samples(LedLogDecoder, row(), channels=CHANNELS).extra["spread_670"].tolist() == [1]


def test_another_unit_s_rows_are_refused():
    batches, problems = decoded(LedLogDecoder, row(unit="008") + LOG, channels=CHANNELS, serial="7")
    assert (len(Samples.join(batches)), problems.counts()) == (4, {"other_unit": 1})


def test_another_layout_is_mapped():
    text = "2024-06-21 10:00;80\n2024-06-21 10:00;100\n"
    got = samples(LedLogDecoder, text, columns={"time": 1, "dni_500": 2}, readings=2)
    assert (got.signal.tolist(), got.extra["spread_500"].tolist()) == ([[100]], [0.2])


def test_cuts_and_restarts_change_nothing_even_after_damage():
    for seed in range(30):
        data = damaged(LOG.encode(), seed) if seed else LOG.encode()
        whole, _ = decoded(LedLogDecoder, data, channels=CHANNELS)
        assert rows(in_pieces(LedLogDecoder, data, seed, channels=CHANNELS)) == rows(whole)
