"""Each kind of sentence, and what its status fields mean."""

import json

import pynmea2
import pytest

from ingest.decoders.base import Options
from ingest.decoders.nmea import NMEA
from ingest.problems import Problems
from processing.records import Quantity as Q
from tests.support.readings import collect, decode, ns, sentence

AT = "1230.0,N,04515.0,W"
PLACE = {Q.LATITUDE: 12.5, Q.LONGITUDE: -45.25}
TILT = {Q.ROLL: 1.5, Q.PITCH: -2.25}
HEADING = {Q.HEADING: 71.5}
PASHR = "PASHR,120000.0,071.5,T,+01.50,-02.25,0.1,"
RMA = f"LCRMA,A,{AT},,,9.5,50,,,A"
NAMES = {
    Q.LATITUDE: ("latitude",),
    Q.LONGITUDE: ("longitude",),
    Q.ALTITUDE: ("altitude",),
    Q.HEADING: ("heading", "heading_true", "yaw_angle"),
}
KNOWN_TO_PYNMEA2 = [
    (f"GNGNS,120000.0,{AT},NA,10,0.9,12.5,3.0,,,V", PLACE | {Q.ALTITUDE: 12.5}),
    (f"PASHR,POS,0,07,120000.0,{AT},12.5,,50,9.5,0,2,1,1,1,UE00", PLACE),
    (f"PTNL,GGK,120000.00,060221,{AT},10,07,1.3,EHT14.5,M", PLACE),
    ("RAOSD,71.5,A,50,P,9.5,P,,,N", HEADING),
    ("VWVHW,71.5,T,70.0,M,9.5,N,,K", HEADING),
    ("PTNL,AVR,120000.0,+71.5,Yaw,+0.01,Tilt,,,6.1,3,2.5,6", HEADING),
]


def read(*bodies, step_s=1, **options):
    """Each quantity's values, and the faults. Cutting the log after every line changes neither."""
    lines = [f"{1622635200 + n * step_s}.125 {sentence(body)}\n" for n, body in enumerate(bodies)]
    data = "".join(lines).encode()
    found, problems = decode(NMEA, data, **options)
    cut, theirs = decode(NMEA, data, [at + 1 for at, code in enumerate(data) if code == 10], **options)
    assert (cut, theirs.counts()) == (found, problems.counts())
    return {quantity: [value for _, value in pairs] for quantity, pairs in found.items()}, problems.counts()


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        *KNOWN_TO_PYNMEA2,
        (RMA, PLACE | {Q.SPEED: 9.5}),
        ("PFEC,GPatt,071.5,-02.25,+01.5", HEADING | TILT),
        (f"GNRMC,120000,A,{AT},,,020621,,,A,V", PLACE),
        ("HCHDG,70.0,0.5,W,2.0,E", HEADING),
        ("HCHDG,1.0,,,3.0,W", {Q.HEADING: 358}),
        ("IIHRM,1.5,8.0,3.0,4.0,A,,,,,", {Q.ROLL: 1.5}),
        ("PSAT,HPR,120000.00,71.5,-2.25,1.5,N", HEADING | TILT),
        ("PHTRO,2.25,P,1.5,T", TILT),
        ("PHTRO,2.25,M,1.5,B", {Q.ROLL: -1.5, Q.PITCH: 2.25}),
    ],
)
def test_values(body, expected):
    assert read(body) == ({quantity: [pytest.approx(value)] for quantity, value in expected.items()}, {})


@pytest.mark.parametrize("body", [body for body, _ in KNOWN_TO_PYNMEA2])
def test_pynmea2_agrees(body):
    theirs = pynmea2.parse(sentence(body))
    for quantity, (value,) in read(body)[0].items():
        name = next(name for name in NAMES[quantity] if hasattr(theirs, name))
        assert value == pytest.approx(float(getattr(theirs, name)))


def test_rma_agrees_with_pynmea2():
    theirs = pynmea2.parse(sentence(RMA))
    assert (theirs.lat, theirs.lon_dir, [float(theirs.spd_over_grnd)]) == (
        "1230.0",
        "W",
        read(RMA)[0][Q.SPEED],
    )


def test_hdg_agrees_with_pynmea2():
    theirs = pynmea2.parse(sentence(body := "HCHDG,70.0,0.5,W,2.0,E"))
    assert (theirs.dev_dir, theirs.var_dir) == ("W", "E")
    assert read(body)[0][Q.HEADING] == [float(theirs.heading - theirs.deviation + theirs.variation)]


def test_ggk_gives_the_date_month_first():
    found, _ = decode(NMEA, sentence(KNOWN_TO_PYNMEA2[2][0]).encode())
    assert found[Q.LATITUDE] == [(ns("2021-06-02T12:00"), 12.5)]


