import pytest

from ingest.decoders.base import Options
from ingest.problems import InputError
from ingest.text.cells import BadRow, OpenQuestion
from ingest.text.times import parse_time, time_zone
from processing.arrays import iso_time


def read(text, **options):
    return iso_time(parse_time(text, "time", Options(**options)))


@pytest.mark.parametrize(
    "text",
    [
        "2024-06-30T14:05:00Z",
        "2024-06-30 14:05",
        "2024-06-30 14:05:00,000 UTC",
        "2024-06-30T16:05:00+02:00",
        "2024-06-30 10:35:00-0330",
        "20240630T140500Z",
        "2024/6/30 14:05:00",
        "30/06/2024 14:05",
        "6/30/24 2:05:00 PM",
        "30.06.2024 14:05",
        "30:06:2024 14:05:00",
        "30-Jun-2024 14:05",
        "June 30, 2024, 2:05 p.m.",
        "Sun, 30 Jun 2024 14:05:00 GMT",
    ],
)
def test_spellings(text):
    assert read(text) == "2024-06-30T14:05:00.000Z"


def test_midnight_and_noon():
    assert read("2024-06-30 12:05:00.25 AM") == "2024-06-30T00:05:00.250Z"
    assert read("2024-06-30 12:05 PM") == "2024-06-30T12:05:00.000Z"


def test_order_of_day_and_month_is_asked_for():
    with pytest.raises(OpenQuestion, match="date_order"):
        read("01/02/2024 00:00")
    assert read("01/02/2024 00:00", date_order="dmy").startswith("2024-02-01")
    assert read("01/02/2024 00:00", date_order="mdy").startswith("2024-01-02")


def test_zones():
    assert read("2024-06-30 16:05", timezone="Europe/Berlin") == "2024-06-30T14:05:00.000Z"
    assert read("2024-06-30 07:05", timezone="UTC-7") == "2024-06-30T14:05:00.000Z"
    assert read("2024-06-30 14:05Z", timezone="Europe/Berlin") == "2024-06-30T14:05:00.000Z"
    with pytest.raises(OpenQuestion, match="clock change"):
        read("2024-10-27 02:30", timezone="Europe/Berlin")
    with pytest.raises(InputError, match="timezone"):
        time_zone("Europe/Atlantis")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "05:00.0",
        "2024-02-30 00:00",
        "24-06-30 14:05",
        "9024-06-30 14:05",
        "2024-06-30 14:05 CST",
        "2024-06-30",
    ],
)
def test_not_times(text):
    with pytest.raises(BadRow, match="not a time"):
        read(text)
