import datetime as dt
import math
import random

import pynmea2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.decoders.base import Options
from ingest.decoders.nmea import NMEA
from ingest.decoders.readings import LIMITS
from ingest.problems import InputError, Problems
from processing.arrays import DAY, HOUR, SECOND
from processing.records import Quantity as Q
from tests.support.readings import collect, decode, ns, sentence

STAMP = "2021-06-02T14:50:00.125Z "
T0 = ns("2021-06-02T14:50:00.125")
NOON = ns("2021-06-02T12:00:00")
HDT = sentence("HEHDT,71.5,T")
MOTION = sentence("PSXN,23,1.5,-2.25,71.5,0.1")
PLACE = {Q.LATITUDE: 12.5, Q.LONGITUDE: -45.25}
ATTITUDE = {Q.ROLL: 1.5, Q.PITCH: -2.25, Q.HEADING: 71.5}


def gga(time, place="1230.0,N,04515.0,W", quality=1):
    return sentence(f"GPGGA,{time},{place},{quality},08,1.0,12.5,M,,M,,")


def rmc(time, date="020621", status="A"):
    return sentence(f"GPRMC,{time},{status},1230.0,N,04515.0,W,0,0,{date},,")


def read(*lines, **options):
    found, problems = decode(NMEA, "".join(f"{line}\r\n" for line in lines).encode("latin-1"), **options)
    return found, problems.counts()


def times(found, quantity):
    return [time for time, _ in found.get(quantity, [])]


def listen(*arrivals):
    problems = Problems()
    decoder = NMEA.decoder("wire", problems, Options())
    batches = [batch for time, line in arrivals for batch in decoder.feed(f"{line}\r\n".encode(), time)]
    return collect(batches), problems.counts()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (gga("120000"), PLACE | {Q.ALTITUDE: 12.5, Q.FIX_TIME: 43200}),
        (gga("145000"), PLACE | {Q.ALTITUDE: 12.5}),
        (sentence("GPVTG,50.0,T,,M,9.5,N,17.6,K,A"), {Q.SPEED: 9.5}),
        (rmc("145000"), PLACE | {Q.SPEED: 0}),
        ("$GNGLL,1230.0,S,04515.0,E", {Q.LATITUDE: -12.5, Q.LONGITUDE: 45.25}),
        ("$HEHDT,71.5,T  ", {Q.HEADING: 71.5}),
        (sentence("HEHDT, 71.5,T"), {Q.HEADING: 71.5}),
        (sentence("INTHS,71.5,A"), {Q.HEADING: 71.5}),
        (MOTION, ATTITUDE),
        ("$PRDID,-2.25,+1.50,071.5", ATTITUDE),
        (sentence("PRDID,-2.25,+1.50,"), {Q.ROLL: 1.5, Q.PITCH: -2.25}),
        (sentence("PASHR,120000.0,071.5,T,+01.50,-02.25,0.1,0.1,0.1,0.1,1,0"), ATTITUDE),
        (sentence("YXXDR,A,-2.25,D,PTCH,A,1.5,D,Roll,A,9,D,RUDDER"), {Q.ROLL: 1.5, Q.PITCH: -2.25}),
        (
            sentence("WIXDR,P,101250,P,Barometer,C,18.5,C,TempAir,C,60,C,ENGINE,H,70,P,RH"),
            {Q.PRESSURE: 1012.5, Q.TEMPERATURE: 18.5, Q.HUMIDITY: 70},
        ),
        (
            sentence("WIMDA,29.9,I,1.0125,B,18.5,C,11,C,70,,,C,,T,,M,,N,,M"),
            {Q.PRESSURE: 1012.5, Q.TEMPERATURE: 18.5, Q.HUMIDITY: 70},
        ),
        (sentence("WIMDA,30.0,I,,,,,,,,,,"), {Q.PRESSURE: 1015.917}),
        (sentence("WIMWV,350,R,36,K,A"), {Q.WIND_ANGLE: 350, Q.WIND_SPEED: 10}),
        ("# a comment at $5", {}),
    ],
)
def test_sentences(line, expected):
    found, counts = read(line if line[0] == "#" else STAMP + line)
    assert found == {quantity: [(T0, pytest.approx(value))] for quantity, value in expected.items()}
    assert counts == {}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (HDT.replace("71", "72"), "bad_checksum"),
        (HDT[:-1], "bad_checksum"),
        (HDT[:-2], "bad_checksum"),
        ("$PSXN,23,1.5,-2.2", "cut_short"),
        ("$PRDID,-2.25,+1.50,07", "cut_short"),
        (gga("120000", quality=0), "void"),
        (gga("120000", ",,,"), "void"),
        (gga("120000", "0000.0,N,00000.0,E"), "void"),
        (gga("120000", "1230.0,N,,"), "void"),
        (rmc("120000", status="V"), "void"),
        (sentence("GPGLL,1230.0,N,04515.0,W,120000,V"), "void"),
        (sentence("INTHS,71.5,V"), "void"),
        (gga("120000", "1275.0,N,04515.0,W"), "bad_field"),
        (gga("120000", "1230.0,E,04515.0,W"), "bad_field"),
        (gga("250000"), "bad_field"),
        (rmc("120000", "310621"), "bad_field"),
        (sentence("HEHDT,71.5,M"), "bad_field"),
        (sentence("PSXN,23,1.5"), "bad_field"),
        *[
            (sentence(f"HEHDT,{text},T"), "bad_field")
            for text in ("nan", "1e1", "1.2.3", "1-2", "-", "1 2", "1" * 300)
        ],
        (gga("120000", "9130.0,N,04515.0,W"), "out_of_range"),
        (sentence("HEHDT,361,T"), "out_of_range"),
        (sentence("WIXDR,P,1013,B,BARO"), "out_of_range"),
        ("logger restarted", "not_nmea"),
    ],
)
def test_a_bad_line_is_counted_with_its_number(line, cause):
    found, problems = decode(NMEA, "".join(f"{STAMP}{each}\n" for each in (HDT, line, HDT)).encode())
    assert found == {Q.HEADING: [(T0, 71.5)] * 2}
    assert problems.counts() == {cause: 1}
    assert next(problems.messages()).startswith("log line 2: ")


