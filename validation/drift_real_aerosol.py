"""Drift under real aerosol: do the rows cover a fault, and does the proposal mend it?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ingest.series import read_aod_series
from processing.arrays import DAY, HOUR, MINUTE, FloatArray, IntArray
from processing.calibration.comparison import aod_at, match, wavelengths_nm
from processing.diagnosis.finding import Cause, Finding
from processing.diagnosis.record import Event
from processing.flags import unrejected
from processing.records import Observations
from processing.v0 import Calibration, Constant
from tauwatch.batch import process as batch
from tauwatch.batch.calibration import reference_pairs
from tauwatch.batch.plan import Overrides, plan
from tauwatch.config.station import Setup
from tauwatch.pipeline.proposals import accept, consider
from tauwatch.store.ledger_file import LedgerFile
from validation.aeronet_sky import CHANNELS, SITES, Gain, Sky, calibrated, sky
from validation.drift import recording
from validation.page import shares

ONSETS = (0.35, 0.6)  # the share of a site's rows that come before the fault
RAMP_NS = 10 * DAY
LED_NM = 408


@dataclass(frozen=True)
class Fault:
    """A gain, and the cleanings that are logged meanwhile."""

    onset_ns: int
    gain: Gain
    channels: tuple[int, ...] = CHANNELS
    events: Sequence[Event] = ()


@dataclass(frozen=True)
class Outcome:
    """Of the faulty channels' clear values from the onset on."""

    findings: list[Finding]  # firm ones
    clear: int
    covered: int  # within their u95
    error_after: float  # the median size, once any proposal is accepted
    covered_after: float  # a share
    findings_after: list[Finding]


def step(onset_ns: int, loss: float, channels: tuple[int, ...] = CHANNELS) -> Fault:
    """A sudden loss."""
    hit = np.isin(CHANNELS, channels)
    return Fault(onset_ns, lambda time: np.where((time >= onset_ns)[:, None] & hit, 1 - loss, 1.0), channels)


def ramp(air: Sky, onset_ns: int, loss: float, dirt_per_day: float = 0.0) -> Fault:
    """A loss over ten days, with a cleaning at ten each morning that takes off only the day's dirt."""
    first_ns = int(air.time[0]) // DAY * DAY + round((10 - air.site[1] / 15) * HOUR)

    def gain(time: IntArray) -> FloatArray:
        dirty_days = np.clip(np.minimum((time - first_ns) % DAY, time - onset_ns), 0, None) / DAY
        lasting = loss * np.clip((time - onset_ns) / RAMP_NS, 0, 1)
        return np.asarray((1 - lasting) * (1 - dirt_per_day * dirty_days))[:, None]

    events = [Event("cleaning", time_ns) for time_ns in range(first_ns, int(air.time[-1]), DAY)]
    return Fault(onset_ns, gain, events=events)


def drift_findings(setup: Setup) -> list[Finding]:
    """The firm ones."""
    return [found for found in setup.diagnosis.findings if found.firm and found.cause == Cause.DRIFT]


def accepted(setup: Setup) -> Calibration | None:
    """What is in force once an operator has accepted the findings' proposal."""
    with TemporaryDirectory() as folder:
        store = LedgerFile(Path(folder))
        store.enter_file(setup, 0)
        if consider(store, setup, [], 0):
            accept(store, setup.name, "an operator", "", 0)
        return store.calibration(setup.name)


def outcome(air: Sky, fault: Fault) -> Outcome:
    """A fault through `process`, `accept` and `process` again."""

    def errors(rows: Observations) -> tuple[FloatArray, FloatArray]:
        later = rows.take(rows.time >= fault.onset_ns)
        error, u95 = (each[:, np.isin(CHANNELS, fault.channels)] for each in air.errors(later))
        return np.abs(error[np.isfinite(error)]), u95[np.isfinite(error)]

    setup, rows = air.processed(fault.gain, events=fault.events)
    mended, rows_after = setup, rows
    if drift_findings(setup):
        mended, rows_after = air.processed(fault.gain, accepted(setup), fault.events)
    (error, u95), (after, u95_after) = errors(rows), errors(rows_after)
    return Outcome(
        drift_findings(setup),
        len(error),
        int((error <= u95).sum()),
        float(np.median(after)),
        float(np.mean(after <= u95_after)),
        drift_findings(mended),
    )


