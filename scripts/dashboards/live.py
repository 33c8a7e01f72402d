"""Live: the AOD now, and over the last hours."""

from grafana_foundation_sdk.builders.dashboard import Panel

from scripts.dashboards import queries as q
from scripts.dashboards.board import board
from scripts.dashboards.colours import GREY, by_wavelength, paint
from scripts.dashboards.panels import POINTS, age, graph, red_when_empty, spectrum, stat, steps

_CLEAR_AOD = f"{q.INSTRUMENT} AND {q.CLEAR} AND {q.HAS_AOD}"
_RECENT = f"the last {q.NOW_MINUTES} minutes"
_NOTHING = f"No clear value in {q.NOW_MINUTES} min"
_NOT_INVALID = "quality != 'invalid'"


def build() -> object:
    """The dashboard."""
    panels = [*_now(), *_aod(), *_derived(), *_modes(), *_irradiance()]
    return board("Live", "The aerosol optical depth now, and over the last hours.", "12h", "30s", panels)


def _now() -> list[Panel]:
    newest = f"FROM observation WHERE {_CLEAR_AOD} AND {q.NOW} {q.NEWEST}"
    aod = stat(
        "AOD now",
        f"The newest clear value of {_RECENT}, at the channel nearest 500 nm, with its 95 % uncertainty."
        " The screen may still withdraw it within four minutes.",
        q.rows(f'SELECT headline_aod AS "AOD", headline_u95 AS "± (95 %)" {newest}'),
        names=True,
    )
    wavelength = stat("Wavelength", "The channel of the AOD now.", q.rows(f"SELECT headline_nm {newest}"))
    measured = age(
        "Last clear value",
        "When the newest clear AOD was measured.",
        q.rows(f"SELECT headline_nm FROM observation WHERE {_CLEAR_AOD} AND {q.LATELY} {q.NEWEST}"),
    )
    verdict = stat(
        "Verdict now",
        f"The quality of the newest observation of {_RECENT}, and the leading reason to reject it.",
        q.rows(f"SELECT quality, reason FROM observation WHERE {q.INSTRUMENT} AND {q.NOW} {q.NEWEST}"),
        "/^(quality|reason)$/",
        names=True,
    )
    alerts = stat(
        "Alerts",
        "The station's active alerts, acknowledged or not. Read them in Health before you trust the AOD.",
        q.rows(f"SELECT alerts_active FROM health WHERE {q.STATION} AND {q.NOW} {q.NEWEST}"),
    )
    return [
        aod.decimals(3).no_value(_NOTHING).span(8),
        wavelength.unit("suffix:nm").no_value("–").span(3),
        measured.no_value(q.NONE_LATELY),
        verdict.no_value("No observation").span(6),
        red_when_empty(steps(alerts, "green", (1, "red")), "No heartbeat").span(3),
    ]


def _aod() -> list[Panel]:
    channels = graph(
        "AOD",
        "Clear values only, averaged where several fall on one point of the graph.",
        q.series(q.binned("mean(aod)", "aod", q.CHANNELS, q.CLEAR_AOD, by="channel"), q.BY_CHANNEL),
    )
    bounds = 'aod AS "AOD", aod - u95 AS "lower (95 %)", aod + u95 AS "upper (95 %)"'
    now = spectrum(
        "Spectrum now",
        f"Each channel's newest clear AOD of {_RECENT}, against its wavelength in nm.",
        q.rows(
            f"SELECT {bounds} FROM aod WHERE {q.INSTRUMENT} AND {q.CLEAR_AOD} AND {q.present('u95')}"
            f" AND {q.NOW} GROUP BY channel {q.NEWEST}"
        ),
    )
    return [
        by_wavelength(channels).decimals(3).span(16).height(10),
        paint(now, {"AOD": "blue", "lower (95 %)": GREY, "upper (95 %)": GREY}).span(8).height(10),
        _screening().span(24),
    ]


