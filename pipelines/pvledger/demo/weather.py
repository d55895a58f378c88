"""A place's weather, one seeded calendar year at a time.

Cloud is three Gaussian series. `fairness` is the weather of the hour, and sets how thick the cloud is.
`opening` adds the passing of single clouds: the sun shines where it is positive. `texture` makes one
overcast hour differ from the next. The constants are fitted to JMA's irradiation and sunshine;
docs/validation/accuracy.md has the comparison.
"""

from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd
import pvlib
from scipy.special import ndtri

from pvledger.demo.design import Place
from pvledger.demo.grid import (
    STEP_MINUTES,
    STEPS_PER_HOUR,
    during,
    generator,
    means,
    red_noise,
    steps_of,
    years_of,
)

# The WMO's definition of sunshine, as direct normal irradiance.
SUNSHINE_W_M2 = 120
# Rain falls from the thickest cloud, about 1,400 mm a year in Tokyo.
RAINY_FAIRNESS = -1.15
# With these Sapporo's snow lies from December to March and is about a metre deep.
SNOWS_BELOW_C = 1.0
SNOW_CM_PER_MM = 0.25
MELT_CM_PER_DEGREE_HOUR = 0.06
# The clearness index under an open sky, by the sun's elevation in degrees.
CLEAR_ELEVATIONS = (0, 5, 10, 20, 30, 42, 57, 80)
CLEAR_INDEX = (0.33, 0.46, 0.55, 0.645, 0.705, 0.732, 0.752, 0.761)
# Cloud passes this share of the open sky's irradiance at its thinnest and at its thickest.
THIN_CLOUD, THICK_CLOUD = 0.65, 0.135
# The fall in fairness over which cloud goes 63 % of the way from thin to thick.
THICKENING = 0.56
# The scatter of the irradiance under thick cloud, as a log-normal's sigma.
OVERCAST_SCATTER = 0.45
# The beam fades over this range of opening, at a cloud's edge.
CLOUD_EDGE = 0.25
# The difference in cloud between two places, for each km between them.
CLOUD_PER_KM = 0.025


def simulate_weather(place: Place, first_day: date, last_day: date, seed: int = 0) -> pd.DataFrame:
    """The weather at the place's station, by five-minute steps labelled by their starts.

    ghi, dni and dhi are in W/m², the sun's elevation and azimuth in degrees.
    """
    steps = pd.concat([weather_of(place, year, seed) for year in years_of(first_day, last_day)])
    return steps[during(steps.index, first_day, last_day)]


def hourly_weather(steps: pd.DataFrame) -> pd.DataFrame:
    """What the station reports, named as in the weather table."""
    sums = ["sunshine_h", "precipitation_mm"]
    hours = means(steps[["ghi", *sums, "temp_air_c", "wind_speed_m_s", "snow_depth_cm"]], 60)
    hours[sums] *= STEPS_PER_HOUR
    hours["ghi"] /= 1000
    return hours.rename(columns={"ghi": "ghi_kwh_m2"})


# Ten years of three places, at 14 MB each. Callers must not change the frame.
@lru_cache(maxsize=30)
def weather_of(place: Place, year: int, seed: int) -> pd.DataFrame:
    """The sun, the sky's irradiance in W/m², and the weather at the station, for each step of a year."""
    air = _air(place, year, seed)
    haze = red_noise(generator(seed, year, f"haze {place.name}"), len(air), 24)
    sky = air.join(open_sky(place, air.index, haze))
    irradiance = under_cloud(sky)
    return sky.join(irradiance).assign(
        sunshine_h=(irradiance["dni"] > SUNSHINE_W_M2) / STEPS_PER_HOUR,
        # January's snow began to settle in the year before.
        snow_depth_cm=_snow_depth_cm(pd.concat([_air(place, year - 1, seed), air]))[-len(air) :],
    )


def _air(place: Place, year: int, seed: int) -> pd.DataFrame:
    """Cloud, temperature, wind and rain."""
    size = len(steps_of(year))
    random = generator(seed, year, f"air {place.name}")
    day = (np.arange(size) + 0.5) / (24 * STEPS_PER_HOUR)
    afternoon = np.cos(2 * np.pi * (day - 14 / 24))

    fronts = 0.87 * red_noise(random, size, 20)
    fairness = ndtri(_through_year(place.sunny_share, day)) + 0.1 + fronts + 0.38 * red_noise(random, size, 2)
    # Fair days have the wider swing of temperature.
    swing_c = 3 + 1.5 * np.tanh(fronts)
    anomaly_c = 2.2 * red_noise(random, size, 72)
    gusts = np.exp(0.4 * red_noise(random, size, 6) - 0.08)
    columns = {
        "fairness": fairness,
        "opening": fairness + 0.27 * red_noise(random, size, 0.2),
        "texture": red_noise(random, size, 3),
        "temp_air_c": _through_year(place.temp_air_c, day) + anomaly_c + swing_c * afternoon,
        "wind_speed_m_s": place.wind_speed_m_s * gusts * (1 + 0.25 * afternoon),
        "precipitation_mm": 3 * np.maximum(RAINY_FAIRNESS - fairness, 0) / STEPS_PER_HOUR,
    }
    return pd.DataFrame(columns, index=steps_of(year))


