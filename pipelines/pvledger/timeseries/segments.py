"""A daily series as a few segments, each level or changing at a steady rate."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

# A segment rests on at least this many days' values.
MIN_VALUES = 5
# A slope costs this share of what a new segment does, and needs this many days to be told from a step.
SLOPE_PENALTY = 0.6
MIN_SLOPE_DAYS = 40
# Costs are worked out for this many days at a time: fast, and small in memory however long the series.
BLOCK_DAYS = 64


@dataclass(frozen=True)
class Segment:
    first: int  # day numbers, both included
    last: int
    intercept: float
    slope: float = 0.0

    @property
    def days(self) -> int:
        return self.last - self.first + 1

    @property
    def positions(self) -> slice:
        """Its part of an array that has a value for each day number."""
        return slice(self.first, self.last + 1)

    @property
    def mean(self) -> float:
        return self.intercept + self.slope * (self.first + self.last) / 2

    @property
    def ends(self) -> np.ndarray:
        return self.at(np.array([self.first, self.last]))

    def at(self, day: np.ndarray) -> np.ndarray:
        return self.intercept + self.slope * day

    def raised(self, by: float) -> "Segment":
        return replace(self, intercept=self.intercept + by)


def fit_segments(
    daily: pd.Series, penalty: float, slope_share: float = SLOPE_PENALTY, min_slope_values: int = MIN_VALUES
) -> list[Segment]:
    """The segments with the least sum of squares plus `penalty` for each (Jackson et al., 2005).

    `daily` is indexed by day number. Each segment runs from its first value to its last, so there may be days
    between two. A slope costs `slope_share` of the penalty, and rests on `min_slope_values` or more.
    """
    x, y = daily.index.to_numpy(float), daily.to_numpy()
    sums = np.c_[np.zeros(6), np.cumsum([np.ones(len(x)), x, y, x * x, x * y, y * y], axis=1)]

    @np.errstate(divide="ignore", invalid="ignore")  # a block also holds pairs too close to be used
    def lines(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cost, intercept and slope of the values from each start to each stop."""
        n, sx, sy, sxx, sxy, syy = (running[stops] - running[starts] for running in sums)
        covariance = sxy - sx * sy / n
        slope = covariance / (sxx - sx * sx / n)
        may_slope = (x[stops - 1] - x[starts] >= MIN_SLOPE_DAYS) & (n >= min_slope_values)
        saved = np.maximum(slope * covariance - slope_share * penalty, 0) * may_slope
        slope = np.where(saved > 0, slope, 0.0)
        return syy - sy * sy / n - saved + penalty, (sy - slope * sx) / n, slope

    cost, best_start = np.r_[0, np.full(len(x), np.inf)], {}
    for block in range(MIN_VALUES, len(x) + 1, BLOCK_DAYS):
        stops = np.arange(block, min(block + BLOCK_DAYS, len(x) + 1))
        for stop, own in enumerate(lines(np.arange(stops[-1]), stops[:, np.newaxis])[0], block):
            total = cost[: stop - MIN_VALUES + 1] + own[: stop - MIN_VALUES + 1]
            best_start[stop] = total.argmin()
            cost[stop] = total[best_start[stop]]
    segments, stop = [], len(x)
    while stop in best_start:
        start = best_start[stop]
        _, intercept, slope = lines(np.array(start), np.array(stop))
        segments.append(Segment(int(x[start]), int(x[stop - 1]), float(intercept), float(slope)))
        stop = int(start)
    return segments[::-1]


def values_of(segments: list[Segment], days: np.ndarray) -> np.ndarray:
    """The segments' value on any days: a straight line across a gap, and level beyond the ends."""
    knots = [day for segment in segments for day in (segment.first, segment.last)]
    return np.interp(days, knots, np.concatenate([segment.ends for segment in segments]))