def false_alerts(air: Sky) -> tuple[int, int]:
    """After how many half days a steady instrument, cleaned daily or never, has an alert; of how many."""
    with TemporaryDirectory() as folder:
        air.signals().to_csv(path := Path(folder, "signals.csv"), index=False)
        steady = recording([path], Overrides(site=air.site)).judged(calibrated())
    cleaned = replace(steady, events=ramp(air, 0, 0).events)
    alerts = [bool(a or b) for (_, a), (_, b) in zip(steady.alerts(), cleaned.alerts(), strict=True)]
    return sum(alerts), len(alerts)


def faults(air: Sky) -> dict[str, list[Fault]]:
    """Each kind at each onset; the step in one channel, in each channel in turn."""
    onsets = [int(air.time[int(share * len(air.time))]) for share in ONSETS]
    return {
        "3 % step, one channel": [
            step(onsets[i % len(onsets)], 0.03, (nm,)) for i, nm in enumerate(CHANNELS)
        ],
        "5 % step, all": [step(ns, 0.05) for ns in onsets],
        "12 % ramp, cleanings recover nothing": [ramp(air, ns, 0.12) for ns in onsets],
        "12 % ramp, cleanings recover 2 %": [ramp(air, ns, 0.12, 0.02) for ns in onsets],
    }


def study(data: Path) -> Iterator[str]:
    """A table by fault; a cell lists the sites, or gives their range."""
    skies = [sky(data, site) for site in SITES]
    alerts, count = map(sum, zip(*map(false_alerts, skies), strict=True))
    yield f"Steady signals: an alert after {alerts} of {count} half days."
    yield "| loss | found | within u95 | after `accept`: median error | within u95 | findings left |"
    yield "|---" * 6 + "|"
    for kind, several in faults(skies[0]).items():
        sites = [[outcome(air, fault) for fault in faults(air)[kind]] for air in skies]
        found = ", ".join(str(sum(bool(o.findings) for o in seen)) for seen in sites)
        before = shares(sum(o.covered for o in seen) / sum(o.clear for o in seen) for seen in sites)
        errors = ", ".join(f"{np.median([o.error_after for o in seen]):.3f}" for seen in sites)
        after = shares(float(np.mean([o.covered_after for o in seen])) for seen in sites)
        left = sum(len(o.findings_after) for seen in sites for o in seen)
        yield f"| {kind} | {found} of {len(several)} | {before} | {errors} | {after} | {left} |"


def degrading_led(data: Path) -> tuple[list[Finding], dict[str, tuple[int, float]]]:
    """The 2018 LED photometer with V0 from 20 October to 30 November, and no reference after that.

    Its findings, and by period the clear values beside AERONET's and the share of them within u95.
    """
    folder = data / "led-santiago-2018"
    paths = sorted((data / "aeronet" / "santiago-2018").iterdir())
    reference = Observations.join([read_aod_series(path) for path in paths])
    with TemporaryDirectory() as scratch:
        config = Path(scratch, "station.toml")
        config.write_text((folder / "station.toml").read_text().replace('calibration = "v0.csv"', ""))
        files, overrides = [folder / "unit-001.TXT.gz"], Overrides(config=config)
        station, inputs = plan(files, overrides)
        pairs, _ = reference_pairs(inputs, station, reference.between(_ns("2018-10-20"), _ns("2018-12-01")))
        constants = {t.channel: Constant(t.channel, t.v0, t.relative_u95) for t in pairs.transfers()}
        station, inputs = plan(files, overrides)
    ((name, (setup, read)),) = inputs.instruments.items()
    inputs.instruments[name] = replace(setup, calibration=Calibration(tuple(constants.values()))), read
    ((setup, rows),) = batch.process(inputs, station).observed
    beside = match(rows.take(unrejected(rows.flags)), reference, 4 * MINUTE)
    known_nm = wavelengths_nm(beside.reference)
    truth = aod_at(beside.reference.aod, known_nm, np.full(len(known_nm), LED_NM))
    error, time, covered = np.abs(beside.ours.aod - truth[:, None]), beside.ours.time, {}
    for label, chosen in {
        "before mid-October": time < _ns("2018-10-15"),
        "after mid-December": time >= _ns("2018-12-15"),
    }.items():
        clear = np.isfinite(error) & chosen[:, None]
        covered[label] = int(clear.sum()), float(np.mean((error <= beside.ours.aod_u95)[clear]))
    return drift_findings(setup), covered


def _ns(date: str) -> int:
    return int(np.datetime64(date, "ns").astype(np.int64))
