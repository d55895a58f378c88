"""A daily series as a few spells, each level or changing at a steady rate."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

# A spell rests on at least this many days' values.
MIN_VALUES = 5
# A slope costs this share of what a new spell does, and needs this many days to be told from a step.
SLOPE_PENALTY = 0.6
MIN_SLOPE_DAYS = 40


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
    def ends(self) -> np.ndarray:
        return self.at(np.array([self.first, self.last]))

    def at(self, day: np.ndarray) -> np.ndarray:
        return self.intercept + self.slope * day

    def raised(self, by: float) -> "Segment":
        return replace(self, intercept=self.intercept + by)


def fit_segments(daily: pd.Series, penalty: float) -> list[Segment]:
    """The spells with the least sum of squares plus `penalty` for each, by optimal partitioning.

    Each runs from its first value to its last, so there may be days between two.
    """
    x, y = daily.index.to_numpy(float), daily.to_numpy()
    sums = np.c_[np.zeros(6), np.cumsum([np.ones(len(x)), x, y, x * x, x * y, y * y], axis=1)]
    # Every spell that there could be, in order of its stop and then its start.
    stops, starts = np.tril_indices(len(x) + 1, -MIN_VALUES)
    n, sx, sy, sxx, sxy, syy = (running[stops] - running[starts] for running in sums)
    covariance = sxy - sx * sy / n
    slope = covariance / (sxx - sx * sx / n)
    saved = (slope * covariance - SLOPE_PENALTY * penalty) * (x[stops - 1] - x[starts] >= MIN_SLOPE_DAYS)
    own_cost = syy - sy * sy / n - np.maximum(saved, 0) + penalty

    cost, best, first = np.r_[0, np.full(len(x), np.inf)], {}, 0
    for count, stop in enumerate(range(MIN_VALUES, len(x) + 1), 1):
        total = cost[:count] + own_cost[first : first + count]
        start = total.argmin()
        cost[stop], best[stop] = total[start], first + start
        first += count
    segments, stop = [], len(x)
    while stop in best:
        at = best[stop]
        rate = slope[at] if saved[at] > 0 else 0.0
        segments.append(Segment(int(x[starts[at]]), int(x[stop - 1]), (sy[at] - rate * sx[at]) / n[at], rate))
        stop = int(starts[at])
    return segments[::-1]


def values_of(segments: list[Segment], days: np.ndarray) -> np.ndarray:
    """The spells' value on any days: a straight line across a gap, and level beyond the ends."""
    knots = [day for segment in segments for day in (segment.first, segment.last)]
    return np.interp(days, knots, np.concatenate([segment.ends for segment in segments]))
