"""A site or a device beside what was expected of it, and the faults that this shows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from pvledger.monitoring.baseline import Baseline, Expectation
from pvledger.monitoring.blend import Reference
from pvledger.monitoring.evidence import Day
from pvledger.monitoring.shortfalls import Shortfall
from pvledger.monitoring.stops import Episode

TINY = 1e-9
# The hours of two sound sites differ by this share of the day even under a clear sky.
MIN_UNEVENNESS = 0.02
# A day's error grows a little more slowly than its hours' unevenness, which is set against the last days'.
UNEVEN_EXPONENT, USUAL_DAYS = 0.7, 20
# The early and late hours that an order leaves err the most.
PART_EXPONENT = 0.75
# A day's better hours are those above this quantile, of the hours with this share of the day's best.
BETTER_QUANTILE, MIN_HOUR_SHARE = 0.7, 0.2
# A fault's share is that of so many of its last days.
RECENT_DAYS = {"fall": 45, "first": 45, "decline": 7}
MAX_SHARE = 0.98


@dataclass(frozen=True)
class Fault:
    kind: Literal["stop", "fall", "decline", "first", "silence"]  # see `Shortfall`
    episode: Episode
    lost: np.ndarray  # by day; NaN where it is not known, and outside the episode
    share: float = 1.0  # of the output, on its last days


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
    sd: np.ndarray
    basis: list[str | None]
    is_low: np.ndarray  # a shortfall is open, or suspected
    is_short: np.ndarray  # one is open
    shortfalls: list[Shortfall]


class Shapes(NamedTuple):
    """What each day's hours say of it: see `Day`."""

    roughness: np.ndarray
    lift: np.ndarray


def shapes(actual: np.ndarray, expected: np.ndarray, free: np.ndarray, unclipped: np.ndarray) -> Shapes:
    """From arrays by day and hour. A fault takes its share of every hour; a cloud or shade only of some."""
    made, due = np.where(free, np.nan_to_num([actual, expected * ~np.isnan(actual)]), 0)
    total, all_due = (values.sum(axis=1, keepdims=True) + TINY for values in (made, due))
    uneven = np.abs(made / total - due / all_due).sum(axis=1) + MIN_UNEVENNESS
    usual = (
        pd.Series(np.where(total[:, 0] > TINY, uneven, np.nan)).rolling(USUAL_DAYS, min_periods=1).median()
    )
    part = np.clip(all_due[:, 0] / (np.nansum(expected, axis=1) + TINY), 0.1, 1)
    roughness = (
        np.nan_to_num(uneven / usual.to_numpy(), nan=1).clip(0.4, 4) ** UNEVEN_EXPONENT / part**PART_EXPONENT
    )

    counted = unclipped & (due > MIN_HOUR_SHARE * due.max(axis=1, keepdims=True))
    ratios = np.sort(np.where(counted, made / total / (due / all_due + TINY), np.inf))
    better = ratios[np.arange(len(ratios)), (BETTER_QUANTILE * counted.sum(axis=1)).astype(int)]
    return Shapes(roughness, np.log(np.where(np.isfinite(better), better, 1).clip(0.5, 2)))


def follow(
    references: list[Reference],
    predicted: np.ndarray,
    clearness: np.ndarray,
    first_day: int,
    shapes: Shapes,
    actual: Callable[[int, float], float],
) -> Course:
    """Take a new baseline through the days. `predicted` is by day and reference.

    `actual` is given a day's position and the ratio to the references so far, and returns the output to
    judge, or NaN.
    """
    baseline, unknown = Baseline(references), Expectation(math.nan, math.nan, math.nan, "")
    expectations, states = [], []
    days = zip(*(values.tolist() for values in (np.log(predicted), clearness, *shapes)), strict=True)
    for position, (row, clear, roughness, lift) in enumerate(days):
        expectation = unknown
        if speaking := {n: value for n, value in enumerate(row) if not math.isnan(value)}:
            own = actual(position, math.exp(baseline.line.at(clear)))
            judged = math.log(own) if own > 0 else None
            expectation = baseline.observe(
                Day(first_day + position, speaking, clear, judged, roughness, lift)
            )
        expectations.append(expectation)
        states.append((baseline.is_low, bool(baseline.shortfalls.open)))
    blended, good, sd = np.transpose([one[:3] for one in expectations])
    basis = [one.basis or None for one in expectations]
    is_low, is_short = np.transpose(states)
    return Course(
        np.exp(blended), np.exp(good), np.exp(good) * sd, basis, is_low, is_short, baseline.shortfalls.all
    )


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
        days = np.flatnonzero(~np.isnan(floor + without))[-RECENT_DAYS[one.kind] :]
        # Bright days err least, and its first and last day were hit only in part.
        days = days[1:-1] if len(days) > 4 else days
        weight = np.square(without[days]) + TINY
        share = (
            float(np.clip(1 - np.average(floor[days] / without[days], weights=weight), 0, MAX_SHARE))
            if len(days)
            else 0.0
        )
        # On a day that could not be judged, it took its usual share.
        usual = episode.only(made, np.nan) * share / (1 - share)
        faults.append(
            Fault(one.kind, episode, np.where(np.isnan(floor), usual, (without - floor) * free_share), share)
        )
        floor = np.where(np.isnan(without + floor), floor, without)
    return faults[::-1]
