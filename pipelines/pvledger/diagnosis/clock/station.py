"""The third witness: clouds pass the site when they pass the station, whatever the plane and the shade."""

import numpy as np

from pvledger.diagnosis.site_data import SiteData
from pvledger.physics.clear import clear_level
from pvledger.timeseries.samples import by_hour

# The sun is high enough in hours with this much above the atmosphere, in kWh/m².
MIN_EXTRA_KWH_M2 = 0.3
MIN_HOURS = 100
# A station that follows the site less closely than this is no witness.
MIN_CORRELATION = 0.6


def station_offset(data: SiteData, column: str, hours: np.ndarray, guess_min: float) -> float:
    """The minutes to add, near a guess, that best match a channel to the sunshine in some hours. Or NaN."""
    sky = data.sky
    sunshine = sky["sunshine_h"].to_numpy(float)
    hours = hours & np.isfinite(sunshine) & (sky["extra_kwh_m2"].to_numpy() > MIN_EXTRA_KWH_M2)
    if hours.sum() < MIN_HOURS:
        return np.nan
    light = by_hour(data.samples[["seconds", column]], sky.index)[0][column].to_numpy()
    level = clear_level(light)
    clearness = (light / np.where(level > 0, level, np.nan)).clip(0, 1.2)
    lags = round(guess_min / 60) + np.arange(-2, 3)
    match = np.array([_correlation(np.roll(clearness, lag)[hours], sunshine[hours]) for lag in lags])
    best = int(match.argmax())
    if match[best] < MIN_CORRELATION or best in (0, len(lags) - 1):
        return np.nan
    before, peak, after = match[best - 1 : best + 2]
    # The match falls off from its peak like a tent.
    return float(60 * (lags[best] + (after - before) / (2 * (peak - min(before, after)))))


def _correlation(clearness: np.ndarray, sunshine: np.ndarray) -> float:
    clearness, sunshine = clearness[np.isfinite(clearness)], sunshine[np.isfinite(clearness)]
    if len(sunshine) < MIN_HOURS or not clearness.std() or not sunshine.std():
        return 0.0
    return float(np.corrcoef(clearness, sunshine)[0, 1])
