"""What a logger's clock is judged against: sunrise and sunset, the curve of clear days, and the station."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvledger.diagnosis.clock.daylight import DAY_MIN, Daylight
from pvledger.diagnosis.site_data import SiteData
from pvledger.physics.clear import clear_level, clear_sky
from pvledger.physics.sky import angle_of_incidence, even_sky_view
from pvledger.timeseries.samples import by_hour, epoch_seconds

# A day's brightness is its energy over that of the best days of the two months around it.
BEST_DAYS, BEST_QUANTILE = 61, 0.9
# Above this, clouds have little room to move the curve. Below DULL, there is little beam to be shaded.
CLEAR, DULL = 0.88, 0.55
MIN_CLEAR_DAYS = 3
# The seasons and the plane move first and last light by this many minutes, plus this share of the interval.
EDGE_ERROR_MIN, EDGE_ERROR_SHARE = 5, 0.15
# Light this much shorter than usual at each end was cut by snow, an outage or a very dark sky.
MAX_EXTRA_LATE_MIN = 30
# A perfect series is still timed no better than this, in minutes.
MIN_SCATTER_MIN = 3
# The sun is high enough in hours with this much above the atmosphere, in kWh/m².
MIN_EXTRA_KWH_M2 = 0.3
MIN_HOURS = 100
# A station that follows the site less closely than this is no reference.
MIN_CORRELATION = 0.6


@dataclass(frozen=True)
class ClockReferences:
    data: SiteData
    daylight: Daylight

    @cached_property
    def _against_clear_sky(self) -> tuple[np.ndarray, np.ndarray]:
        return against_clear_sky(self.data, self.daylight)

    @property
    def curve(self) -> np.ndarray:
        """The minutes to add by each day's curve, however cloudy."""
        return self._against_clear_sky[0]

    @property
    def brightness(self) -> np.ndarray:
        return self._against_clear_sky[1]

    @cached_property
    def edges(self) -> np.ndarray:
        return usable_edges(self.daylight)

    @cached_property
    def clear(self) -> np.ndarray:
        return np.where(np.isfinite(self.edges) & (self.brightness > CLEAR), self.curve, np.nan)

    @cached_property
    def scatter(self) -> float:
        return scatter(self.edges)

    @property
    def edge_error(self) -> float:
        return EDGE_ERROR_MIN + EDGE_ERROR_SHARE * self.daylight.interval_min

    def hours_of(self, days: slice) -> slice:
        """The positions in the sky of these days' hours."""
        noon = self.daylight.noon[days]
        ends = noon[0] - DAY_MIN / 2, noon[-1] + DAY_MIN / 2
        return slice(*np.searchsorted(epoch_seconds(self.data.sky.index) / 60, ends))

    def by_edges(self, days: slice) -> tuple[float, float]:
        """The offset, and its standard error."""
        known = np.isfinite(self.edges[days]).sum()
        return median(self.edges[days]), 1.25 * self.scatter / np.sqrt(max(known, 1))

    def by_curve(self, days: slice) -> float:
        return median(self.clear[days]) if np.isfinite(self.clear[days]).sum() >= MIN_CLEAR_DAYS else np.nan

    def by_station(self, days: slice, guess_min: float) -> float:
        """The minutes to add, near a guess, that best match the channel to the station's sunshine. Or NaN.

        Clouds pass the site when they pass the station, whatever the plane and the shade.
        """
        sky, noon, column = self.data.sky, self.daylight.noon[days], self.daylight.column
        minutes = epoch_seconds(sky.index) / 60
        hours = (minutes > noon[0] - DAY_MIN / 2) & (minutes < noon[-1] + DAY_MIN / 2)
        sunshine = sky["sunshine_h"].to_numpy(float)
        hours &= np.isfinite(sunshine) & (sky["extra_kwh_m2"].to_numpy() > MIN_EXTRA_KWH_M2)
        if hours.sum() < MIN_HOURS:
            return np.nan
        signal = by_hour(self.data.samples[["seconds", column]], sky.index)[0][column].to_numpy()
        level = clear_level(signal)
        clearness = (signal / np.where(level > 0, level, np.nan)).clip(0, 1.2)
        lags = round(guess_min / 60) + np.arange(-2, 3)
        match = np.array([_correlation(np.roll(clearness, lag)[hours], sunshine[hours]) for lag in lags])
        best = int(match.argmax())
        if match[best] < MIN_CORRELATION or best in (0, len(lags) - 1):
            return np.nan
        before, peak, after = match[best - 1 : best + 2]
        # The match falls off from its peak like a tent.
        return float(60 * (lags[best] + (after - before) / (2 * (peak - min(before, after)))))


def usable_edges(daylight: Daylight) -> np.ndarray:
    """Each day's minutes to add by its first and last light; NaN for a day that was cut short."""
    return np.where(daylight.late < median(daylight.late) + MAX_EXTRA_LATE_MIN, daylight.edges, np.nan)


def against_clear_sky(data: SiteData, days: Daylight) -> tuple[np.ndarray, np.ndarray]:
    """Each day's minutes to add, by a clear day's curve on the registry's plane, and its brightness."""
    site, sky = data.site, data.sky[data.sky["sun_up"] > 0]
    clear = clear_sky(sky, site.latitude, site.longitude)
    dni, dhi = clear["dni"].to_numpy(), clear["dhi"].to_numpy()
    planes = [(site.sensor_plane, 1.0)]
    if days.column != "poa_kw_m2":
        planes = [(array, array.rating_kw) for array in site.arrays]
    poa = np.zeros(len(sky))
    for plane, weight in planes:
        facing = np.cos(np.radians(angle_of_incidence(sky, plane))).clip(min=0)
        poa += weight * (dni * facing + dhi * even_sky_view(plane))

    centre = epoch_seconds(sky.index) / 60 + 30
    day = np.maximum(np.searchsorted(days.noon - DAY_MIN / 2, centre) - 1, 0)
    energy = np.bincount(day, poa, len(days.noon))
    energy = np.where(energy > 0, energy, np.nan)
    middle = np.bincount(day, poa * (days.noon[day] - centre), len(days.noon)) / energy
    share = pd.Series(days.energy / energy)
    best = share.rolling(BEST_DAYS, min_periods=1, center=True).quantile(BEST_QUANTILE)
    return days.middle - middle, (share / best).to_numpy()


def median(values: np.ndarray) -> float:
    """Of the known values; NaN with none."""
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def scatter(values: np.ndarray) -> float:
    """A day's standard deviation, which steps, slopes and outliers do not move."""
    return float(np.fmax(1.05 * median(np.abs(np.diff(values[np.isfinite(values)]))), MIN_SCATTER_MIN))


def _correlation(clearness: np.ndarray, sunshine: np.ndarray) -> float:
    clearness, sunshine = clearness[np.isfinite(clearness)], sunshine[np.isfinite(clearness)]
    if len(sunshine) < MIN_HOURS or not clearness.std() or not sunshine.std():
        return 0.0
    return float(np.corrcoef(clearness, sunshine)[0, 1])
