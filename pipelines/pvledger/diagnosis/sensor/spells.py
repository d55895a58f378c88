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
class Spell:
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

    def raised(self, by: float) -> "Spell":
        return replace(self, intercept=self.intercept + by)


def fit_spells(daily: pd.Series, penalty: float) -> list[Spell]:
    """The spells with the least sum of squares plus `penalty` for each, by optimal partitioning.

    Each runs from its first value to its last, so there may be days between two.
    """
    x, y = daily.index.to_numpy(float), daily.to_numpy()
    sums = np.c_[np.zeros(6), np.cumsum([np.ones(len(x)), x, y, x * x, x * y, y * y], axis=1)]
    cost = np.r_[0, np.full(len(x), np.inf)]
    best: dict[int, tuple[int, Spell]] = {}
    for stop in range(MIN_VALUES, len(x) + 1):
        starts = stop - MIN_VALUES + 1
        n, sx, sy, sxx, sxy, syy = sums[:, [stop]] - sums[:, :starts]
        covariance = sxy - sx * sy / n
        slope = covariance / (sxx - sx * sx / n)
        saved = (slope * covariance - SLOPE_PENALTY * penalty) * (x[stop - 1] - x[:starts] >= MIN_SLOPE_DAYS)
        total = cost[:starts] + syy - sy * sy / n - np.maximum(saved, 0) + penalty
        start = int(total.argmin())
        rate = slope[start] if saved[start] > 0 else 0.0
        cost[stop] = total[start]
        intercept = (sy[start] - rate * sx[start]) / n[start]
        best[stop] = start, Spell(int(x[start]), int(x[stop - 1]), intercept, rate)
    spells, stop = [], len(x)
    while stop in best:
        stop, spell = best[stop]
        spells.append(spell)
    return spells[::-1]


def values_of(spells: list[Spell], days: np.ndarray) -> np.ndarray:
    """The spells' value on any days: a straight line across a gap, and level beyond the ends."""
    knots = [day for spell in spells for day in (spell.first, spell.last)]
    return np.interp(days, knots, np.concatenate([spell.ends for spell in spells]))
