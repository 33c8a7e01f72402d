"""The stamps of research ships' loggers, and `time_format`."""

import pytest

from ingest.decoders.nmea import NMEA
from ingest.text.time_format import as_iso, checked_time_format
from tests.support.readings import decode, ns, sentence

HDT = sentence("HEHDT,71.5,T")
T0 = ns("2024-06-21T17:58:00.250")


def read(*stamps, cuts=(), body=HDT, **options):
    found, problems = decode(NMEA, "".join(f"{stamp}{body}\n" for stamp in stamps).encode(), cuts, **options)
    return [time for time, _ in next(iter(found.values()), [])], problems


@pytest.mark.parametrize(
    ("stamp", "time_format"),
    [
        ("24+173:17:58:00.250 ", None),
        ("gyr1 24+173:17:58:00.250 ", None),
        ("cnav3050\t2024:173:17:58:00.2500\t", None),
        ("2024-173T17:58:00.250Z ", None),
        ("2024173T17:58:00.250 ", None),
        ("2024,173,17:58:00.250,", None),
        ("2024 173 17:58:00.250 ", None),
        ("2024 173 17 58 00 250 gyro ", None),
        ("06/21/2024,17:58:00.250,", None),
        ("s330 2024-06-21T17:58:00.250000Z ", None),
        ("NAV 2024/06/21 17:58:00.250 GPS ", None),
        ("21-JUN-2024 17:58:00.250 ", None),
        ("20240621T175800.250Z ", None),
        ("20240621175800.250,", None),
        ("gyr1 1718992680.25 ", None),
        ("1718992680250000 ", None),
        ("1718992680250000000,", None),
        ("21.06.24 17:58:00.250 ", "%d.%m.%y %H:%M:%S"),
        ("21.06.24 19:58:00.250+02:00 ", "%d.%m.%y %H:%M:%S.%f"),
        ("<240621175800250>", "<%y%m%d%H%M%S%f>"),
        ("Fri June 21 5:58:00.25 pm 2024 ", "%a %B %d %I:%M:%S %p %Y"),
        ("t=1718992680.25 ", "t=%s"),
        ("24+173:17:58:00.250 ", "%d.%m.%y %H:%M:%S"),
    ],
)
def test_stamps(stamp, time_format):
    times, problems = read(stamp, time_format=time_format and checked_time_format(time_format))
    assert (times, problems.counts()) == ([T0], {})


@pytest.mark.parametrize("cuts", [(), range(1, 120, 7)])
def test_day_366_and_new_year(cuts):
    times, _ = read("24+366:23:59:59.900 ", "25+001:00:00:00.100 ", "99+365:12:00:00.000 ", cuts=cuts)
    assert times == [ns("2024-12-31T23:59:59.9"), ns("2025-01-01T00:00:00.1"), ns("1999-12-31T12:00")]


@pytest.mark.parametrize(
    "stamp",
    [
        "23+366:12:00:00.000 ",
        "24+000:12:00:00.000 ",
        "gps01 173:17:58:00.250 ",
        "21/06/24 17:58:00 ",
        "2024173175800 ",
        "240621175800 ",
        "2024,173.748611,",
    ],
)
def test_an_unreadable_stamp_names_the_line_and_the_key(stamp):
    times, problems = read(stamp)
    assert not times
    assert any(each.startswith("log line 1: ") and "set time_format" in each for each in problems.messages())


def test_a_stamp_can_be_passed_over():
    fix = sentence("GPRMC,175800.25,A,1230.0,N,04515.0,W,0,0,210624,,")
    times, problems = read("173:17:58:09 ", "2001-01-01T00:00:00Z ", body=fix, time_format="ignore")
    assert (times, problems.counts()) == ([T0, T0], {})


@pytest.mark.parametrize("text", ["", "%H:%M:%S", "%Y-%m-%d %H:%m", "%Y %j %Q", "yyyy-mm-dd", "%Y%j %I:%M"])
def test_a_format_that_gives_no_whole_time_is_refused(text):
    with pytest.raises(ValueError, match="%"):
        checked_time_format(text)


def test_a_table_has_no_day_366_in_a_short_year():
    assert as_iso("2024:366:12:00", "%Y:%j:%H:%M") == "2024-12-31T12:00:00"
    assert as_iso("2023:366:12:00", "%Y:%j:%H:%M") == "2023:366:12:00"
