"""A place's weather, one seeded calendar year at a time."""

from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pvledger.demo.grid import STEPS_PER_HOUR, during, generator, means, red_noise, steps_of, years_of
from pvledger.demo.places import Place
from pvledger.demo.sky import open_sky, under_cloud

# The WMO's definition of sunshine, as direct normal irradiance.
SUNSHINE_W_M2 = 120
# Rain falls from the thickest cloud, about 1,400 mm a year in Tokyo.
RAINY_FAIRNESS = -1.15
# With these Sapporo's snow lies from December to March and is about a metre deep.
SNOWS_BELOW_C = 1.0
SNOW_CM_PER_MM = 0.25
MELT_CM_PER_DEGREE_HOUR = 0.06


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
    """Cloud (see sky.py), temperature, wind and rain."""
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
