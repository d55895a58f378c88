"""Shade by the sun's position, after the sky map of Ueda et al. (2005)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from pvledger.losses.exposure import Exposure
from pvledger.physics.sky import MAX_BLOCKED
from pvledger.timeseries.quantiles import quantile_by_group

CELL_DEG = 5
# A cell that saw too little sun takes the value of the wider cell around it.
WIDE_CELL_DEG = 15
# Fewer sunny hours than this could all be one passing fault.
MIN_HOURS = 4
# An obstacle is there every time, unlike snow or an ordered cut: three hours in four must show it.
STEADY_QUANTILE = 0.25
# Hourly suns miss many cells in half a year, so a cell is cleared by those around it, if enough were seen.
AROUND_AZIMUTH_CELLS = 5
AROUND_ELEVATION_CELLS = 3
MIN_OPEN_CELLS = 3
# Sensor noise and the errors of the beam's share stay below this part of the beam.
MIN_BLOCKED = 0.04
# Where the sensor could not see the sun, a cloud may have taken half of the beam that we infer.
DOUBT_IF_INFERRED = 0.5


@dataclass(frozen=True)
class SkyMap:
    """Blocked light as a share of the beam, 1 - r_HS, by [azimuth, elevation] cell; NaN where unseen."""

    blocked: np.ndarray

    def at(self, exposure: Exposure) -> np.ndarray:
        return self.blocked.ravel()[_cells(exposure, CELL_DEG)]


UNSEEN_SKY = SkyMap(np.full((360 // CELL_DEG, 90 // CELL_DEG), np.nan))


class _Sightings(NamedTuple):
    """What each hour says of the sun's place in the sky."""

    azimuth: np.ndarray
    elevation: np.ndarray
    first_half: np.ndarray  # of the year
    missing: np.ndarray  # the share of the beam
    beyond_doubt: np.ndarray  # how much more is missing than errors explain


def fit_sky_map(sunny: Exposure, beam_missing: np.ndarray, unshaded: Exposure) -> SkyMap:
    """The map that explains the share of the beam missing in each sunny hour, and none in `unshaded`."""
    parts = _sightings(sunny, beam_missing), _sightings(unshaded, np.zeros(len(unshaded.month)))
    seen = _Sightings(*map(np.concatenate, zip(*parts, strict=True)))
    fine = _blocked(seen, CELL_DEG)
    times = WIDE_CELL_DEG // CELL_DEG
    wide = _blocked(seen, WIDE_CELL_DEG).repeat(times, axis=0).repeat(times, axis=1)
    blocked = np.where(np.isnan(fine), wide, fine)
    # The sun crosses each part of the sky once in each half of the year. An obstacle is there both times,
    # and a season of ordered cuts or snow is not.
    for half in (seen.first_half, ~seen.first_half):
        blocked[_open_around(_Sightings(*(field[half] for field in seen))) & (blocked > 0)] = 0
    return SkyMap(blocked)


def _sightings(hours: Exposure, missing: np.ndarray) -> _Sightings:
    # At a grazing angle the angle curve is in doubt by about its own size, and shade must exceed that too.
    doubt = MIN_BLOCKED + hours.glass_loss + DOUBT_IF_INFERRED * hours.inferred
    return _Sightings(hours.azimuth, hours.elevation, hours.month % 12 < 6, missing, missing - doubt)


def _blocked(seen: _Sightings, cell_deg: int) -> np.ndarray:
    cells = _cells(seen, cell_deg)
    steady = _by_cell(cells, seen.beyond_doubt, cell_deg, STEADY_QUANTILE, MIN_HOURS)
    shaded = steady.ravel()[cells] >= 0
    usual = _by_cell(cells[shaded], seen.missing[shaded], cell_deg, 0.5, MIN_HOURS)
    return np.where(steady < 0, 0, np.minimum(usual, MAX_BLOCKED))


def _open_around(seen: _Sightings) -> np.ndarray:
    """The cells around which the sky was seen, and nowhere shaded."""
    usual = _by_cell(_cells(seen, CELL_DEG), seen.beyond_doubt, CELL_DEG, 0.5, 1)
    return (_count_around(usual >= 0) == 0) & (_count_around(usual < 0) >= MIN_OPEN_CELLS)


def _count_around(cells: np.ndarray) -> np.ndarray:
    across = correlate1d(cells.astype(int), np.ones(AROUND_AZIMUTH_CELLS), axis=0, mode="wrap")
    return correlate1d(across, np.ones(AROUND_ELEVATION_CELLS), axis=1, mode="constant")


def _by_cell(
    cells: np.ndarray, values: np.ndarray, cell_deg: int, quantile: float, min_hours: int
) -> np.ndarray:
    shape = (360 // cell_deg, 90 // cell_deg)
    return quantile_by_group(values, cells, shape[0] * shape[1], quantile, min_hours).reshape(shape)


def _cells(hours: Exposure | _Sightings, cell_deg: int) -> np.ndarray:
    rows = 90 // cell_deg
    column = (hours.azimuth / cell_deg).astype(int) % (360 // cell_deg)
    return column * rows + np.clip(hours.elevation / cell_deg, 0, rows - 1).astype(int)
