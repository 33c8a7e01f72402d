"""The rules on a station's running, each a pure function of a plain record.

A rule gives a `Condition`, None if all is well, or `Unknown` if it cannot tell, as at night.
"""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from alerts.alert import Unknown
from alerts.condition import Condition
from alerts.facts import ClearValue, Delivery, Hearing, InstrumentFacts, Misdated, StationFacts, Sweeping
from alerts.lifecycle import Hold
from processing.arrays import DAY, MINUTE, SECOND, date_and_minute, iso_date
from processing.records import Quantity

Verdict = Condition | Unknown | None

KEEPS_FIRING = 0.8  # the share of its limit down to which a value keeps an alert firing
LEAST_CLEAR_VALUES = 3
LEAST_RESERVE_BYTES = 50e6
_HOLD_MINUTES = {  # before firing, and before resolving
    "silent_source": (10, 1),
    "stalled_band": (5, 1),
    "sensor_temperature": (30, 10),
    "navigation_lost": (2, 2),
    "wild_time": (0, 0),
    "time_conflict": (0, 0),
    "high_aod": (0, 15),
    "calibration_old": (10, 0),
    "no_calibration": (2, 0),
    "outbox_blocked": (2, 0),
    "disk": (1, 5),
    "not_storing": (1, 1),
    "database_damaged": (0, 0),
}


def holds(backlog_minutes: float) -> dict[str, Hold]:
    """By rule, the times to hold."""
    minutes = _HOLD_MINUTES | dict.fromkeys(("outbox_backlog", "notifier_failing"), (backlog_minutes, 1))
    return {rule: Hold(round(fire * MINUTE), resolve * MINUTE) for rule, (fire, resolve) in minutes.items()}


def station_verdicts(station: StationFacts) -> Iterator[Verdict]:
    """Every rule on the station as a whole."""
    yield disk(station.disk_free_bytes, station.reserve_bytes)
    yield not_storing(station.failure)
    yield database_damaged(station.repair)
    yield navigation_lost(station.lacking)
    yield from (silent_source(source, station.daylight) for source in station.navigation)
    for to in station.destinations:
        yield from (outbox_blocked(to), outbox_backlog(to))
    yield from map(notifier_failing, station.notifiers)


def instrument_verdicts(instrument: InstrumentFacts) -> Iterator[Verdict]:
    """Every rule on one instrument."""
    name, band, v0 = instrument.name, instrument.sweeping, instrument.calibration
    if instrument.hearing:
        yield silent_source(instrument.hearing, instrument.daylight)
    if instrument.has_band:
        yield stalled_band(band, instrument.longest_pause_ns) if band else Unknown(f"stalled_band/{name}")
    if range_c := instrument.sensor_range_c:
        yield sensor_temperature(name, instrument.present.get(Quantity.SENSOR_TEMPERATURE), range_c)
    yield high_aod(name, instrument.clear_values, instrument.high_aod)
    yield wild_time(name, instrument.wild)
    yield time_conflict(name, instrument.conflicting)
    if v0 is None:
        yield from (
            Unknown(f"{rule}/{name}") for rule in ("calibration_old", "proposal_waiting", "no_calibration")
        )
        return
    yield calibration_old(name, v0.calibrated_ns, v0.data_ns, v0.most_days)
    yield proposal_waiting(name, v0.proposed)
    yield no_calibration(name, v0.lacking, f"It is waiting for {v0.awaited}." if v0.awaited else "")


def silent_source(source: Hearing, daylight: bool | None) -> Verdict:
    """Nothing new in daylight. Where the place, and so `daylight`, is unknown: nothing for a whole day."""
    if source.live:
        return None
    due = source.quiet_s * SECOND > DAY if daylight is None else daylight
    if not due or source.quiet_s <= source.silence_s:
        return Unknown(f"silent_source/{source.name}")
    return Condition(
        rule="silent_source",
        subject=source.name,
        summary=f"No new data come from {source.name}.",
        cause=source.cause or "The sender is off, its logging program has stopped, or a cable is loose.",
        action="Check its power, cable and logging program; `tauwatch check` tries the source.",
    )


def stalled_band(band: Sweeping, longest_pause_ns: int) -> Verdict:
    """Samples come in daylight, but no sweeps. A sweep under cloud is a sweep."""
    paused = band.sample_ns - band.sweep_ns > longest_pause_ns
    if band.swept and not paused:
        return None
    if not (paused and band.live and band.daylight):
        return Unknown(f"stalled_band/{band.name}")
    return Condition(
        rule="stalled_band",
        subject=band.name,
        summary=f"{band.name} sends samples but its band makes no sweeps, so there is no AOD.",
        cause="The band is parked, blocked or iced, or its motor has no power.",
        action="Look at the band and its cable, and start sweeping again in the logging program.",
        since_ns=band.sweep_ns,
    )


