"""Which of a config's instruments a file belongs to."""

from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from ingest.decoders.base import Format, Options
from ingest.decoders.led.multichannel import LED_LOG, same_serial, serial_of
from ingest.decoders.nmea import NMEA
from ingest.decoders.table.decoder import by_position
from ingest.decoders.table.formats import TABLE_MODEL, Content, content
from ingest.files import InputFile, read_head
from ingest.formats import HEAD_BYTES, PLAIN, PLUGINS, formats_of, recognise, unknown_format
from ingest.problems import InputError, UnusableFile
from processing.models import MODELS
from tauwatch.config.instrument_keys import InstrumentSection
from tauwatch.config.plugins import installed_models, load_installed
from tauwatch.config.schema import Config
from tauwatch.config.station import reading_options, resolved

_BEAMS = ("spectral", "broadband")
_PYRHELIOMETER = "pyrheliometer"


@dataclass(frozen=True)
class Owner:
    """Whose a file is."""

    model: str | None  # None for navigation and weather
    section: InstrumentSection | None = None  # None where the config has no instrument for it
    serial: str | None = None  # where the file states one


def owner_of(path: Path, config: Config, base: Path, name: str | None) -> Owner:
    """`name` chooses where several instruments could have written the file."""
    head = read_head(path, HEAD_BYTES)
    known = recognise(head)
    model = InputFile(path).model if known else None
    serial = serial_of(head) if known is LED_LOG else None
    sections = [s for s in config.instrument if s.model == model and _may_be(s, serial)]
    if model == TABLE_MODEL:
        kind = content(head, Options())
        sections = [s for s in config.instrument if _takes_table(s, head, kind)]
    elif not sections:
        sections = [s for s in config.instrument if _maps(s, head, unknown=known is None, name=name)]
    sections = [s for s in sections if s.model not in PLUGINS]
    sections += [s for s in config.instrument if _plugin_reads(s, head, known, name)]
    if sections:
        section = _chosen(sections, path, config, base, name)
        return Owner(section.model, section, serial)
    if known is None and not recognise(head, formats_of(None, reading_options(config.navigation))):
        return Owner(_plugin_model(path, head, config))
    return Owner(model, None, serial)


def _may_be(section: InstrumentSection, serial: str | None) -> bool:
    return section.serial is None or serial is None or same_serial(section.serial, serial)


def _takes_table(section: InstrumentSection, head: bytes, kind: Content | None) -> bool:
    if MODELS[section.model].band:
        return False
    own = content(head, reading_options(section)) if section.columns else kind
    if section.model == TABLE_MODEL:
        return own in _BEAMS and (own == kind or not by_position(reading_options(section)))
    return own == ("broadband" if section.model == _PYRHELIOMETER else "spectral")


def _maps(section: InstrumentSection, head: bytes, *, unknown: bool, name: str | None) -> bool:
    """Whether its `columns` find a beam. Positions would find one in almost any log."""
    options = reading_options(section)
    if MODELS[section.model].band or not section.columns or section.serial:
        return False
    if not unknown and by_position(options):
        return name == section.name and recognise(head) is LED_LOG
    return content(head, options) in _BEAMS


def _plugin_reads(section: InstrumentSection, head: bytes, known: Format | None, name: str | None) -> bool:
    """A lenient `parse_line` reads many a table, so a plug-in gets one only if it or the user says so."""
    if (plugin := PLUGINS.get(section.model)) is None:
        return False
    asked = plugin.recognise is not None or name == section.name
    may = known in (None, NMEA) or (known in PLAIN and asked)
    return may and plugin.refusal(head, reading_options(section)) is None


def _plugin_model(path: Path, head: bytes, config: Config) -> str:
    """The plug-in for a file that nothing in the config or the package reads."""
    for model in installed_models():
        load_installed(model)
    options = {section.model: reading_options(section) for section in config.instrument}
    refusals = {model: each.refusal(head, options.get(model, Options())) for model, each in PLUGINS.items()}
    models = [model for model, refusal in refusals.items() if refusal is None]
    if len(models) > 1:
        raise InputError(f"{path}: the plug-ins {' and '.join(models)} read it; name its model in a config")
    if not models:
        raise UnusableFile("\n".join([_unknown(path, config), *filter(None, refusals.values())]))
    return models[0]


def _chosen(
    sections: list[InstrumentSection], path: Path, config: Config, base: Path, name: str | None
) -> InstrumentSection:
    chosen = [section for section in sections if section.name == name]
    if not chosen and name in (None, *(section.name for section in config.instrument)):
        chosen = sections if len(sections) == 1 else [s for s in sections if _follows(s, base, path)]
    if len(chosen) != 1:
        names = ", ".join(section.name for section in sections)
        raise InputError(f"whose file is {path}? Say which with --instrument, one of {names}")
    return chosen[0]


def _follows(section: InstrumentSection, base: Path, path: Path) -> bool:
    scheme, _, pattern = (section.source or "").partition(":")
    return scheme == "tail" and fnmatch(str(path.resolve()), str(resolved(base, pattern).resolve()))


def _unknown(path: Path, config: Config) -> str:
    mapped = [f'"{section.name}"' for section in config.instrument if section.columns]
    if mapped:
        return f"{unknown_format(str(path))}; nor has it the time and dni that columns of {mapped[0]} names"
    return f"{unknown_format(str(path))}, with time and dni or dni_500; a config's columns maps other names"
