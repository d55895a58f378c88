"""The second witness: the curve of a clear day, against that of the registry's plane."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvledger.diagnosis.clock.daylight import DAY_MIN, Daylight
from pvledger.diagnosis.site_data import SiteData
from pvledger.physics.clear import clear_sky
from pvledger.physics.sky import angle_of_incidence, even_sky_view
from pvledger.timeseries.samples import epoch_seconds

# A day's brightness is its energy over that of the best days of the two months around it.
BEST_DAYS, BEST_QUANTILE = 61, 0.9
# Above this, clouds have little room to move the curve. Below DULL, there is little beam to be shaded.
CLEAR, DULL = 0.88, 0.55


class Curve(NamedTuple):
    offsets: np.ndarray  # minutes to add, for each day, however cloudy
    brightness: np.ndarray

    @property
    def clear(self) -> np.ndarray:
        return np.where(self.brightness > CLEAR, self.offsets, np.nan)


def curve(data: SiteData, days: Daylight) -> Curve:
    site, sky = data.site, data.sky[data.sky["sun_up"] > 0]
    clear = clear_sky(sky, site.latitude, site.longitude)
    dni, dhi = clear["dni"].to_numpy(), clear["dhi"].to_numpy()
    planes = [(site.sensor_plane, 1.0)]
    if days.column != "poa_kw_m2":
        planes = [(array, array.rating_kw) for array in site.arrays]
    light = np.zeros(len(sky))
    for plane, weight in planes:
        facing = np.cos(np.radians(angle_of_incidence(sky, plane))).clip(min=0)
        light += weight * (dni * facing + dhi * even_sky_view(plane))

    centre = epoch_seconds(sky.index) / 60 + 30
    day = np.maximum(np.searchsorted(days.noon - DAY_MIN / 2, centre) - 1, 0)
    energy = np.bincount(day, light, len(days.noon))
    energy = np.where(energy > 0, energy, np.nan)
    middle = np.bincount(day, light * (days.noon[day] - centre), len(days.noon)) / energy
    share = pd.Series(days.energy / energy)
    best = share.rolling(BEST_DAYS, min_periods=1, center=True).quantile(BEST_QUANTILE)
    return Curve(days.middle - middle, (share / best).to_numpy())