@pytest.mark.parametrize("whole", [MOTION, sentence("PRDID,-2.25,1.5,71.5"), gga("120000"), HDT])
@pytest.mark.parametrize("before", [HDT, MOTION])
def test_no_cut_gives_a_wrong_number(whole, before):
    right = ATTITUDE | PLACE | {Q.ALTITUDE: 12.5, Q.FIX_TIME: 43200}
    for length in range(len(whole)):
        found, _ = read(STAMP + before, STAMP + whole[:length])
        assert all(value == right[quantity] for quantity in found for _, value in found[quantity])


def test_a_last_line_without_checksum_or_line_end_is_not_trusted():
    found, problems = decode(NMEA, f"{STAMP}$PRDID,1,2,71.5\n{STAMP}$PRDID,1,2,7".encode())
    assert (found[Q.HEADING], problems.counts()) == ([(T0, 71.5)], {"cut_short": 1})


def test_glued_sentences_are_recovered_with_their_own_stamps():
    later = STAMP.replace(":00.", ":01.")
    found, counts = read(f"{STAMP}\xff?{HDT}{HDT}{later}{HDT}", f"{STAMP}$GPGGA,12{later}{HDT}")
    assert times(found, Q.HEADING) == [T0, T0, T0 + SECOND, T0 + SECOND]
    assert counts == {"cut_short": 1}


def test_seapath_quality():
    grades = ("1,0,0,1", "0,0,0,2", "0,0,2,0")
    found, counts = read(
        *(STAMP + each for grade in grades for each in (sentence(f"PSXN,20,{grade}"), MOTION))
    )
    assert {quantity: len(pairs) for quantity, pairs in found.items()} == dict.fromkeys(ATTITUDE, 2)
    assert counts == {"void": 2}


