"""What can speak for or against a pyranometer: the array's output, and the station."""

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from pvledger.diagnosis.site_data import SiteData
from pvledger.physics.clear import looks_clear
from pvledger.physics.temperature import module_temperature

# Below this share of the rating, an inverter is stopped or too near its threshold.
MIN_LOAD = 0.01
# An hour this near the site's highest output may have been clipped for a part.
NEAR_CEILING = 0.95
CEILING_QUANTILE = 0.995
# A free array reaches its highest output in few hours; a clipping one sits there for this share of its best.
PLATEAU_QUANTILE, PLATEAU_BAND = 0.97, 0.02
# Snow can stay on modules while it lies this deep, or for this long after it fell.
LASTING_SNOW_CM = 10
FRESH_SNOW_HOURS = 72
# With no depth measured, a day whose air stays below this may be under snow.
SNOW_AIR_C = 2
USUAL_AIR_C = 15
FULL_SUNSHINE_H = 0.95


def air_temperature(hours: pd.DataFrame) -> np.ndarray:
    return _filled(hours["temp_air_c"].to_numpy(), hours["station_temp_air_c"].to_numpy())


def wind_speed(hours: pd.DataFrame) -> np.ndarray:
    return _filled(hours["wind_speed_m_s"].to_numpy(), hours["station_wind_m_s"].to_numpy())


def array_light(data: SiteData) -> np.ndarray:
    """Output at 25 °C over the rating: the light on the array in kWh/m², times an unknown efficiency.

    NaN where the array is no witness: stopped, clipping or perhaps under snow.
    """
    hours, site = data.hours, data.site
    ac, dc = hours["ac_kwh"].to_numpy(), hours["dc_kwh"].to_numpy()
    # One channel throughout, so that a change of channel is never taken for a change of light.
    load = (dc if (dc > 0).sum() >= 0.9 * (ac > 0).sum() else ac) / site.rating_kw
    air = np.nan_to_num(air_temperature(hours), nan=USUAL_AIR_C)
    modelled = module_temperature(load / 0.85, air, wind_speed(hours), site.mounting)
    measured = hours["temp_module_c"].to_numpy()
    light = load / (1 + site.coefficient_per_c * (np.where(np.isnan(measured), modelled, measured) - 25))
    return np.where((load < MIN_LOAD) | clipping(ac, site.inverter_kw) | maybe_snow(hours), np.nan, light)


def clipping(ac_kwh: np.ndarray, inverter_kw: float | None) -> np.ndarray:
    """The hours near the inverter's limit, be it stated or shown by a plateau."""
    output = ac_kwh[ac_kwh > 0]
    limit = inverter_kw or np.inf
    if len(output):
        plateau, top = np.quantile(output, [PLATEAU_QUANTILE, CEILING_QUANTILE])
        limit = min(limit, top) if plateau > (1 - PLATEAU_BAND) * top else limit
    return ac_kwh > NEAR_CEILING * limit


def maybe_snow(hours: pd.DataFrame) -> np.ndarray:
    depth, air = hours["snow_depth_cm"].to_numpy(), air_temperature(hours)
    fell = np.diff(depth, prepend=np.nan) > 0
    fresh = maximum_filter1d(fell, FRESH_SNOW_HOURS, mode="constant", origin=(FRESH_SNOW_HOURS - 1) // 2)
    air = _filled(air, hours["temp_module_c"].to_numpy())
    frozen = maximum_filter1d(air < SNOW_AIR_C, 25) & ~maximum_filter1d(air >= SNOW_AIR_C, 25)
    return np.where(np.isnan(depth), frozen, (depth >= LASTING_SNOW_CM) | (fresh & (depth > 0)))


def sunny_hours(data: SiteData, signal: np.ndarray) -> np.ndarray:
    """Hours of unbroken sun: by the station, and where there is none by the look of `signal`."""
    sunshine = data.hours["sunshine_h"].to_numpy()
    by_station = sunshine >= FULL_SUNSHINE_H
    unknown = np.isnan(sunshine) & (signal > 0)
    return by_station | (unknown & looks_clear(signal)) if unknown.any() else by_station


def _filled(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), others, values)
