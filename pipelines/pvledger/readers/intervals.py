"""From rows' stamps to the UTC intervals that they stand for."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from pvledger.fleet.zones import standard_offset
from pvledger.readers.stamps import DAY_S, Stamps

# Rows that vote on the interval around each row: few enough to follow a change of the logger's setting.
VOTING_ROWS = 25
# A row later than this many intervals follows a hole. An earlier one is only jitter.
MAX_STRETCH = 1.5


class Intervals(NamedTuple):
    start: np.ndarray
    end: np.ndarray


def with_period(stamps: Stamps) -> Stamps:
    """Rows that are all at midnight are days, and days that all start or all end a month are months."""
    seconds = np.unique(stamps.seconds[np.isfinite(stamps.seconds)])
    if stamps.is_utc or len(seconds) < 2 or (seconds % DAY_S).any():
        return stamps
    monthly = np.diff(seconds).min() >= 28 * DAY_S and len(np.unique(_months(seconds))) == len(seconds)
    return Stamps(stamps.seconds, period="month" if monthly else "day")


def to_utc(stamps: Stamps, timezone: str) -> np.ndarray:
    """NaN for a time that the zone skips. In a repeated hour, the row written first is the earlier."""
    if stamps.is_utc:
        return stamps.seconds
    if stamps.period:
        return stamps.seconds - standard_offset(timezone).total_seconds()
    wall = pd.DatetimeIndex(np.nan_to_num(stamps.seconds).astype(np.int64).astype("datetime64[s]"))
    zoned = wall.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    if zoned.hasnans:
        newest_first = np.nanmedian(np.diff(stamps.seconds, prepend=np.inf)) < 0
        earlier = ~wall.duplicated(keep="last" if newest_first else "first")
        zoned = wall.tz_localize(timezone, ambiguous=earlier, nonexistent="NaT")
        # The last row before the spring change may be stamped with the minute at which the clock jumps.
        before = (wall - pd.Timedelta(seconds=1)).tz_localize(timezone, ambiguous=earlier, nonexistent="NaT")
        zoned = zoned.where(zoned.notna(), (before + pd.Timedelta(seconds=1)).as_unit("s"))
    return np.where(zoned.isna() | np.isnan(stamps.seconds), np.nan, zoned.as_unit("s").asi8)


def usual_steps(times: np.ndarray) -> np.ndarray:
    """The logger's interval at each step between sorted times."""
    steps = np.diff(times)
    if len(steps) < VOTING_ROWS:
        return np.full(len(steps), np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 0.0)
    return steps if steps.min() == steps.max() else median_filter(steps, VOTING_ROWS, mode="mirror")


def intervals(times: np.ndarray, stamp: str, period: str | None, timezone: str) -> Intervals:
    """For sorted, distinct UTC times. A date stands for its own day or month, whatever `stamp` says."""
    if period == "day":
        return Intervals(times, times + DAY_S)
    if period == "month":
        offset = standard_offset(timezone).total_seconds()
        months = _months(times + offset)
        start, end = (first.astype("datetime64[s]").astype(float) - offset for first in (months, months + 1))
        return Intervals(start, end)
    if len(times) < 2:
        return Intervals(times, times)
    steps, usual = np.diff(times), usual_steps(times)
    lengths = np.where(steps <= MAX_STRETCH * usual, steps, usual)
    before, after = np.r_[usual[0], lengths], np.r_[lengths, usual[-1]]
    if stamp == "instant":
        return Intervals(times - before / 2, times + after / 2)
    return Intervals(times, times + after) if stamp == "start" else Intervals(times - before, times)


def _months(seconds: np.ndarray) -> np.ndarray:
    return seconds.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]")
