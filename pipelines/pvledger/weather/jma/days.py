"""Days in Japan time, which is how JMA's services count."""

from collections.abc import Iterable
from datetime import date, timedelta

import pandas as pd

DAY = timedelta(days=1)
JST = "Etc/GMT-9"  # Without Asia/Tokyo's summer time of 1948 to 1951.

Period = tuple[date, date]


def days_in(periods: Iterable[Period]) -> set[date]:
    return {first + n * DAY for first, last in periods for n in range((last - first).days + 1)}


def periods_of(days: Iterable[date]) -> list[Period]:
    """The unbroken runs of days, in order, both ends included."""
    periods: list[Period] = []
    for day in sorted(days):
        if periods and periods[-1][1] + DAY == day:
            periods[-1] = (periods[-1][0], day)
        else:
            periods.append((day, day))
    return periods


def hour_starts(first: date, last: date) -> pd.DatetimeIndex:
    """The start of each hour of these days, in UTC."""
    start = pd.Timestamp(first.isoformat(), tz=JST).tz_convert("UTC")
    return pd.date_range(start, periods=24 * ((last - first).days + 1), freq="h", name="time")
