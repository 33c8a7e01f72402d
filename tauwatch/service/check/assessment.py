"""What was heard, in words, and whether it is enough for AOD."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ingest.decoders.nmea import NMEA
from ingest.decoders.nmea.names import nothing_read, sentence_names
from ingest.sources.address import MqttAddress, SerialAddress, TailAddress, TcpAddress, UdpAddress
from ingest.sources.link import SILENT_BROKER
from processing.arrays import MINUTE, SECOND
from processing.atmosphere.gases import gives_aod
from processing.atmosphere.spectra import passband
from processing.navigation import LONGEST_GAP
from processing.records import ATTITUDE, BROADBAND, Quantity, Rows, Samples
from processing.retrieval.broadband.gueymard import SOLAR_CONSTANT
from processing.retrieval.transmittance import BRIGHTEST_BEAM, V0_OFF_BY
from tauwatch.config.station import Setup, Station
from tauwatch.publish.terminal import PartReport, age, counted, duration, moment, size
from tauwatch.service.check.listen import Hearing
from tauwatch.service.commands.status import source_subject

AHEAD_NS = MINUTE  # no delay explains data from the future
WIRE_LAG_NS = 5 * SECOND
_DARK = 0.02  # of V0: darker than a day under thick cloud
_SHOWN_BYTES = 40
_SILENCE = {
    TailAddress: "no file with data matches; check the pattern, and that the logger is running",
    SerialAddress: "nothing arrived; check the cable, and that the sender is on",
    TcpAddress: "connected, but nothing arrived; check the port, and that the sender is on",
    UdpAddress: "nothing arrived; check the port and firewall, and use 0.0.0.0 to hear other computers",
    MqttAddress: f"connected, but nothing arrived; {SILENT_BROKER}",
}
# Any other cause is about a sentence that is read, or already names those that are not.
_STRAY_CAUSES = {"junk", "not_nmea"}
_FATAL_CAUSES = ("unusable", "bad_header", "ambiguous_date", "internal_error")


def source_finding(hearing: Hearing, now_ns: int) -> PartReport:
    """What one source said, or what is wrong with it."""
    feed, health, rows = hearing.feed, hearing.health, hearing.rows()
    part = PartReport(source_subject(feed.name, str(feed.address)))
    if health.state == "down":
        part.faults.append(health.last_error or "it cannot be read")
    elif not rows:
        part.faults.append(_why_nothing(hearing))
        if not any(known.model == (feed.setup and feed.setup.model) for known in hearing.formats()):
            return part  # the decoder's complaints would only repeat it
    if rows:
        start, end = min(int(part.time[0]) for part in rows), max(int(part.time[-1]) for part in rows)
        formats = ", ".join(known.name for known in hearing.formats()) or "data"
        part.facts += [f"{formats} from {moment(start)} to {moment(end)} UTC, {age(end, now_ns)}"]
        part.facts += _contents(hearing)
        _check_clock(part, hearing, end, health.last_arrival_ns or now_ns)
    counts = hearing.problems.counts() | {f"over_{limit}": n for limit, n in health.refused.items()}
    if counts:
        part.notes.append(f"skipped or corrected: {counted(counts)}")
    for cause, problem in hearing.problems.by_cause.copy().items():
        if problem.first not in part.faults + part.notes:
            (part.faults if cause in _FATAL_CAUSES else part.notes).append(problem.first)
    return part


def _why_nothing(hearing: Hearing) -> str:
    feed, health = hearing.feed, hearing.health
    if health.state == "starting":
        return "no answer; check the host, the cable and any firewall or mount"
    if not health.bytes:
        return _SILENCE[type(feed.address)]
    model = feed.setup and feed.setup.model
    if formats := hearing.formats():
        if all(known.model != model for known in formats):
            wanted = model or "navigation"
            return f"these are {formats[0].name} data, not {wanted}; check that the sources are not swapped"
        if NMEA in formats and hearing.problems.by_cause.keys() <= _STRAY_CAUSES:
            return nothing_read("it", sentence_names(b"\n".join(hearing.heads.copy().values())))
        return f"{size(health.bytes)} of {formats[0].name} came, but no usable record"
    start = next(iter(hearing.heads.values()), b"")[:_SHOWN_BYTES].decode("latin-1")
    serial = isinstance(feed.address, SerialAddress)
    remedy = "check the baud rate" if serial else "check that this is the right source"
    return (
        f"{size(health.bytes)} in no known format, beginning {start!a}; {remedy} (a table needs its header)"
    )


def _contents(hearing: Hearing) -> Iterator[str]:
    if (samples := hearing.samples) is not None:
        channels = " ".join(map(str, samples.channels))
        spectral = f"{len(samples.channels)} channels {_rate(samples)}: {channels} nm"
        yield f"a broadband beam {_rate(samples)}" if samples.channels == (BROADBAND,) else spectral
    by_rate = defaultdict(list)
    for quantity in Quantity:
        if (series := hearing.series.get(quantity)) is not None:
            by_rate[_rate(series)].append(f"{quantity} {series.value[-1]:.2f}")
    for rate, names in by_rate.items():
        yield f"{rate}: {', '.join(names)}"


def _check_clock(part: PartReport, hearing: Hearing, end_ns: int, heard_ns: int) -> None:
    lag_ns, remedy = heard_ns - end_ns, "check both clocks, and timezone in the config"
    if lag_ns < -WIRE_LAG_NS:
        text = f"the data are {duration(lag_ns)} ahead of this computer's clock; {remedy}"
        (part.faults if lag_ns < -AHEAD_NS else part.notes).append(text)
    elif not isinstance(hearing.feed.address, TailAddress):
        if lag_ns > WIRE_LAG_NS:
            part.notes.append(f"the data are {duration(lag_ns)} old on arrival; unless replayed, {remedy}")
    elif lag_ns > hearing.feed.silence_s * SECOND:
        part.notes.append(f"the newest data are {duration(lag_ns)} old; is the logger running, and on UTC?")


def _step_ns(rows: Rows) -> float | None:
    """The usual time between records."""
    steps = np.diff(np.unique(rows.time))
    return float(np.median(steps)) if len(steps) else None


def _rate(rows: Rows) -> str:
    if (step_ns := _step_ns(rows)) is None:
        return "once"
    return f"every {duration(step_ns)}" if step_ns >= 1.5 * SECOND else f"at {SECOND / step_ns:.2g} Hz"


def navigation_finding(station: Station, hearings: Sequence[Hearing]) -> PartReport:
    """Whether all sources together tell what a ship needs."""
    steps: dict[Quantity, float] = {}  # the shortest of each quantity; infinite if it came once
    for hearing in hearings:
        for quantity, series in hearing.series.items():
            steps[quantity] = min(steps.get(quantity, np.inf), _step_ns(series) or np.inf)
    own = [hearing.samples for hearing in hearings if hearing.samples is not None]
    part = PartReport("position, motion and weather")
    if station.site is None:
        placed = any(np.isfinite(samples.column(Quantity.LATITUDE)).any() for samples in own)
        if Quantity.LATITUDE not in steps and not placed:
            part.faults.append("no position; add a source with GGA or RMC to navigation.sources")
        if any(setup.instrument.band for setup in station.setups):
            part.faults += _attitude_faults(steps)
    barometer = any(np.isfinite(samples.column(Quantity.PRESSURE)).any() for samples in own)
    if Quantity.PRESSURE not in steps and not barometer and station.atmosphere.pressure_hpa is None:
        part.notes.append("no air pressure was heard; without MDA, XDR or pressure_hpa it is guessed")
    return part


def _attitude_faults(steps: dict[Quantity, float]) -> Iterator[str]:
    if missing := [quantity.name.lower() for quantity in ATTITUDE if quantity not in steps]:
        remedy = "add the motion sensor (PSXN,23, PASHR, PRDID, or XDR and HDT) to navigation.sources"
        yield f"no {', '.join(missing)}; {remedy}"
    for quantity in ATTITUDE:
        if (step_ns := steps.get(quantity, 0)) > LONGEST_GAP[quantity]:
            came = f"comes every {duration(step_ns)}" if np.isfinite(step_ns) else "came only once"
            needed = f"at least every {LONGEST_GAP[quantity] / SECOND:g} s"
            yield f"{quantity.name.lower()} {came} and is needed {needed}; raise the sender's rate"


def calibration_finding(setup: Setup, samples: Samples) -> PartReport:
    """Whether V0 fits the channels and the unit of what the instrument sends."""
    part, factor = PartReport(f"calibration of {setup.name}"), samples.to_irradiance[-1]
    if setup.calibration is None:
        if np.isnan(factor):
            part.faults.append("there is none, and volts or counts give no AOD without; set calibration")
        elif samples.channels == (BROADBAND,):
            part.subject += ": V0 is the solar constant"
        else:
            part.notes.append("there is none, so the solar spectrum stands in for V0; set calibration")
        return part
    used = np.array([channel == BROADBAND or gives_aod(channel) for channel in samples.channels], bool)
    channels = tuple(np.array(samples.channels)[used].tolist())
    v0 = setup.calibration.at(samples.time[-1:], channels)[0][0]
    known = np.isfinite(v0)
    part.subject += f": V0 for {known.sum()} of {len(channels)} AOD channels"
    if not known.all():
        text = f"no V0 for {_named(channels, ~known)} at the data's time, so no AOD there; add the rows"
        (part.notes if known.any() else part.faults).append(text)
    brightest = np.where(np.isfinite(samples.signal), samples.signal, 0).max(axis=0)[used]
    if np.isfinite(factor):
        ratio = v0 * factor / np.array([_solar(setup, channel) for channel in channels])
        unfit = (ratio > V0_OFF_BY) | (ratio < 1 / V0_OFF_BY)
    else:
        unfit = brightest > V0_OFF_BY * BRIGHTEST_BEAM * v0
        if known.any() and (brightest < _DARK * v0)[known].all():
            part.notes.append("the signal is far below V0; if the sun is up, V0 is in another unit")
    if unfit.any():
        text = f"V0 for {_named(channels, unfit)} is not in the unit of the instrument's data; convert it"
        part.faults.append(text)
    return part


def _solar(setup: Setup, channel: int) -> float:
    return SOLAR_CONSTANT if channel == BROADBAND else passband(setup.instrument.channel(channel)).solar


def _named(channels: tuple[int, ...], chosen: np.ndarray) -> str:
    if channels == (BROADBAND,):
        return "the channel broadband"
    return " ".join(str(channels[index]) for index in np.flatnonzero(chosen)) + " nm"