@pytest.mark.parametrize(
    ("stamp", "options"),
    [
        ("2021-06-02 14:50:00.125\t", {}),
        ("2021-06-02T16:50:00,125+02:00 gyro ", {"timezone": "Asia/Tokyo"}),
        ("2021-06-02 11:20:00.125000000001 -0330,", {}),
        ("[2021/06/02 16:50:00.125] ", {"timezone": "Europe/Berlin"}),
        ("06/02/2021,14:50:00.125,", {"date_order": "mdy"}),
        ("2/6/2021 2:50:00.125 PM,", {"date_order": "dmy"}),
        ("1622645400.125 ", {}),
        ("1622645400125;N;", {}),
        (sentence("s:gyro,c:1622645400125", "\\") + "\\", {}),
    ],
)
def test_stamps(stamp, options):
    assert read(stamp + HDT, **options) == ({Q.HEADING: [(T0, 71.5)]}, {})


@pytest.mark.parametrize(
    "stamp",
    [
        "",
        "2021-06-31T14:50:00Z ",
        "2021-06-02T14:50:00.1x5Z ",
        "2021-06-02 14:50:00 CEST ",
        "\\c:1622645400*00\\",
    ],
)
def test_a_damaged_stamp_is_not_replaced_by_another_clock(stamp):
    found, counts = listen((NOON, STAMP + HDT), (NOON, stamp + HDT))
    assert (times(found, Q.HEADING), counts) == ([T0], {"bad_stamp": 1})


def test_an_ambiguous_date_needs_the_option_or_a_plain_date_before_it():
    with pytest.raises(InputError, match=r"line 1: .*date_order"):
        read("06/02/2021,14:50:00.125," + HDT)
    found, _ = read("05/31/2021,14:50:00.125," + HDT, "06/02/2021,14:50:00.125," + HDT)
    assert times(found, Q.HEADING) == [T0 - 2 * DAY, T0]