def _through_year(monthly: tuple[float, ...], day: np.ndarray) -> np.ndarray:
    middles = (np.arange(-1, 13) + 0.5) * 365.25 / 12
    return np.interp(day, middles, (monthly[-1], *monthly, monthly[0]))


def _snow_depth_cm(air: pd.DataFrame) -> np.ndarray:
    temp_c = air["temp_air_c"].to_numpy()
    fall = SNOW_CM_PER_MM * air["precipitation_mm"].to_numpy() * (temp_c < SNOWS_BELOW_C)
    melt = MELT_CM_PER_DEGREE_HOUR * np.maximum(temp_c, 0) / STEPS_PER_HOUR
    balance = np.cumsum(fall - melt)
    # Bare ground cannot melt: count from the lowest balance so far.
    return balance - np.minimum.accumulate(np.minimum(balance, 0))


def open_sky(place: Place, steps: pd.DatetimeIndex, haze: np.ndarray) -> pd.DataFrame:
    """The sun in the middle of each step and its cloudless irradiance, in W/m². Haze has unit variance."""
    middles = steps + pd.Timedelta(minutes=STEP_MINUTES / 2)
    sun = pvlib.solarposition.ephemeris(middles, place.latitude, place.longitude)
    elevation = sun["elevation"].to_numpy()
    zenith = np.minimum(90 - elevation, 90)
    day = steps.day_of_year.to_numpy()
    extra = pvlib.irradiance.get_extra_radiation(day)
    # Humid summer air is the haziest.
    haze = haze - 1.3 * np.cos(2 * np.pi * (day - 25) / 365.25)
    airmass = pvlib.atmosphere.get_relative_airmass(zenith)
    with np.errstate(divide="ignore", invalid="ignore"):
        dni = pvlib.clearsky.ineichen(zenith, airmass, 3.7 * np.exp(0.12 * haze), dni_extra=extra)["dni"]
    index = np.interp(elevation, CLEAR_ELEVATIONS, CLEAR_INDEX) * (1 - 0.025 * haze)
    columns = {
        "elevation": elevation,
        "azimuth": sun["azimuth"].to_numpy(),
        "clear_ghi": index * extra * np.sin(np.radians(np.maximum(elevation, 0))),
        "clear_dni": np.where(elevation > 0, dni, 0),
        "dni_extra": extra,
    }
    return pd.DataFrame(columns, index=steps)


def local_cloud(place: Place, offset_km: tuple[float, float], year: int, seed: int) -> np.ndarray:
    """Each step's cloud, less the station's. It slopes across the land, so near sites are more alike."""
    random, size = generator(seed, year, f"slope {place.name}"), len(steps_of(year))
    if not any(offset_km):
        return np.zeros(size)
    return CLOUD_PER_KM * np.sum([km * red_noise(random, size, 2) for km in offset_km], axis=0)


def under_cloud(sky: pd.DataFrame, own_cloud: np.ndarray | float = 0.0) -> pd.DataFrame:
    """ghi, dni and dhi in W/m². own_cloud is what a site sees and the station does not."""
    sunlit = np.clip((sky["opening"].to_numpy() + own_cloud) / CLOUD_EDGE, 0, 1)
    thinness = np.exp(np.minimum(sky["fairness"].to_numpy() + own_cloud, 0) / THICKENING)
    scatter = np.exp(OVERCAST_SCATTER * (1 - thinness) * sky["texture"].to_numpy())
    through_cloud = np.minimum((THICK_CLOUD + (THIN_CLOUD - THICK_CLOUD) * thinness) * scatter, THIN_CLOUD)
    ghi = sky["clear_ghi"].to_numpy() * (sunlit + (1 - sunlit) * through_cloud)
    dni = sky["clear_dni"].to_numpy() * sunlit
    dhi = ghi - dni * np.sin(np.radians(sky["elevation"].to_numpy()))
    return pd.DataFrame({"ghi": ghi, "dni": dni, "dhi": dhi}, index=sky.index)
