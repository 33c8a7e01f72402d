"""What the report tells a reader who does not have the manual."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ingest.problems import InputError
from processing.atmosphere.rayleigh import FORMULAS
from processing.flags import Flag
from processing.instrument import Instrument
from tauwatch.config.dated import setup_from
from tauwatch.config.station import Setup
from tauwatch.publish.export.provenance import Provenance
from tauwatch.publish.export.settings import UsedSettings, used_settings
from tauwatch.publish.export.table import Contents, channels_of

# Each follows "12 of 300"
CAUTIONS = {
    Flag.PROVISIONAL: "observations are provisional: the cloud screen may yet change their quality.",
    Flag.ASSUMED_V0: "clear observations take V0 from the solar spectrum, not from a calibration.",
    Flag.ASSUMED_TIMEZONE: "clear observations have a time that names no zone and was taken for UTC.",
    Flag.UNSCREENED: "clear observations stand too far from any other to be screened for cloud.",
}
_AIRMASS = {"kasten": "Kasten and Young", "young": "Young"}
_SPECTRAL = (
    "Aerosol optical depth (AOD) follows from the direct beam by the Beer–Lambert law, with the calibration"
    " V0 and the Earth–Sun distance. Rayleigh scattering and absorption by ozone, NO₂, water vapour, CO₂ and"
    " CH₄ are taken out, each with its own air mass. Channels that gas dominates give no AOD. The Ångström"
    " exponent is a least-squares fit of ln AOD on ln λ."
)
_MODES = (
    "Fine and coarse AOD follow from the slope and curvature of the spectrum over 380–870 nm (O'Neill et al."
    " 2003). That magnifies each channel's error, and their uncertainty allows for it."
)
_BROADBAND = (
    "A pyrheliometer gives broadband AOD: what the beam loses beyond a clean atmosphere with water vapour."
    " Its AOD at 500 and 550 nm is converted from that, and is not measured at those wavelengths."
)
_SHADOWBAND = (
    "Its direct beam is the depth of the band's shadow in each sweep, corrected for the platform's motion and"
    " the aureole, after Witthuhn et al. (2017, Atmos. Meas. Tech. 10, 709–730)."
)
_UNCERTAINTY = (
    "The 95 % uncertainty (U95) combines that of V0, the beam's noise and bias, the inputs and the air mass."
    " An input that is assumed widens it. Most of it is systematic, so averaging does not reduce it."
)
_SCREEN = (
    "An automatic screen judges each observation by the hour before it and the four minutes after it."
    " It cannot see thin cirrus that arrives gently and stays uniform, and may take patchy dust for cloud."
    " Only clear observations enter the means, spectra and classes."
)
_METHOD_KEYS = ("model", "rayleigh", "airmass", "field_of_view_deg")
_FOREIGN = "These results have no direct beam: their AOD was retrieved elsewhere, by its provider's methods."


def methods(provenance: Provenance, contents: Contents) -> Iterator[str]:
    """The paragraphs that apply to these results."""
    spectral, broadband = bool(channels_of(contents.filled, "dni")), "baod" in contents.columns
    yield from [_SPECTRAL] * spectral + [_MODES] * ("fine_aod_500" in contents.filled)
    yield from [_BROADBAND] * broadband
    for name in contents.instruments:
        if provenance.model(name) not in ("", "pyrheliometer") and spectral:
            yield from _instrument(provenance.setups[name], list(used_settings(contents, provenance, name)))
    if spectral or broadband:
        yield _UNCERTAINTY
    elif channels_of(contents.filled, "aod"):
        yield _FOREIGN
    yield _SCREEN


def _instrument(setup: Setup, used: Sequence[UsedSettings]) -> Iterator[str]:
    """A paragraph for each method, with the versions that used it."""
    versions: dict[str, list[str]] = {}
    for each in used:
        if each.values is not None:
            keys = {key: each.values[key] for key in _METHOD_KEYS if key in each.values}
            with suppress(InputError):  # a plug-in's model that is gone
                versions.setdefault(_method(setup_from(setup.name, keys).instrument), []).append(each.version)
    for method, names in versions.items():
        yield f"In the results of “{setup.name}” with settings {', '.join(dict.fromkeys(names))}, {method}"
    if any(each.values is None for each in used):
        unknown = f"The settings that made {'the other' if versions else 'these'} results are not known."
        yield f"{unknown} As “{setup.name}” is configured, {_method(setup.instrument)}"


def _method(instrument: Instrument) -> str:
    text = (
        "Rayleigh scattering is after"
        f" {FORMULAS[instrument.rayleigh].authors} and the air mass after {_AIRMASS[instrument.airmass]}."
    )
    if instrument.band:
        return f"{text} {_SHADOWBAND}"
    if instrument.field_of_view_deg:
        return f"{text} The aureole within its {instrument.field_of_view_deg:g}° field of view is taken out."
    return f"{text} No aureole is taken out of its beam."
