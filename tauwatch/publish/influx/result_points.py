"""A result as InfluxDB points.

InfluxDB keeps a field that a rewrite leaves out, and takes no NaN. So what a revision has lost is
overwritten: a text with "", an AOD or a product of AODs with `GONE`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from processing.diagnosis.finding import FINDING_FLAGS
from processing.flags import REJECTED, Flag, flag_names, quality
from processing.retrieval.margins import Margin
from processing.retrieval.optical_depth import gives_aod
from processing.v0 import VERSION_COLUMN
from tauwatch.publish.influx.lines import Point
from tauwatch.results import TEXT_COLUMNS, Result, channel_column, spelt
from tauwatch.settings_version import SETTINGS_COLUMN
from tauwatch.store.observations import Revision

GONE = -999.0  # as in AERONET's files
_FIELD_NAMES = {"aod_u95": "u95"}
_PRODUCTS = ("angstrom", "baod", "pwv", "fine_", "coarse_")


def publishable(revision: Revision) -> Revision | None:
    """A wild time would be InfluxDB's last for years. So it is not sent, except to empty what was."""
    result, earlier = revision.result, revision.earlier
    if earlier and earlier.flags & Flag.WILD_TIME:
        earlier = replace(earlier, values={})
    if not result.flags & Flag.WILD_TIME:
        return revision if earlier is revision.earlier else replace(revision, earlier=earlier)
    if earlier is None or earlier.flags & Flag.WILD_TIME:
        return None
    return replace(revision, result=replace(result, values={}))


def result_points(station: str, revision: Revision, margins: Iterable[Margin] = ()) -> list[Point]:
    """A point per channel in `aod`, and one in `observation` with all the rest."""
    result = revision.result
    tags = {"station": station, "instrument": result.instrument}
    verdict = quality(result.flags)
    rest: dict[str, float | str | bool] = {
        "quality": verdict,
        "flags": flag_names(result.flags),
        "final": revision.final,
        **_summary(result),
    }
    channels: dict[int, dict[str, float | str | bool]] = defaultdict(dict)
    for name in revision.earlier.values if revision.earlier else ():
        if found := channel_column(name):
            channels[found[1]] = {}
        elif name in TEXT_COLUMNS:
            rest[name] = ""  # a class or version that no longer holds must not stay
    for name, value in spelt(result.values).items():
        if found := channel_column(name):
            channels[found[1]][_FIELD_NAMES.get(found[0], found[0])] = value
        else:
            rest[name] = value
    points = [Point("observation", tags, rest, result.time_ns)]
    suspect = _suspect(result, margins, channels)
    for channel, fields in channels.items():
        lacking = verdict == "clear" and (not fields or (gives_aod(channel) and "aod" not in fields))
        fields.update(
            quality="invalid" if lacking else verdict, final=revision.final, suspect=channel in suspect
        )
        fields.update({name: rest[name] for name in (VERSION_COLUMN, SETTINGS_COLUMN) if name in rest})
        points.append(Point("aod", {**tags, "channel": str(channel)}, fields, result.time_ns))
    return points


def _suspect(result: Result, margins: Iterable[Margin], channels: Collection[int]) -> set[int]:
    """The channels that findings flag: all of them, unless margins name some."""
    if not result.flags & FINDING_FLAGS:
        return set()
    holding = [m for m in margins if m.span.start <= result.time_ns <= m.span.end]
    return {channel for margin in holding for channel in margin.channels or channels} or set(channels)


def _summary(result: Result) -> dict[str, float | str]:
    """What InfluxQL could not work out. `reason` and `headline_nm` are always there, and so never stale."""
    reason = flag_names(result.flags & REJECTED).partition(";")[0] or "none"
    if (headline := result.headline()) is None:
        return {"reason": reason, "headline_nm": 0}
    channel, aod, u95 = headline
    return {"reason": reason, "headline_nm": channel, "headline_aod": aod, "headline_u95": u95}


def retractions(station: str, revision: Revision) -> dict[str, list[Point]]:
    """For each channel, text or product that has gone, a point that says so; for one that is back, none.

    These are queued on their own. The next revision takes this one's place in the queue, and knows nothing
    of what had gone before.
    """
    result, earlier = revision.result, revision.earlier
    if earlier is None or earlier.values.keys() == result.values.keys():
        return {}
    tags, time_ns = {"station": station, "instrument": result.instrument}, result.time_ns
    verdict = quality(result.flags).replace("clear", "invalid")
    before, after = (_parts(each.values, verdict) for each in (earlier, result))
    groups: dict[str, list[Point]] = {f"/{part}": [] for part in after.keys() - before.keys()}
    for part in before.keys() - after.keys():
        channel, fields = before[part]
        measurement, own = (
            ("observation", tags) if channel is None else ("aod", {**tags, "channel": str(channel)})
        )
        groups[f"/{part}"] = [Point(measurement, own, fields, time_ns)]
    return groups


def _parts(names: Iterable[str], verdict: str) -> dict[str, tuple[int | None, dict[str, float | str]]]:
    """What a result may lose, each with its channel and the fields that then say so."""
    parts: dict[str, tuple[int | None, dict[str, float | str]]] = {}
    for name in names:
        if found := channel_column(name):
            field, channel = found
            parts[str(channel)] = channel, {"quality": verdict}
            if field == "aod":
                parts[name] = channel, {"aod": GONE, "u95": GONE}
            elif field == "aod_u95":
                parts["headline"] = None, {"headline_aod": GONE, "headline_u95": GONE}
        elif name in TEXT_COLUMNS:
            parts[name] = None, {name: ""}
        elif name.startswith(_PRODUCTS):
            parts[name] = None, {name: GONE}
    return parts
