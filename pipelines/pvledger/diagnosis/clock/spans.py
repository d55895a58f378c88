"""Cutting a daily series into spans that are each level or sloping."""

import numpy as np
import pandas as pd

# Fewer days than this are weather, snow or a stopped inverter as likely as a clock.
MIN_SPAN_DAYS = 5
# Over a shorter time, the seasons move first and last light as a drift would.
MIN_DRIFT_DAYS = 45
# What a new span and a slope must each save, in variances of a day.
SPAN_PENALTY, SLOPE_PENALTY = 40, 30
# A day counts for no more than this many standard deviations from its neighbours.
MAX_DEVIATION = 2
# A perfect series is still timed no better than this, in minutes.
MIN_SCATTER_MIN = 3


def median(values: np.ndarray) -> float:
    """Of the known values; NaN with none."""
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def running_median(values: np.ndarray, days: int) -> np.ndarray:
    return pd.Series(values).rolling(days, min_periods=1, center=True).median().to_numpy()


def scatter(values: np.ndarray) -> float:
    """A day's standard deviation, which steps, slopes and outliers do not move."""
    return float(np.fmax(1.05 * median(np.abs(np.diff(values[np.isfinite(values)]))), MIN_SCATTER_MIN))


def line(values: np.ndarray) -> np.ndarray:
    """The straight line through a series, with little regard for outliers."""
    days, known = np.arange(len(values)), np.isfinite(values)
    if known.sum() < MIN_SPAN_DAYS:
        return np.full(len(values), np.nan)
    x, y, spread = days[known], values[known], scatter(values)
    weights = np.ones(len(x))
    for _ in range(4):
        weights /= weights.sum()
        centre, level = weights @ x, weights @ y
        slope = weights @ ((x - centre) * (y - level)) / (weights @ (x - centre) ** 2)
        weights = 1 / (1 + ((y - level - slope * (x - centre)) / spread) ** 2)
    return level + slope * (days - centre)


def span_starts(values: np.ndarray) -> list[int]:
    """The first day of each span, by optimal partitioning (Jackson et al., 2005)."""
    days, spread = np.flatnonzero(np.isfinite(values)), scatter(values)
    around = running_median(values[days], 2 * MIN_SPAN_DAYS - 1)
    y = values[days].clip(around - MAX_DEVIATION * spread, around + MAX_DEVIATION * spread) / spread
    x = days.astype(float)
    sums = np.cumsum(np.pad([np.ones(len(x)), x, y, x * x, x * y, y * y], ((0, 0), (1, 0))), axis=1)
    best, previous = np.r_[0, np.full(len(x), np.inf)], np.zeros(len(x) + 1, int)
    for end in range(MIN_SPAN_DAYS, len(x) + 1):
        starts = end - MIN_SPAN_DAYS + 1
        n, sx, sy, sxx, sxy, syy = sums[:, end, np.newaxis] - sums[:, :starts]
        by_slope = (sxy - sx * sy / n) ** 2 / (sxx - sx * sx / n) - SLOPE_PENALTY
        cost = best[:starts] + syy - sy * sy / n - np.maximum(by_slope, 0) * (n >= MIN_DRIFT_DAYS)
        previous[end] = cost.argmin()
        best[end] = cost[previous[end]] + SPAN_PENALTY
    firsts, at = [], previous[-1]
    while at:
        firsts.append(int(days[at]))
        at = previous[at]
    return [0, *reversed(firsts)]
