"""Where the sun is across an hour.

Angles are in degrees, azimuth clockwise from north. They are geometric: refraction is left out.
"""

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

HOUR_ANGLE = np.radians(15)
DAY_S = 86_400
# The side of a sky map's cell.
CELL_DEG = 5


def hourly_sun(hours: pd.DatetimeIndex, latitude: float, longitude: float) -> pd.DataFrame:
    """The sun across each hour, given the hours' starts in UTC.

    `zenith` and `azimuth` are at the middle of the hour's lit part (of the hour, in the dark), `sun_up` is
    that part's share, `extra_kwh_m2` the hour's irradiation on a horizontal plane above the atmosphere,
    and `extra_normal_kw_m2` the irradiance there on a plane that faces the sun.
    """
    declination, hour_angle = _celestial(hours + pd.Timedelta(minutes=30), latitude, longitude)
    cos_sunset = -np.tan(np.radians(latitude)) * np.tan(declination)
    sunset = np.where(cos_sunset <= -1, np.inf, np.arccos(np.clip(cos_sunset, -1, 1)))
    first = np.clip(hour_angle - HOUR_ANGLE / 2, -sunset, sunset)
    last = np.clip(hour_angle + HOUR_ANGLE / 2, -sunset, sunset)
    sun_up = ((last - first) / HOUR_ANGLE).round(6)
    middle = np.where(sun_up > 0, (first + last) / 2, hour_angle)
    phi = np.radians(latitude)
    zenith = np.degrees(solarposition.solar_zenith_analytical(phi, middle, declination))
    north = np.cos(phi) * np.tan(declination) - np.sin(phi) * np.cos(middle)
    azimuth = np.degrees(np.arctan2(-np.sin(middle), north)) % 360
    extra_by_day = irradiance.get_extra_radiation(np.arange(367)) / 1000
    extra_normal = extra_by_day[hours.day_of_year.to_numpy()]
    columns = {
        "zenith": zenith,
        "azimuth": azimuth,
        "sun_up": sun_up,
        "extra_kwh_m2": extra_normal * np.maximum(np.cos(np.radians(zenith)), 0) * sun_up,
        "extra_normal_kw_m2": extra_normal,
    }
    return pd.DataFrame(columns, index=hours)


def sky_cells(azimuth: np.ndarray, elevation: np.ndarray, cell_deg: int = CELL_DEG) -> np.ndarray:
    """The number of each position's cell: up from the horizon, column by column clockwise from north."""
    rows, column = 90 // cell_deg, (azimuth / cell_deg).astype(int) % (360 // cell_deg)
    return column * rows + np.clip(elevation / cell_deg, 0, rows - 1).astype(int)


def _celestial(times: pd.DatetimeIndex, latitude: float, longitude: float) -> tuple[np.ndarray, np.ndarray]:
    """Declination and hour angle in radians, the latter from -π to π."""
    if times.empty:
        return np.empty(0), np.empty(0)
    # Both change so slowly, apart from the earth's turning, that each midnight's values are enough.
    days = times.as_unit("s").asi8 / DAY_S
    midnights = np.unique(np.floor(days))
    midnights = np.union1d(midnights, midnights + 1)
    position = solarposition.ephemeris(
        pd.to_datetime(midnights * DAY_S, unit="s", utc=True), latitude, longitude
    )
    zenith, azimuth = np.radians(position["zenith"].to_numpy()), np.radians(position["azimuth"].to_numpy())
    phi = np.radians(latitude)
    declination = np.arcsin(np.sin(phi) * np.cos(zenith) + np.cos(phi) * np.sin(zenith) * np.cos(azimuth))
    ahead_h = np.interp(days, midnights, np.unwrap(position["solar_time"].to_numpy(), period=24))
    return np.interp(days, midnights, declination), ((24 * (days % 1) + ahead_h) % 24 - 12) * HOUR_ANGLE
