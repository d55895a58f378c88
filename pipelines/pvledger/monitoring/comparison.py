"""A site or a device beside what was expected of it, and the faults that this shows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from pvledger.monitoring.baseline import Baseline, Day, Expectation, Shortfall
from pvledger.monitoring.stops import Episode

TINY = 1e-9
# The hours of two sound sites differ by this share of the day even under a clear sky.
MIN_UNEVENNESS = 0.02
USUAL_DAYS = 20
RECENT_DAYS = 21
MAX_SHARE = 0.98
UNEVEN_EXPONENT = 0.7


@dataclass(frozen=True)
class Fault:
    kind: Literal["stop", "fall", "decline", "silence"]
    episode: Episode
    lost: np.ndarray  # by day; NaN where it is not known, and outside the episode
    share: float = 1.0  # of the output, on its last days
    by_rating: bool = False  # it was there from the first day


@dataclass(frozen=True)
class Comparison:
    """By day, in kWh or a string's Ah. NaN where unknown."""

    actual: np.ndarray
    expected: np.ndarray  # in good order, in the logged hours
    sd: np.ndarray
    basis: list[str | None]
    faults: list[Fault]


@dataclass(frozen=True)
class Course:
    """What a `Baseline` made of consecutive days, in kWh or Ah."""

    blended: np.ndarray
    good: np.ndarray
    current: np.ndarray
    sd: np.ndarray
    basis: list[str | None]
    is_low: np.ndarray
    shortfalls: list[Shortfall]


def roughness(actual: np.ndarray, expected: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Each day's scatter over the usual. A fault takes its share of every hour, and a cloud only of some."""
    made, due = np.where(free, np.nan_to_num([actual, expected * ~np.isnan(actual)]), 0)
    total, all_due = made.sum(axis=1) + TINY, due.sum(axis=1) + TINY
    uneven = np.abs(made / total[:, np.newaxis] - due / all_due[:, np.newaxis]).sum(axis=1) + MIN_UNEVENNESS
    usual = pd.Series(np.where(total > TINY, uneven, np.nan)).rolling(USUAL_DAYS, min_periods=1).median()
    # The early and late hours that an order leaves err the most.
    share = np.clip(all_due / (np.nansum(expected, axis=1) + TINY), 0.1, 1)
    return np.nan_to_num(uneven / usual.to_numpy(), nan=1).clip(0.4, 4) ** UNEVEN_EXPONENT / share**0.75


def follow(
    bases: list[str],
    predicted: np.ndarray,
    clearness: np.ndarray,
    first_day: int,
    actual: Callable[[int, float], float],
    roughness: np.ndarray,
) -> Course:
    """Take a new baseline through the days. `predicted` is by day and reference.

    `actual` is given a day's position and the ratio to the references so far, and returns the output to
    judge, or NaN.
    """
    baseline, unknown = Baseline(bases), Expectation(math.nan, math.nan, math.nan, math.nan, "")
    expectations, is_low = [], []
    days = zip(np.log(predicted).tolist(), clearness.tolist(), roughness.tolist(), strict=True)
    for position, (row, clear, rough) in enumerate(days):
        expectation = unknown
        if speaking := {n: value for n, value in enumerate(row) if not math.isnan(value)}:
            own = actual(position, math.exp(baseline.line.at(clear)))
            day = Day(first_day + position, speaking, clear, math.log(own) if own > 0 else None, rough)
            expectation = baseline.observe(day)
        expectations.append(expectation)
        is_low.append(baseline.is_low)
    blended, good, current = np.exp([one[:3] for one in expectations]).T
    sd = good * [one.sd for one in expectations]
    basis = [one.basis or None for one in expectations]
    return Course(blended, good, current, sd, basis, np.array(is_low), baseline.shortfalls)


def priced_shortfalls(
    course: Course,
    clearness: np.ndarray,
    first_day: int,
    judged: np.ndarray,
    made: np.ndarray,
    free_share: np.ndarray,
) -> list[Fault]:
    """What each shortfall took in the hours that ran. Where several overlap, each takes its own step.

    `judged` is the output that the course was given, and `made` what was logged.
    """
    faults, floor = [], judged
    for one in reversed(course.shortfalls):
        episode = Episode(one.start - first_day, one.raised - first_day, one.end and one.end - first_day)
        without = episode.only(course.blended * np.exp(one.before.at(clearness)), np.nan)
        shares = (1 - floor / without)[~np.isnan(floor + without)]
        share = (
            float(np.clip(np.median(shares[-RECENT_DAYS // (3 if one.gradual else 1) :]), 0, MAX_SHARE))
            if len(shares)
            else 0.0
        )
        # On a day that could not be judged, it took its usual share.
        lost = np.where(
            np.isnan(floor), episode.only(made, np.nan) * share / (1 - share), (without - floor) * free_share
        )
        faults.append(Fault("decline" if one.gradual else "fall", episode, lost, share, one.by_rating))
        floor = np.where(np.isnan(without + floor), floor, without)
    return faults[::-1]