def sensor_temperature(name: str, temperature_c: float | None, range_c: tuple[float, float]) -> Verdict:
    """The sensor is outside its range. `temperature_c` is None without a present value in daylight."""
    if temperature_c is None:
        return Unknown(f"sensor_temperature/{name}")
    low, high = range_c
    off = temperature_c - (low + high) / 2
    if abs(off) <= KEEPS_FIRING * (high - low) / 2:
        return None
    return Condition(
        rule="sensor_temperature",
        subject=name,
        summary=f"The sensor of {name} is at {temperature_c:.1f} °C and should hold {low:g} to {high:g} °C;"
        " its calibration may not apply.",
        cause="The sun overheats it, or its thermostat has failed."
        if off > 0
        else "Its heating is too weak.",
        action="Check its power supply and temperature control. Distrust the AOD, most of all past 1000 nm.",
        values={"size": round(off, 2), "temperature_c": round(temperature_c, 2)},
        firm=not low <= temperature_c <= high,
    )


def navigation_lost(lacking: Mapping[str, str | None]) -> Verdict:
    """By instrument, what its results in daylight lack: "" for nothing, None if it has none at present."""
    missing = sorted({what for what in lacking.values() if what})
    if not missing:
        return None if "" in lacking.values() else Unknown("navigation_lost")
    return Condition(
        rule="navigation_lost",
        subject="",
        summary=f"The navigation gives no {' and no '.join(missing)}, so results are invalid.",
        cause="The feed has stopped or lacks those sentences, or its clock and the radiometer's differ.",
        action="Check the navigation sources and both clocks. Results are revised if the data come late.",
    )


def wild_time(name: str, wild: Misdated | None) -> Verdict:
    """Rows are dated far from all others."""
    if wild is None:
        return None
    return Condition(
        rule="wild_time",
        subject=name,
        summary=f"{wild.rows} row(s) of {name} have a wild date, such as {iso_date(wild.example_ns)},"
        " and are set aside.",
        cause="Its clock lost power or its GPS fix, or a line was garbled.",
        action="Check the clocks of the instrument, its logger and this computer.",
        values={"rows": wild.rows},
    )


def time_conflict(name: str, conflicting: Misdated | None) -> Verdict:
    """Times come again with other values."""
    if conflicting is None:
        return None
    return Condition(
        rule="time_conflict",
        subject=name,
        summary=f"{conflicting.rows} row(s) of {name} repeat a time with other values, from"
        f" {date_and_minute(conflicting.example_ns)} UTC on. Both rows of each time are invalid.",
        cause="Its clock was set back, or two instruments feed one source.",
        action="Check that its clock is on UTC. The rows before or after these have a wrong time too.",
        values={"rows": conflicting.rows},
    )


def high_aod(name: str, recent: Sequence[ClearValue], limit: float) -> Verdict:
    """The median of the recent values, which are in time order, is above the limit."""
    recent = [value for value in recent if value.channel == recent[-1].channel]
    if len(recent) < LEAST_CLEAR_VALUES:
        return Unknown(f"high_aod/{name}")
    aod, u95 = median(value.aod for value in recent), median(value.u95 for value in recent)
    if aod <= KEEPS_FIRING * limit:
        return None
    return Condition(
        rule="high_aod",
        subject=name,
        summary=f"{name} measures an AOD of {aod:.2f} ± {u95:.2f} at {recent[-1].channel} nm;"
        f" the limit is {limit:g}.",
        cause="Dust, smoke or haze; or thin, even cloud, the ship's exhaust or dirty optics.",
        action="Look at the sky and the optics, and note what you see.",
        values={"size": aod, "size_u95": u95},
        firm=aod > limit,
    )


def calibration_old(name: str, calibrated_ns: int | None, data_ns: int | None, most_days: float) -> Verdict:
    """The newest data were taken too long after the calibration. An undated calibration has no age."""
    if calibrated_ns is None:
        return None
    if data_ns is None:
        return Unknown(f"calibration_old/{name}")
    if (days := (data_ns - calibrated_ns) / DAY) <= most_days:
        return None
    return Condition(
        rule="calibration_old",
        subject=name,
        summary=f"The calibration of {name} is {days:.0f} days old; the limit is {most_days:g}.",
        cause="Filters age, and each 1 % of V0 is 0.01 of AOD under a high sun.",
        action="Accept a proposed V0 or import a new calibration, with `tauwatch calibration`.",
        since_ns=calibrated_ns + round(most_days * DAY),
        values={"size": round(days)},
    )


