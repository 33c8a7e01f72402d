"""The position and zenith angle that a file states, against those that were used."""

import numpy as np

from processing.diagnosis.record import Summary
from processing.records import Beams, Quantity
from processing.robust import median

KM_PER_DEG = 111.2
FARTHEST_DEG = 0.5  # a position typed to whole degrees is mostly nearer


def contradiction(beams: Beams) -> Summary | None:
    """The file's place, how far off it is, and how far its zenith angle is, if most rows disagree."""
    latitude, longitude = beams.column(Quantity.OWN_LATITUDE), beams.column(Quantity.OWN_LONGITUDE)
    fixed = np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0))  # 0, 0 is no fix
    if not fixed.any():
        return None
    own, used = np.radians(latitude), np.radians(beams.latitude)
    across = np.cos(own) * np.cos(used) * np.cos(np.radians(longitude - beams.longitude))
    apart_deg = float(
        median(np.degrees(np.arccos(np.clip(np.sin(own) * np.sin(used) + across, -1, 1)))[fixed])
    )
    if apart_deg <= FARTHEST_DEG:
        return None
    zenith_deg = np.fmax.reduce(np.abs(beams.column(Quantity.OWN_SZA) - beams.sza_deg), initial=0)
    return {
        "place": [round(float(median(angle[fixed])), 4) for angle in (latitude, longitude)],
        "apart_deg": round(apart_deg, 2),
        "zenith_deg": round(float(zenith_deg), 1),
    }
