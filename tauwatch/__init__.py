"""Live aerosol optical depth from sun radiometers.

The names in `__all__` are the whole Python interface. Each is imported when it is first used.
"""

from importlib import import_module

TYPE_CHECKING = False  # importing `typing` would take longer than all the rest
if TYPE_CHECKING:
    from ingest.decoders.base import Decoder
    from ingest.decoders.base import Options as DecoderOptions
    from ingest.problems import InputError, Problems
    from processing.records import Samples
    from tauwatch.api import compare, langley, process, read_aod, screen, stored_results, to_dataset
    from tauwatch.api.budget import uncertainty
    from tauwatch.config.registration import register_instrument
    from tauwatch.errors import TauwatchWarning

    __version__: str

__all__ = [
    "Decoder",
    "DecoderOptions",
    "InputError",
    "Problems",
    "Samples",
    "TauwatchWarning",
    "__version__",
    "compare",
    "langley",
    "process",
    "read_aod",
    "register_instrument",
    "screen",
    "stored_results",
    "to_dataset",
    "uncertainty",
]
_HOMES = {  # of the names that are not in `tauwatch.api`
    "Decoder": "ingest.decoders.base.Decoder",
    "DecoderOptions": "ingest.decoders.base.Options",
    "InputError": "ingest.problems.InputError",
    "Problems": "ingest.problems.Problems",
    "Samples": "processing.records.Samples",
    "TauwatchWarning": "tauwatch.errors.TauwatchWarning",
    "register_instrument": "tauwatch.config.registration.register_instrument",
    "uncertainty": "tauwatch.api.budget.uncertainty",
}

if not TYPE_CHECKING:  # so that a type checker still finds a misspelt name

    def __getattr__(name):
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module, _, attribute = _HOMES.get(name, f"tauwatch.api.{name}").rpartition(".")
        return getattr(import_module(module), attribute)

    def __dir__():
        return __all__
