"""Fine and coarse AOD through the whole retrieval, against AERONET's own for Costa Rica."""

from pathlib import Path

import numpy as np
import pandas as pd

from ingest.series import read_aod_series
from ingest.series.records import in_time_order
from processing.arrays import FloatArray
from processing.retrieval import fine_and_coarse as modes
from processing.retrieval.fine_and_coarse import QUANTITIES
from validation import aeronet_sky
from validation.page import section, share, table, text

WITHIN = 0.01


def gaps(data: Path) -> dict[str, tuple[FloatArray, FloatArray]]:
    """Ours less AERONET's, and our u95, in every row that AERONET splits. NaN where ours is empty."""
    sites = [site for site in aeronet_sky.SITES if site.startswith("Costa Rica")]
    _, ours = aeronet_sky.Sky(pd.concat([aeronet_sky.sky(data, site).table for site in sites])).processed()
    theirs = in_time_order([read_aod_series(path) for path in data.glob("aeronet/costa-rica/*ONEILL*")])
    theirs = theirs.take(np.isfinite(theirs.column(QUANTITIES[0])))
    _, our_rows, their_rows = np.intersect1d(ours.time, theirs.time, return_indices=True)
    ours, theirs = ours.take(our_rows), theirs.take(their_rows)
    return {
        name: (ours.column(name) - theirs.column(name), ours.column(f"{name}_u95")) for name in QUANTITIES
    }


def against_inversions(data: Path) -> FloatArray:
    """The fine fraction from a sky inversion's total extinction, less the inversion's own at 500 nm."""
    nm = np.array([440.0, 675.0, 870.0])
    names = {kind: [f"AOD_Extinction-{kind}[{each:.0f}nm]" for each in nm] for kind in ("Total", "Fine")}
    rows = pd.concat(
        pd.read_csv(
            path, skiprows=6, usecols=[*names["Total"], *names["Fine"]], na_values=["-999.000000"]
        ).dropna()
        for path in sorted(data.glob("aeronet/inversions/*.all.gz"))
    )
    total, fine = (rows[columns].to_numpy(float) for columns in names.values())
    theirs = np.exp(np.polyfit(np.log(nm / 500), np.log(fine / total).T, 2)[-1])
    return np.asarray(modes.fine_and_coarse(total, 0 * total, [], nm)[modes.FRACTION] - theirs)


def fine_and_coarse(data: Path) -> str:
    """The page's section."""
    method = against_inversions(data)
    return section(
        "Fine and coarse AOD",
        text("""Signals made from AERONET's Costa Rica rows go through `process`, with an exact V0 stated as
            good to 1 %. AERONET uses the same method, so this tests the code, not the method. An empty value
            counts as a miss."""),
        table(
            ("against AERONET", "rows", "empty", f"within {WITHIN}", "95th percentile", "median u95"),
            [
                (
                    f"`{name}`",
                    len(gap),
                    int(np.isnan(gap).sum()),
                    share(float(np.mean(np.abs(gap) <= WITHIN))),
                    f"{np.nanpercentile(np.abs(gap), 95):.4f}",
                    f"{np.nanmedian(u95):.3f}",
                )
                for name, (gap, u95) in gaps(data).items()
            ],
        ),
        text(f"""Against {len(method)} sky inversions, which split at a radius, the fine fraction is off by a
            median of {np.median(method):+.2f} and by at most {np.percentile(np.abs(method), 95):.2f} in 95 %.
            The method's own uncertainty is set from that."""),
    )
