"""Irradiation on the horizontal from an hour's sunshine duration, for Japan.

The clearness index (irradiation over that above the atmosphere) is a weighted sum of a few terms. Where an
hour lacks rain, temperature or snow depth, that observation's term is zero and stand-ins take its place.
scripts/fit_sunshine.py writes the weights to sunshine.json.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

# An optional observation, and how the names of its stand-ins begin.
STAND_INS = {"precipitation_mm": "no_rain_", "temp_air_c": "no_temp_", "snow_depth_cm": "no_snow_"}
# About the darkest overcast and the clearest sky: a guard for weather unlike any that was fitted.
CLEARNESS_RANGE = (0.02, 0.85)
# Daily means. Past these the fitted stations have few days, so the effect is held level.
TEMPERATURE_RANGE_C = (-5.0, 28.0)
# Snow this deep hides the ground, and more of it reflects no more light.
FULL_COVER_CM = 5.0
# Daily means at which the ground is taken as white and as bare, where snow depth is not observed.
FROST_RANGE_C = (-2.0, 3.0)
# The smallest steps that JMA reports. The first step says most about the cloud.
SUNSHINE_STEP_H = 0.1
RAIN_STEP_MM = 0.5
# The sine of the sun's height (12°) below which the long path through the air dims a clear sky fast.
LOW_SUN = 0.2
MIDWINTER_DAY = 15
JST_OFFSET = np.timedelta64(9, "h")

Coefficients = Mapping[str, float]


def estimate_ghi(
    weather: pd.DataFrame, sun: pd.DataFrame, coefficients: Coefficients | None = None
) -> np.ndarray:
    """Each hour's irradiation in kWh/m²: 0 in the dark, NaN where daylight has no sunshine value.

    `weather` has consecutive hours indexed by their start in UTC, `sunshine_h` and any of `temp_air_c`,
    `precipitation_mm` and `snow_depth_cm`. `sun` is `hourly_sun` for the same hours. An estimate depends
    only on its own day in JST.
    """
    weights = shipped_coefficients() if coefficients is None else coefficients
    clearness = sum(weights[name] * term for name, term in _terms(weather, sun).items())
    extra = sun["extra_kwh_m2"].to_numpy()
    return np.where(extra > 0, extra * np.clip(clearness, *CLEARNESS_RANGE), 0.0)


@cache
def shipped_coefficients() -> Coefficients:
    text = files("pvledger.physics").joinpath("sunshine.json").read_text(encoding="utf-8")
    return json.loads(text)["coefficients"]


def fit_coefficients(stations: Sequence[tuple[pd.DataFrame, pd.DataFrame]]) -> dict[str, float]:
    """Least squares on hourly irradiation, from each station's weather (with `ghi_kwh_m2`) and sun.

    The main terms come first. Each observation is then hidden in turn, and its stand-ins fitted to what the
    main terms leave, so that they never disturb an hour that lacks nothing.
    """
    design, measured = _design(stations, hidden=[])
    main = [name for name in design if not name.startswith(tuple(STAND_INS.values()))]
    complete = (design.drop(columns=main) == 0).all(axis="columns").to_numpy()
    weights = _least_squares(design.loc[complete, main], measured[complete])
    for column, prefix in STAND_INS.items():
        design, measured = _design(stations, hidden=[column])
        left = measured - design[main].to_numpy() @ [weights[name] for name in main]
        weights |= _least_squares(design.filter(regex=f"^{prefix}"), left)
    return weights


def _design(
    stations: Sequence[tuple[pd.DataFrame, pd.DataFrame]], hidden: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The terms in kWh/m² and the measured irradiation, for the daylight hours that have both."""
    parts = []
    for weather, sun in stations:
        terms = pd.DataFrame(_terms(weather.drop(columns=hidden, errors="ignore"), sun))
        terms = terms.mul(sun["extra_kwh_m2"].to_numpy(), axis="index")
        parts.append(terms.assign(measured=_observed(weather, "ghi_kwh_m2", 0, np.inf)))
    design = pd.concat(parts).dropna()
    return design.drop(columns="measured"), design["measured"].to_numpy()


