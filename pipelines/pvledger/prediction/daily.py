"""Hours from daily sums and means, after Nawata (1990). Days are those of JST."""

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import find_root

from pvledger.physics.sun import hourly_sun
from pvledger.prediction.climate import JST

COLUMNS = ["ghi_kwh_m2", "sunshine_h", "temp_air_c", "temp_max_c", "temp_min_c", "wind_speed_m_s"]
# Nawata's equations 6 to 9: the weights of cos τ, cos 2τ, sin τ and sin 2τ, in summer and in winter.
TEMPERATURE_C = ((-2.37, 0.69, -2.08, 0.58), (-1.87, 0.62, -2.26, 0.81))
WIND_M_S = ((-0.96, 0.08, -0.90, 0.44), (-0.41, 0.10, -0.20, 0.18))
# Spring and autumn take the mean of the two.
SUMMER_SHARE_BY_MONTH = np.array([0, 0, 0.5, 0.5, 0.5, 1, 1, 1, 0.5, 0.5, 0.5, 0])
# His profiles are by the clock at Yatsushiro. Further east, the day comes earlier.
YATSUSHIRO_LONGITUDE = 130.6
# A day's clearness is a + b·s + c·√s for the sunny share s of its daylight: benchmarks/daily_route.py.
SUNSHINE_WEIGHTS = (0.136, 0.182, 0.417)
# The logarithms of optical depths from clearer than any air to darker than any cloud.
LOG_DEPTHS = (-10.0, 10.0)
# Sunshine is reported in tenths of an hour, and refraction lengthens the day a little.
SUNSHINE_MARGIN_H = 0.5


def hours_from_days(days: pd.DataFrame, latitude: float, longitude: float) -> pd.DataFrame:
    """`ghi_kwh_m2`, `temp_air_c` and `wind_speed_m_s` by each hour's start in UTC, NaN on unknown days.

    `days` is indexed by date and has any of COLUMNS. Each day keeps its sum and its means.
    """
    days = days.set_axis(pd.DatetimeIndex(days.index)).sort_index().asfreq("D").reindex(columns=COLUMNS)
    hours = pd.date_range(days.index[0] - JST, periods=24 * len(days), freq="h", tz="UTC", name="time")
    sun = hourly_sun(hours, latitude, longitude)
    daily = {name: days[name].to_numpy(float)[:, None] for name in COLUMNS}

    swing = _profile(TEMPERATURE_C, days.index, longitude)
    stretch = (daily["temp_max_c"] - daily["temp_min_c"]) / np.ptp(swing, axis=1, keepdims=True)
    # On a calm day the profile would go below zero.
    wind = np.maximum(daily["wind_speed_m_s"] + _profile(WIND_M_S, days.index, longitude), 0)
    columns = {
        "ghi_kwh_m2": _hourly_ghi(_daily_ghi(daily["ghi_kwh_m2"], daily["sunshine_h"], sun), sun),
        "temp_air_c": daily["temp_air_c"] + swing * np.where(stretch >= 0, stretch, 1),
        "wind_speed_m_s": _scaled(wind, 24 * daily["wind_speed_m_s"]),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, hours)


def sunshine_terms(sunny_share: np.ndarray) -> np.ndarray:
    """Ångström's line, with a root: the first hour of sun says most about the cloud."""
    return np.stack([np.ones_like(sunny_share), sunny_share, np.sqrt(sunny_share)], axis=-1)


def _daily_ghi(ghi: np.ndarray, sunshine_h: np.ndarray, sun: pd.DataFrame) -> np.ndarray:
    """The measured irradiation, or else sunshine's. More than the sun can give is unknown."""
    extra, daylight_h = (_by_day(sun[name]).sum(axis=1, keepdims=True) for name in ("extra_kwh_m2", "sun_up"))
    sunshine_h = np.where(sunshine_h <= daylight_h + SUNSHINE_MARGIN_H, sunshine_h, np.nan)
    sunny_share = np.minimum(sunshine_h / np.maximum(daylight_h, 1e-9), 1)
    return np.where(ghi <= extra, ghi, extra * (sunshine_terms(sunny_share) @ SUNSHINE_WEIGHTS))


def _hourly_ghi(ghi: np.ndarray, sun: pd.DataFrame) -> np.ndarray:
    """The hours under the one transmittance P that gives each day its sum: Bouguer's beam, Berlage's sky."""
    extra = _by_day(sun["extra_kwh_m2"])
    air_mass = 1 / np.maximum(np.cos(np.radians(_by_day(sun["zenith"]))), 1e-3)

    def irradiation(log_depth: np.ndarray, day: np.ndarray) -> np.ndarray:
        depth = np.exp(log_depth)[:, None]  # -ln P
        beam = np.exp(-depth * air_mass[day])
        return extra[day] * (beam + 0.5 * (1 - beam) / (1 + 1.4 * depth))

    def excess(log_depth: np.ndarray, day: np.ndarray) -> np.ndarray:
        return irradiation(log_depth, day.astype(int)).sum(axis=1) - ghi[day.astype(int), 0]

    days = np.arange(len(ghi))
    root = find_root(excess, LOG_DEPTHS, args=(days,))
    # Beyond either end, the irradiation simply follows that above the atmosphere.
    return _scaled(irradiation(np.where(root.success, root.x, LOG_DEPTHS[1]), days), ghi)


def _profile(seasons: tuple[tuple[float, ...], ...], dates: pd.DatetimeIndex, longitude: float) -> np.ndarray:
    """Each day's 24 departures from its mean."""
    angle = np.radians(15 * (np.arange(24) + 0.5) + longitude - YATSUSHIRO_LONGITUDE)
    summer, winter = np.array(seasons) @ [np.cos(angle), np.cos(2 * angle), np.sin(angle), np.sin(2 * angle)]
    share = SUMMER_SHARE_BY_MONTH[dates.month - 1, None]
    return share * summer + (1 - share) * winter


def _scaled(hours: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return hours * sums / np.maximum(hours.sum(axis=1, keepdims=True), 1e-12)


def _by_day(column: pd.Series) -> np.ndarray:
    return column.to_numpy().reshape(-1, 24)