def _screening() -> Panel:
    def apparent(verdict: str, name: str) -> q.Target:
        conditions = q.INSTRUMENT, f"quality = '{verdict}'", q.HAS_AOD
        return q.series(q.binned("mean(headline_aod)", "observation", *conditions), name, verdict)

    colours = {"clear": "green", "cloud (not AOD)": GREY, "invalid (not AOD)": "orange"}
    panel = graph(
        "Screening",
        "The optical depth nearest 500 nm, with what the screen rejected set apart. Only the green points are"
        " AOD. The axis turns logarithmic above 0.1.",
        *(apparent(name.split()[0], name) for name in colours),
    )
    scale = {"scaleDistribution": {"type": "symlog", "log": 10, "linearThreshold": 0.1}}
    return paint(panel, colours).custom(POINTS | scale).decimals(3)


def _derived() -> list[Panel]:
    def exponent(low: int, high: int, ref: str) -> q.Target:
        field = f"angstrom_{low}_{high}"
        mean = f'mean({field}) AS "{low}–{high} nm"'
        return q.series(q.binned(mean, "observation", q.INSTRUMENT, q.CLEAR, q.present(field)), ref=ref)

    angstrom = graph(
        "Ångström exponent",
        "Of clear observations. Near 0 for dust and sea salt, near 2 for smoke, and unsure at low AOD.",
        exponent(440, 870, "A"),
        exponent(380, 500, "B"),
        exponent(500, 870, "C"),
    )
    measured = f"flags !~ /assumed_water|water_from/ AND {q.present('pwv_cm')}"
    water = graph(
        "Water vapour",
        "Precipitable water of clear observations. Assumed, estimated and borrowed values are left out.",
        q.series(q.binned('mean(pwv_cm) AS "water"', "observation", q.INSTRUMENT, q.CLEAR, measured)),
    )
    return [angstrom.decimals(2), paint(water, {"water": "blue"}).unit("suffix:cm").decimals(2)]


def _modes() -> list[Panel]:
    def means(field: str, name: str) -> q.Target:
        select = f'mean({field}) AS "{name}", mean({field}_u95) AS "{name} ± (95 %)"'
        both = q.present(field, f"{field}_u95")
        return q.series(q.binned(select, "observation", q.INSTRUMENT, q.CLEAR, both), ref=name)

    modes = graph(
        "Fine and coarse AOD",
        "At 500 nm, of clear observations, each with its uncertainty. Smoke and pollution are fine; dust,"
        " sea salt and any cloud that passed the screen are coarse.",
        means("fine_aod_500", "fine"),
        means("coarse_aod_500", "coarse"),
    )
    fraction = graph(
        "Fine fraction",
        "The fine mode's share of AOD at 500 nm, with its uncertainty. It is unsure at low AOD.",
        means("fine_fraction_500", "fraction"),
    )
    colours = {"fine": "blue", "coarse": "orange", "fine ± (95 %)": "purple", "coarse ± (95 %)": GREY}
    lacking = "Needs channels from 440 to 870 nm"
    return [
        paint(modes, colours).decimals(3).no_value(lacking),
        paint(fraction, {"fraction": "blue", "fraction ± (95 %)": GREY}).decimals(2).no_value(lacking),
    ]


def _irradiance() -> list[Panel]:
    parts = {"dni": "Direct normal", "ghi": "Global", "dhi": "Diffuse"}
    spectral = [
        graph(
            f"{name} irradiance",
            "By channel, under cloud too. Invalid observations are left out.",
            q.series(q.binned(f"mean({field})", "aod", q.CHANNELS, _NOT_INVALID, by="channel"), q.BY_CHANNEL),
        )
        for field, name in parts.items()
    ]
    means = ", ".join(f'mean({field}) AS "{name}"' for field, name in parts.items())
    broadband = graph(
        "Broadband irradiance",
        "A pyrheliometer's components. Other instruments have none.",
        q.series(q.binned(means, "observation", q.INSTRUMENT, _NOT_INVALID)),
    )
    return [
        *(by_wavelength(panel).unit("suffix:W/m²/nm") for panel in spectral),
        broadband.unit("suffix:W/m²").no_value("Only for a pyrheliometer"),
    ]
