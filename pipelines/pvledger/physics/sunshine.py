"""Irradiation on the horizontal from an hour's sunshine duration.

The clearness index (irradiation over that above the atmosphere) is a weighted sum of `terms`. There is one
set of weights for each combination of the optional observations, and each hour takes the set that its own
observations allow. scripts/fit_sunshine.py fits the weights in sunshine.json.
"""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

OPTIONAL = ("temp_air_c", "precipitation_mm", "snow_depth_cm")
# The darkest and the brightest hours that a pyranometer sees with the sun well up.
CLEARNESS_RANGE = (0.02, 0.85)
# Daily means. Past these the fitted stations have too few days, so the effect is held level.
TEMPERATURE_RANGE_C = (-5.0, 28.0)
# Snow this deep hides the ground, and more of it reflects no more light.
FULL_COVER_CM = 5.0
JST_OFFSET = np.timedelta64(9, "h")

Coefficients = Mapping[str, Mapping[str, float]]


def estimate_ghi(
    weather: pd.DataFrame, sun: pd.DataFrame, coefficients: Coefficients | None = None
) -> np.ndarray:
    """Each hour's irradiation in kWh/m²: 0 in the dark, NaN where daylight has no sunshine value.

    `weather` has consecutive hours indexed by their start in UTC, `sunshine_h` and any of `OPTIONAL`.
    `sun` is `hourly_sun` for the same hours. An estimate depends only on its own day in JST.
    """
    values = terms(weather, sun)
    clearness = np.full(len(weather), np.nan)
    for weights in (coefficients or shipped_coefficients()).values():
        # A set that needs a missing observation gives NaN, and the next, poorer one takes the hour.
        estimate = sum(weight * values[name] for name, weight in weights.items())
        clearness = np.where(np.isnan(clearness), estimate, clearness)
    extra = sun["extra_kwh_m2"].to_numpy()
    return np.where(extra > 0, extra * np.clip(clearness, *CLEARNESS_RANGE), 0.0)


@cache
def shipped_coefficients() -> Coefficients:
    """The sets of weights in sunshine.json, the one that uses most observations first."""
    text = files("pvledger.physics").joinpath("sunshine.json").read_text(encoding="utf-8")
    return json.loads(text)["coefficients"]


def terms(weather: pd.DataFrame, sun: pd.DataFrame) -> dict[str, np.ndarray]:
    """The model's terms by name, each NaN where an observation that it needs is missing."""
    if not weather.index.equals(sun.index):
        raise ValueError(
            "The weather and the sun cover different hours. Pass hourly_sun(weather.index, ...)."
        )
    day = _day_number(weather.index)
    lit = sun["sun_up"].to_numpy()
    height = np.clip(np.cos(np.radians(sun["zenith"].to_numpy())), 0, 1)
    sunny = np.clip(_observed(weather, "sunshine_h", 0, 1) / np.where(lit > 0, lit, np.nan), 0, 1)
    cloudy = 1 - sunny
    some_sun = np.minimum(sunny / 0.1, 1)
    low_sun = np.exp(-height / 0.2)
    around = _mean_of_neighbours(sunny, day)
    all_day = _mean_of_day(sunny, height, day)
    rain_mm = _observed(weather, "precipitation_mm", 0, np.inf)
    wet_day = _mean_of_day(np.minimum(rain_mm / 0.5, 1), np.ones(len(day)), day) + 0 * rain_mm
    temp_c = _observed(weather, "temp_air_c", -60, 60)
    day_c = np.clip(_mean_of_day(temp_c, np.ones(len(day)), day), *TEMPERATURE_RANGE_C) + 0 * temp_c
    warmth = (day_c - 15) / 10
    frost = np.clip((3 - day_c) / 5, 0, 1)
    snow = np.minimum(_observed(weather, "snow_depth_cm", 0, np.inf) / FULL_COVER_CM, 1)
    return {
        "sunny": sunny,
        "sunny_height": sunny * height,
        "sunny_low_sun": sunny * low_sun,
        "sunny_around": sunny * around,
        "sunny_all_day": sunny * all_day,
        "some_sun": some_sun * cloudy,
        "broken": sunny * cloudy,
        "cloudy": cloudy,
        "cloudy_height": cloudy * height,
        "cloudy_low_sun": cloudy * low_sun,
        "cloudy_around": cloudy * np.sqrt(around),
        "cloudy_all_day": cloudy * np.sqrt(all_day),
        "rain": cloudy * rain_mm / (rain_mm + 0.5),
        "wet_day": cloudy * np.sqrt(wet_day),
        "sunny_warmth": sunny * warmth,
        "cloudy_warmth": cloudy * warmth,
        "cloudy_frost": cloudy * frost,
        "sunny_snow": sunny * snow,
        "cloudy_snow": cloudy * snow,
    }


def _observed(weather: pd.DataFrame, column: str, lowest: float, highest: float) -> np.ndarray:
    """A column's values, NaN where it is absent or impossible."""
    if column not in weather:
        return np.full(len(weather), np.nan)
    values = weather[column].to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values) & (values >= lowest) & (values <= highest), values, np.nan)


def _day_number(hours: pd.DatetimeIndex) -> np.ndarray:
    return np.unique((hours.values + JST_OFFSET).astype("datetime64[D]"), return_inverse=True)[1]


def _mean_of_day(values: np.ndarray, weights: np.ndarray, day: np.ndarray) -> np.ndarray:
    total = np.bincount(day, np.nan_to_num(values) * weights)
    weight = np.bincount(day, ~np.isnan(values) * weights)
    return (total / np.where(weight > 0, weight, np.nan))[day]


def _mean_of_neighbours(values: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The mean of the hours before and after. The hour itself stands in for one that is unknown."""
    before, after = values.copy(), values.copy()
    same_day = day[1:] == day[:-1]
    before[1:] = np.where(same_day & ~np.isnan(values[:-1]), values[:-1], values[1:])
    after[:-1] = np.where(same_day & ~np.isnan(values[1:]), values[1:], values[:-1])
    return (before + after) / 2