def no_calibration(name: str, lacking: bool | None, waiting_for: str) -> Verdict:
    """Results lack a V0. `lacking` is None while no result shows whether they do."""
    if lacking is None:
        return Unknown(f"no_calibration/{name}")
    if not lacking:
        return None
    return Condition(
        rule="no_calibration",
        subject=name,
        severity="info",
        summary=f"{name} has no V0 yet, so it gives no AOD.",
        cause=waiting_for,
        action="Give it a calibration file, or wait for the proposal from its Langley plots.",
    )


def proposal_waiting(name: str, waiting: bool) -> Verdict:
    """A proposed V0 needs the operator's decision."""
    if not waiting:
        return None
    return Condition(
        rule="proposal_waiting",
        subject=name,
        severity="info",
        summary=f"A new V0 is proposed for {name}.",
        action="Look at it, and accept it if it is sound, with `tauwatch calibration`.",
    )


def outbox_blocked(to: Delivery) -> Verdict:
    """InfluxDB answers, but will not take data."""
    if not to.blocked:
        return Unknown(f"outbox_blocked/{to.name}") if to.error or not to.tried else None
    return Condition(
        rule="outbox_blocked",
        subject=to.name,
        severity="critical",
        summary=f"[{to.name}] refuses the results, which stay queued.",
        cause=to.error,
        action="Correct the login, database or address; `tauwatch check` tries them.",
    )


def outbox_backlog(to: Delivery) -> Verdict:
    """The link is down, or the queue is over half full; critical from nine tenths."""
    down = bool(to.error and to.queued and not to.blocked)
    if not down and to.fill <= KEEPS_FIRING / 2:
        return None if to.tried and not to.error else Unknown(f"outbox_backlog/{to.name}")
    return Condition(
        rule="outbox_backlog",
        subject=to.name,
        severity="critical" if to.fill >= 0.9 else "warning",
        summary=f"Results wait for [{to.name}]; the queue is {to.fill:.0%} full.",
        cause=to.error or "The link carries less than the station produces.",
        action="Restore the link, or raise storage.outbox_mb. A full queue drops its oldest results.",
        values={"size": round(to.fill, 2)},
        firm=down or to.fill > 0.5,
    )


def notifier_failing(to: Delivery) -> Verdict:
    """Alerts cannot be sent one way. The other ways say so."""
    if not (to.error and to.queued):
        return None if to.tried or not to.queued else Unknown(f"notifier_failing/{to.name}")
    return Condition(
        rule="notifier_failing",
        subject=to.name,
        summary=f"Alerts cannot be sent by {to.name}, and stay queued.",
        cause=to.error,
        action="Restore the link or correct its address, then run `tauwatch alerts test`.",
    )


def disk(free_bytes: int, reserve_bytes: float) -> Verdict:
    """Less than twice the reserve is free; critical below the reserve."""
    reserve_bytes = max(reserve_bytes, LEAST_RESERVE_BYTES)
    if KEEPS_FIRING * free_bytes >= 2 * reserve_bytes:
        return None
    return Condition(
        rule="disk",
        subject="",
        severity="critical" if free_bytes < reserve_bytes else "warning",
        summary=f"Only {free_bytes / 1e6:.0f} MB of disk is free.",
        action="Free some space. Below storage.reserve_mb, raw data are deleted to make room for results.",
        values={"size": round(free_bytes / 1e6)},
        firm=free_bytes < 2 * reserve_bytes,
    )


def database_damaged(repair: str | None) -> Verdict:
    """The database has had to be rebuilt."""
    if repair is None:
        return None
    return Condition(
        rule="database_damaged",
        subject="",
        severity="critical",
        summary="The database was damaged or deleted, and has been rebuilt.",
        cause=repair,
        action="Check the disk, and run `tauwatch verify`. If results are missing, restore a backup.",
    )


def not_storing(failure: str | None) -> Verdict:
    """Processing fails or has stalled."""
    if failure is None:
        return None
    return Condition(
        rule="not_storing",
        subject="",
        severity="critical",
        summary="No results are being stored.",
        cause=failure,
        action="Read the service's log. Raw data wait in the journal while the disk has room.",
    )