def test_own_time_crosses_midnight_with_one_date():
    found, counts = read(
        gga("235958"), rmc("235959"), *map(gga, ("000000", "235959.5", "110000", "220000", "010000"))
    )
    midnight = NOON + 12 * HOUR
    assert [time - midnight for time in times(found, Q.LATITUDE)] == [
        *(-SECOND, 0, -SECOND // 2),
        *(11 * HOUR, 22 * HOUR, 25 * HOUR),
    ]
    assert counts == {"no_time": 1}


@pytest.mark.parametrize(("step", "kept"), [(0.1, 5), (1.0, 0)])
def test_attitude_borrows_only_a_fine_time(step, kept):
    lines = [line for tick in range(8) for line in (rmc(f"{120000 + tick * step:.1f}"), MOTION)]
    found, counts = read(*lines, MOTION)
    assert times(found, Q.ROLL) == [NOON + tick * SECOND // 10 for tick in range(3, 3 + kept)]
    assert len(found[Q.HEADING]) == 5
    assert counts == {"coarse_time": 9 - kept}


def test_whole_second_stamps_keep_the_first_attitude_of_each_second():
    found, counts = read(*(f"1622635200 $PRDID,0,{roll}," for roll in (1, 2, 3)))
    assert (found[Q.ROLL], counts) == ([(NOON, 1)], {"coarse_time": 2})


@pytest.mark.parametrize(("date", "notes"), [("020621", {}), ("171001", {"week_rollover": 1})])
def test_a_wire_goes_by_arrival(date, notes):
    found, counts = listen((NOON + 300, rmc("120000", date)), (NOON + 700, MOTION))
    assert (times(found, Q.LATITUDE), times(found, Q.ROLL), counts) == ([NOON + 300], [NOON + 700], notes)


def test_gps_time_replaces_a_wrong_computer_clock_until_it_falls_silent():
    found, counts = listen((T0, rmc("120000")), (T0, gga("120001")), (T0, MOTION), (T0 + HOUR, MOTION))
    assert times(found, Q.LATITUDE) == [NOON, NOON + SECOND]
    assert times(found, Q.ROLL) == [T0 + HOUR]
    assert counts == {"clock_mismatch": 2, "coarse_time": 1}


def by_pynmea2(line):
    message = pynmea2.parse(line)
    kind = line[1:6] if line[1] == "P" else line[3:6]
    if kind in ("GGA", "RMC", "GLL"):
        yield from {Q.LATITUDE: message.latitude, Q.LONGITUDE: message.longitude}.items()
    if kind == "GGA":
        yield Q.ALTITUDE, message.altitude
    if kind in ("RMC", "VTG"):
        yield Q.SPEED, message.spd_over_grnd if kind == "RMC" else message.spd_over_grnd_kts
    if kind == "HDT":
        yield Q.HEADING, message.heading
    if line.startswith("$PSXN,23"):
        yield from {Q.ROLL: message.roll, Q.PITCH: message.pitch, Q.HEADING: message.head}.items()
    if kind == "PASHR":
        yield from {Q.ROLL: message.roll, Q.PITCH: message.pitch, Q.HEADING: message.true_heading}.items()
    if kind == "MWV" and message.reference == "R":
        yield from {
            Q.WIND_ANGLE: message.wind_angle,
            Q.WIND_SPEED: float(message.wind_speed) * 1852 / 3600,
        }.items()


@pytest.mark.parametrize("name", ["PCOD", "gp02", "gyr1", "s330", "seap"])
def test_stamped_logs_agree_with_pynmea2(data, name):
    raw = (data / f"navigation/NBP1406_{name}-2014-08-01").read_bytes()
    expected = {}
    for stamp, line in map(str.split, raw.decode().splitlines()):
        for quantity, value in by_pynmea2(line):
            expected.setdefault(quantity, []).append((ns(stamp[:-1]), pytest.approx(float(value), abs=1e-11)))
    found, problems = decode(NMEA, raw)
    assert NMEA.recognise(raw[:65536])
    assert expected
    found.pop(Q.FIX_TIME, None)  # kept only where the receiver's clock is not the logger's
    assert (found, problems.counts()) == (expected, {})


@pytest.mark.parametrize(
    ("name", "day", "counts"),
    [
        ("rst39.log", dt.date(2014, 2, 19), {"no_time": 1}),
        (
            "gofree-merrimac.log",
            dt.date(2014, 4, 16),
            {"no_time": 2, "bad_checksum": 142, "cut_short": 142, "bad_field": 141, "coarse_time": 1378},
        ),
    ],
)
def test_unstamped_logs_agree_with_pynmea2(data, name, day, counts):
    raw = (data / "navigation" / name).read_bytes()
    text, expected, time = raw.decode(), {}, None
    for line in text[text.index("$GPRMC") :].splitlines():
        if line[3:6] in ("GGA", "RMC", "GLL", "ZDA", "HDT", "SHR", "MWV", "VTG"):
            if clock := getattr(pynmea2.parse(line), "timestamp", None):
                time = ns(dt.datetime.combine(day, clock, None))
            for quantity, value in by_pynmea2(line):
                expected.setdefault(quantity, []).append((time, pytest.approx(float(value), abs=1e-11)))
    found, problems = decode(NMEA, raw)
    assert NMEA.recognise(raw[:65536])
    assert {quantity: found[quantity] for quantity in expected} == expected
    assert problems.counts() == counts


def test_transducers_beside_malformed_ones_are_read(data):
    found, _ = decode(NMEA, (data / "navigation/gofree-merrimac.log").read_bytes())
    assert [(len(found[each]), found[each][0][1]) for each in (Q.PRESSURE, Q.TEMPERATURE)] == [
        (141, 1026),
        (141, 10.7),
    ]


def test_a_log_with_no_time_at_all_is_counted_as_a_file_and_read_on_a_wire(data):
    lines = (data / "navigation/pypilot.log").read_text().splitlines()
    assert read(*lines) == ({}, {"no_time": 22})
    found, counts = listen(*enumerate(lines))
    rolls = [float(pynmea2.parse(line).get_transducer(0).value) for line in lines if "ROLL" in line]
    assert ([value for _, value in found[Q.ROLL]], set(found), counts) == (rolls, {Q.ROLL, Q.PITCH}, {})


def test_a_real_week_rollover_is_undone(data):
    lines = (data / "navigation/NBP1406_PCOD-2014-08-01").read_text().splitlines()
    own, counts = read(*(line.split()[1] for line in lines))
    logged, _ = read(*lines)
    pairs = zip(times(own, Q.LATITUDE), times(logged, Q.LATITUDE), strict=True)
    assert max(abs(gps - logger) for gps, logger in pairs) < 2 * SECOND
    assert counts == {"week_rollover": 2000}


@pytest.mark.parametrize(
    "name", ["navigation/NBP1406_mwx1-2014-08-01", "ps113/v0.csv", "ps113/ps113_INS_20180602.nc"]
)
def test_other_files_are_not_recognised(data, name):
    assert not NMEA.recognise((data / name).read_bytes()[:65536])


def damaged(rng, stamp):
    others = [MOTION, HDT, "$HEHDT,1,T", "$PRDID,1,2,3", sentence("WIXDR,A,1,D,ROLL,P,1,B,BARO")]
    others += [sentence(f"PSXN,20,0,0,0,{grade}") for grade in (0, 2)]
    lines = []
    for tick in range(60):
        time = f"{120000 + tick / 10:.1f}"
        line = rng.choice([gga(time), rmc(time), rmc(time), *others])
        if rng.random() < 0.2:  # damage under a good checksum
            fields = line[1:].split("*")[0].split(",")
            fields[rng.randrange(len(fields))] = rng.choice(["", "-", "9" * 23, "-1", "0", " ", "x", "."])
            line = sentence(",".join(fields))
        lines.append(f"{stamp}{line}\r\n")
    raw = bytearray("".join(lines).encode())
    for _ in range(rng.randrange(30)):
        place = rng.randrange(8, len(raw))
        raw[place : place + rng.choice([0, 1, 1, 30])] = rng.choice(
            [b"", rng.randbytes(3), *map(str.encode, "$*,\n9")]
        )
    return bytes(raw)


@pytest.mark.filterwarnings("error")
@settings(max_examples=80)
@given(st.integers(), st.sampled_from(["", STAMP, "06/22/2021,14:50:00,", "1622645400.125 "]))
def test_damage_and_cuts_change_nothing_for_the_next_record(seed, stamp):
    rng = random.Random(seed)
    raw = damaged(rng, stamp) + f"\n{STAMP}{sentence('HEHDT,123.25,T')}\n".encode()
    found, problems = decode(NMEA, raw)
    in_pieces, their_problems = decode(NMEA, raw, rng.sample(range(len(raw)), 30))
    assert (in_pieces, their_problems.by_cause) == (found, problems.by_cause)
    assert found[Q.HEADING][-1] == (T0, 123.25)
    for quantity, pairs in found.items():
        assert all(
            math.isfinite(value) and LIMITS[quantity][0] <= value <= LIMITS[quantity][1] for _, value in pairs
        )


@given(st.binary(max_size=300))
def test_any_bytes_leave_the_next_record_readable(junk):
    found, _ = decode(NMEA, b"noise" + junk + f"\n{STAMP}{HDT}\n".encode())
    assert found[Q.HEADING][-1] == (T0, 71.5)


def test_a_sentence_takes_no_field_from_the_next_line():
    assert read("$PSXN", "23,1.5,-2.25,71.5,0.1") == ({}, {"not_nmea": 1})
