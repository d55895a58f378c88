"""A weather history, condensed to a few rows that stand for a year."""

from datetime import timedelta

import numpy as np
import pandas as pd

JST = timedelta(hours=9)
WEATHER = ["ghi_kwh_m2", "temp_air_c", "wind_speed_m_s"]
SUN = ["zenith", "azimuth", "sun_up", "extra_normal_kw_m2"]
MONTH_DAYS = np.array([0, 31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# With more of a month's daylight unknown, the rest does not speak for it.
MIN_KNOWN_SHARE = 0.9
# The beam's share bends with clearness, so only hours that are this alike are averaged.
CLEARNESS_STEP = 0.125
MAX_CLEARNESS = 0.8


def whole_months(hours: pd.DataFrame) -> pd.DataFrame:
    """Of hours that span whole months of Japan's calendar, those of the months that are known well enough."""
    month = months_of(hours)
    known = (hours["sun_up"] * hours["ghi_kwh_m2"].notna()).groupby(month).transform("sum")
    return hours[known >= MIN_KNOWN_SHARE * hours["sun_up"].groupby(month).transform("sum")]


def months_of(hours: pd.DataFrame) -> np.ndarray:
    """Each hour's month in Japan's calendar, as datetime64[M]."""
    return (hours.index.tz_convert(None) + JST).to_numpy().astype("datetime64[M]")


def typical_year(hours: pd.DataFrame) -> pd.DataFrame:
    """Means of like daylight hours, with their `month_of_year` and the `hours` that each stands for.

    A month of the year that the history lacks has no rows.
    """
    local = hours.index.tz_convert(None) + JST
    month, sun_up, ghi = local.month.to_numpy(), hours["sun_up"].to_numpy(), hours["ghi_kwh_m2"].to_numpy()
    lit = (sun_up > 0) & ~np.isnan(ghi)
    # A mean month's daylight, over all the daylight that is known.
    known_hours = np.maximum(np.bincount(month, minlength=13), 1)
    daylight = 24 * MONTH_DAYS * np.bincount(month, sun_up, 13) / known_hours
    weight = daylight / np.maximum(np.bincount(month, sun_up * lit, 13), 1)
    clearness = np.minimum(ghi / np.maximum(hours["extra_kwh_m2"].to_numpy(), 0.01), MAX_CLEARNESS)
    keys = [month, local.day > 15, local.hour, clearness // CLEARNESS_STEP]
    groups = hours.loc[lit, WEATHER + SUN].groupby([np.asarray(key)[lit] for key in keys])
    rows = groups.mean()
    months = rows.index.get_level_values(0).to_numpy(int)
    return rows.assign(month_of_year=months, hours=groups.size() * weight[months]).reset_index(drop=True)