def _least_squares(design: pd.DataFrame, target: np.ndarray) -> dict[str, float]:
    """A term that is zero throughout, such as snow in the south, gets no weight."""
    return dict(zip(design.columns, np.linalg.lstsq(design.to_numpy(), target)[0].tolist(), strict=True))


def _terms(weather: pd.DataFrame, sun: pd.DataFrame) -> dict[str, np.ndarray]:
    """The terms of the clearness index by name: NaN in the dark and without a sunshine value."""
    if not weather.index.equals(sun.index):
        raise ValueError("The weather and the sun cover different hours. Use hourly_sun(weather.index, ...).")
    dates = (weather.index.values + JST_OFFSET).astype("datetime64[D]")
    day = np.unique(dates, return_inverse=True)[1]
    season = 2 * np.pi * ((dates - dates.astype("datetime64[Y]")).astype(int) + 1 - MIDWINTER_DAY) / 365
    spring, summer = np.sin(season), -np.cos(season)

    lit = sun["sun_up"].to_numpy()
    height = np.clip(np.cos(np.radians(sun["zenith"].to_numpy())), 0, 1)
    sunny = np.minimum(_observed(weather, "sunshine_h", 0, 1) / np.where(lit > 0, lit, np.nan), 1)
    cloudy = 1 - sunny
    sun_around = np.sqrt(_mean_of_neighbours(sunny, day))
    sun_all_day = np.sqrt(_mean_of_day(sunny, height, day))

    rain_mm = _observed(weather, "precipitation_mm", 0, np.inf)
    temp_c = _mean_of_day(_observed(weather, "temp_air_c", -60, 60), np.ones(len(day)), day)
    snow_cm = _observed(weather, "snow_depth_cm", 0, np.inf)
    return {
        "sunny": sunny,
        "sunny_height": sunny * height,
        "sunny_low_sun": sunny * np.exp(-height / LOW_SUN),
        # Warm air holds more water vapour, and spring brings dust and haze.
        "sunny_warmth": sunny * np.nan_to_num((np.clip(temp_c, *TEMPERATURE_RANGE_C) - 15) / 10),
        "sunny_spring": sunny * spring,
        "broken": sunny * cloudy,
        "cloudy": cloudy,
        "cloudy_height": cloudy * height,
        # Cloud is thinner where the sun gets through in the hour, next to it, or in the day.
        "cloudy_some_sun": cloudy * np.minimum(sunny / SUNSHINE_STEP_H, 1),
        "cloudy_sun_around": cloudy * sun_around,
        "cloudy_sun_all_day": cloudy * sun_all_day,
        "cloudy_rain": cloudy * np.nan_to_num(rain_mm / (rain_mm + RAIN_STEP_MM)),
        # Light bounces between white ground and the cloud's base.
        "cloudy_snow": cloudy * np.nan_to_num(np.minimum(snow_cm / FULL_COVER_CM, 1)),
        "no_rain_cloudy": np.isnan(rain_mm) * cloudy,
        "no_rain_sun_around": np.isnan(rain_mm) * cloudy * sun_around,
        "no_rain_sun_all_day": np.isnan(rain_mm) * cloudy * sun_all_day,
        "no_temp_sunny": np.isnan(temp_c) * sunny,
        "no_temp_spring": np.isnan(temp_c) * sunny * spring,
        "no_temp_summer": np.isnan(temp_c) * sunny * summer,
        "no_snow_frost": np.isnan(snow_cm) * cloudy * np.nan_to_num(np.interp(temp_c, FROST_RANGE_C, (1, 0))),
    }


def _observed(weather: pd.DataFrame, column: str, lowest: float, highest: float) -> np.ndarray:
    """A column's values, NaN where it is absent or impossible."""
    if column not in weather:
        return np.full(len(weather), np.nan)
    values = weather[column].to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values) & (values >= lowest) & (values <= highest), values, np.nan)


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