@pytest.mark.parametrize(
    "body",
    [
        *(f"GPGGA,120000,{AT},{quality},08,1.0,12.5,M,,M,," for quality in "0678"),
        *(f"GPRMC,120000,A,{AT},0,0,020621,,,{mode}" for mode in (*"NEMS", "A,U")),
        *(f"GPGLL,{AT},120000,A,{mode}" for mode in "NEMS"),
        *(f"GNGNS,120000,{AT},{mode},10,0.9,12.5,3.0,," for mode in ("NN", "EN", "M", "NNS", "")),
        *(f"GPVTG,50,T,,M,9.5,N,,K,{mode}" for mode in "NEMS"),
        *(f"INTHS,71.5,{mode}" for mode in "EMSV"),
        f"GNGNS,120000,{AT},AA,10,0.9,12.5,3.0,,,U",
        f"LCRMA,V,{AT},,,9.5,50,,",
        f"LCRMA,A,{AT},,,9.5,50,,,E",
        f"PASHR,POS,5,07,120000.0,{AT},12.5",
        f"PTNL,GGK,120000.00,060221,{AT},0,07,1.3,EHT14.5,M",
        "RAOSD,71.5,V,50,P,9.5,P,,,N",
        "IIHRM,1.5,8.0,3.0,4.0,V,,,,,",
        "PTNL,AVR,120000.0,+71.5,Yaw,+0.01,Tilt,,,6.1,0,2.5,6",
        "PSAT,HPR,120000.00,71.5,-2.25,1.5,G",
        PASHR + "0.1,0.1,0.1,0,0",
        PASHR + "0.1,0.1,0.1,0,1",
        PASHR + "12.0,12.0,180.0,1,1",
    ],
)
def test_what_is_no_measurement_is_void(body):
    assert read(body) == ({}, {"void": 1})


def test_an_uncertain_pashr_heading_leaves_roll_and_pitch():
    assert read(PASHR + "0.1,0.1,45.0,1,1") == ({Q.ROLL: [1.5], Q.PITCH: [-2.25]}, {"void": 1})


@pytest.mark.parametrize(
    ("flags", "healthy", "kept", "counts"),
    [
        ("0000", None, 4, {}),
        ("1111", None, 4, {}),
        ("0001", None, 3, {"imu_flag": 1}),
        ("11100", None, 3, {"imu_flag": 2}),
        ("0001", 1, 1, {"void": 3}),
        ("1111", 0, 0, {"void": 4}),
    ],
)
def test_the_imu_flag_of_pashr(flags, healthy, kept, counts):
    found, faults = read(*(f"{PASHR}0.1,0.1,0.1,1,{flag}" for flag in flags), pashr_imu_ok=healthy)
    assert (len(found.get(Q.ROLL, [])), faults) == (kept, counts)


@pytest.mark.parametrize(
    ("status", "left"),
    [("00000000", HEADING | TILT), ("08000001", TILT), ("08000006", HEADING), ("00000020", {})],
)
def test_phinf_grades_what_follows(status, left):
    found, _ = read(f"PHINF,{status}", "HEHDT,71.5,T", "PHTRO,2.25,P,1.5,T")
    assert found == {quantity: [value] for quantity, value in left.items()}


@pytest.mark.parametrize("magnetic", ["HCHDM,75.0,M", "HCHDG,75.0,,,,", "VWVHW,,T,75.0,M,9.5,N,,K"])
def test_a_magnetic_heading_needs_a_recent_variation(magnetic):
    fix = f"GPRMC,120000,A,{AT},0,0,020621,"
    assert read(fix + "3.5,W", magnetic)[0][Q.HEADING] == [71.5]
    assert Q.HEADING not in read(fix + "3.5,W", magnetic, step_s=4000)[0]
    assert Q.HEADING not in read(fix + "0.0,E", magnetic)[0]
    assert Q.HEADING not in read(fix + ",", magnetic)[0]


def test_a_compass_stands_in_only_for_a_silent_gyro():
    found, _ = read("HEHDT,71.5,T", *["HCHDG,75.0,,,1.0,E"] * 2, "HEHDT,72.5,T", step_s=40)
    assert found[Q.HEADING] == [71.5, 76, 72.5]


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ("WIMWV,350,T,36,K,A", "$WIMWV"),
        ("HCHDM,71.5,M", "$HCHDM"),
        ("VWVHW,71.5,T,71.5,M,9.5,N,,K", "$VWVHW"),
        ("PASHR,ATT,255472.0,091.94,+001.50,-001.77,0.0032,0.0412,0", "$PASHR,ATT"),
        ("PSXN,22,0.1,0.2", "$PSXN,22"),
        ("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30", "$PGRMC"),
    ],
)
def test_a_log_that_gives_nothing_names_its_sentences(body, name):
    data = "".join(f"1622635200 {sentence(each)}\n" for each in (body, "SDDPT,80,0", body))
    found, problems = decode(NMEA, data.encode())
    (message,) = problems.messages()
    assert not found
    assert message.startswith(f"log holds only {name} $SDDPT, ")
    assert read(body, "HEHDT,71.5,T") == ({Q.HEADING: [71.5]}, {})


def test_a_state_without_the_newer_parts_carries_on():
    decoder = NMEA.decoder("log", Problems(), Options())
    state = json.loads(json.dumps(decoder.state()))
    del state["compass"], state["health"]
    state["memory"] = {"since": {}, "invalid": {Q.HEADING.value: True}, "last_time": {}, "refusal": None}
    decoder.restore(state)
    assert set(collect(decoder.feed(b"1622635200.1 $PSXN,23,1.5,-2.25,71.5,0.1\n"))) == set(TILT)
