"""Shade by the sun's position, after the sky map of Ueda et al. (2005)."""

from dataclasses import dataclass

import numpy as np

from pvledger.losses.exposure import Exposure
from pvledger.losses.quantiles import quantile_by_group

CELL_DEG = 5
# A cell that saw too little sun takes the value of the wider cell around it.
WIDE_CELL_DEG = 15
# Fewer sunny hours than this could all be one passing fault.
MIN_HOURS = 4
# An obstacle is there every time, unlike snow or an ordered cut: three hours in four must show it.
STEADY_QUANTILE = 0.25
# Sensor noise and the errors of the beam's share stay below this part of the beam.
MIN_BLOCKED = 0.04
# Where the sensor could not see the sun, a cloud may have taken half of the beam that we infer.
DOUBT_IF_INFERRED = 0.5
# What hides the sun hides its halo too, which counts as diffuse and is up to a third of the beam.
MAX_BLOCKED = 1.3


@dataclass(frozen=True)
class SkyMap:
    """Blocked light as a share of the beam, 1 - r_HS, by [azimuth, elevation] cell; NaN where unseen."""

    blocked: np.ndarray

    def at(self, exposure: Exposure) -> np.ndarray:
        return self.blocked.ravel()[_cells(exposure, CELL_DEG)]


def fit_sky_map(sunny: Exposure, beam_missing: np.ndarray) -> SkyMap:
    """The map that explains the share of the beam found missing in each sunny hour."""
    fine = _blocked(sunny, beam_missing, CELL_DEG)
    times = WIDE_CELL_DEG // CELL_DEG
    wide = _blocked(sunny, beam_missing, WIDE_CELL_DEG).repeat(times, axis=0).repeat(times, axis=1)
    return SkyMap(np.where(np.isnan(fine), wide, fine))


def _blocked(sunny: Exposure, beam_missing: np.ndarray, cell_deg: int) -> np.ndarray:
    shape = (360 // cell_deg, 90 // cell_deg)
    cells, size = _cells(sunny, cell_deg), shape[0] * shape[1]
    # At a grazing angle the angle curve is in doubt by about its own size, and shade must exceed that too.
    doubt = MIN_BLOCKED + sunny.glass_loss + DOUBT_IF_INFERRED * sunny.inferred
    steady = quantile_by_group(beam_missing - doubt, cells, size, STEADY_QUANTILE, MIN_HOURS)
    usual = quantile_by_group(beam_missing, cells, size, 0.5, MIN_HOURS)
    return np.where(steady < 0, 0, np.minimum(usual, MAX_BLOCKED)).reshape(shape)


def _cells(exposure: Exposure, cell_deg: int) -> np.ndarray:
    rows = 90 // cell_deg
    column = (exposure.azimuth // cell_deg).astype(int) % (360 // cell_deg)
    return column * rows + np.clip(exposure.elevation // cell_deg, 0, rows - 1).astype(int)
