"""How much of a station's record still has an aureole correction that its config no longer asks for."""

import numpy as np
from pydantic import BaseModel

from processing.aureole.collimator import AERONET_FIELD_DEG
from processing.aureole.modes import has_mie_shares
from processing.flags import unrejected
from processing.models import MODELS
from processing.records import Beams
from tauwatch.config.instrument_keys import InstrumentSection
from tauwatch.publish.terminal import PartReport
from tauwatch.store.database import Database
from tauwatch.store.tracks import Track

_BLOCKS_A_DAY = 12  # so that a long record is looked through in a moment


class EarlierMethod(BaseModel):
    """Counts of the UTC days with a measured beam."""

    days: int
    of_days: int


def earlier_method(db: Database, section: InstrumentSection) -> EarlierMethod | None:
    """None if `reprocess --store` would leave the aureole correction as it is."""
    if not _gets_mie_shares(section):
        return None
    track, earlier = Track(db, f"beams/{section.name}", Beams), []
    for day in track.days():
        marks = [has_mie_shares(beams)[unrejected(beams.flags)] for beams in track.spread(day, _BLOCKS_A_DAY)]
        if marks and len(marked := np.concatenate(marks)):
            earlier.append(not marked.all())
    return EarlierMethod(days=sum(earlier), of_days=len(earlier)) if any(earlier) else None


def earlier_method_finding(name: str, found: EarlierMethod) -> PartReport:
    """What `status` says of it."""
    return PartReport(
        f"record of {name}: {found.days} of {found.of_days} days have results by an earlier method",
        notes=["they keep its aureole correction; `tauwatch reprocess --store` is due"],
    )


def _gets_mie_shares(section: InstrumentSection) -> bool:
    model = MODELS[section.model]
    if model.band:
        return section.aureole == "physical"
    field_deg = model.field_of_view_deg if section.field_of_view_deg is None else section.field_of_view_deg
    return (field_deg or 0) > AERONET_FIELD_DEG and not section.phase_function
