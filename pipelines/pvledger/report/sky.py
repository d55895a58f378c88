"""The sky map's picture, and the direction of the worst obstacle."""

import numpy as np
import pyarrow as pa

from pvledger.physics.sun import CELL_DEG
from pvledger.report.colours import NO_DATA, SHADE_RAMP
from pvledger.report.pictures import STEPS, png_address, steps
from pvledger.report.words import Row

# An obstacle reaches as far to each side as the loss stays above this share of its peak.
EDGE_SHARE = 0.2
# Less than this, for each kW of rating, is about half a percent of a year's yield: within the method's noise.
MIN_KWH_PER_KW = 7


def sky_picture(cells: pa.Table, site: Row) -> Row | None:
    """The `picture`, the azimuths at its `left` and `right` edges, and the `worst` obstacle if any."""
    names = ("sun_azimuth", "sun_elevation", "shaded_share", "lost_kwh")
    azimuth, elevation, share, kwh = (cells[name].to_numpy() for name in names)
    if np.isnan(share).all():
        return None
    # The noon sun is in the middle, in either hemisphere.
    seam = 0 if site["latitude"] >= 0 else 180
    column = ((azimuth - seam) % 360 // CELL_DEG).astype(int)
    row = (elevation.clip(0, 89) // CELL_DEG).astype(int)
    shaded, lost = np.full((2, 90 // CELL_DEG, 360 // CELL_DEG), np.nan)
    shaded[row, column], lost[row, column] = share, kwh
    # In middle latitudes the sun never comes within 45° of the seam.
    margin = 45 // CELL_DEG
    margin *= int(margin <= column.min() and column.max() < shaded.shape[1] - margin)
    shown = shaded[::-1, margin : shaded.shape[1] - margin]
    return {
        "picture": png_address(np.where(np.isnan(shown), STEPS, steps(shown)), (SHADE_RAMP,), (NO_DATA,)),
        "left": seam + margin * CELL_DEG,
        "right": seam + 360 - margin * CELL_DEG,
        "worst": _worst(np.nan_to_num(shaded), np.nan_to_num(lost), seam, site["rating_kw"]),
    }


def _worst(shaded: np.ndarray, lost: np.ndarray, seam: int, rating_kw: float) -> Row | None:
    by_azimuth = lost.sum(axis=0)
    # Hourly data leaves single columns empty inside an obstacle.
    bridged = np.maximum(by_azimuth, np.minimum(np.roll(by_azimuth, 1), np.roll(by_azimuth, -1)))
    peak = int(by_azimuth.argmax())
    outside = np.flatnonzero(bridged <= EDGE_SHARE * by_azimuth[peak])
    first = int(outside[outside < peak].max(initial=-1)) + 1
    end = int(outside[outside > peak].min(initial=len(by_azimuth)))
    kwh, obstacle = by_azimuth[first:end].sum(), shaded[:, first:end]
    if kwh < MIN_KWH_PER_KW * rating_kw:
        return None
    middle = seam + CELL_DEG * np.average(np.arange(first, end) + 0.5, weights=by_azimuth[first:end])
    return {
        "first": seam + first * CELL_DEG,
        "last": seam + end * CELL_DEG,
        "height": (int(np.flatnonzero(obstacle.max(axis=1) >= obstacle.max() / 2).max()) + 1) * CELL_DEG,
        "compass": round(middle / 45) % 8,
        "kwh": float(kwh),
    }
