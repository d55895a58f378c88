"""A part of the site is lost: one inverter of several, or a string."""

import numpy as np
import pandas as pd

from pvledger.losses.events.outages import MIN_LOST_ESTIMATED
from pvledger.losses.events.production import BRIGHT, NO_OUTPUT, Production, runs
from pvledger.timeseries.quantiles import quantile_by_group
from pvledger.timeseries.samples import INVERTER_PREFIX

# One string of eight. Dirt and a sensor's drift can take less as quickly.
MIN_FALL = 0.115
# Against a station's light, even clear days differ by a tenth.
MIN_FALL_ESTIMATED = 0.25
# A fall must also be this many times the usual change from one day to the next.
MIN_FALL_OVER_NOISE = 6
# A lost part is missing all day, unlike shade or a cut, so a day is judged by its better hours.
DAY_QUANTILE = 0.7
MIN_HOURS_A_DAY = 3
DAYS_BEFORE = 10
MIN_DAYS, MIN_DAYS_ESTIMATED = 2, 4
# An array that still gives this much of its rating is whole: it was the sensor that changed.
WHOLE_ARRAY = 0.88
# About two days of daylight, so that no single hour decides a median.
MIN_HOURS = 15
OVERCAST_BEAM_SHARE = 0.2


def inverter_shortfalls(production: Production) -> dict[str, np.ndarray]:
    """What each inverter lacks of its usual share beside the others, by its column."""
    parts = {
        name: production.column(name) / production.rating_kw
        for name in production.hours
        if name.startswith(INVERTER_PREFIX)
    }
    shortfalls = {}
    for name, own in parts.items():
        others = production.ac - own
        both = (own > NO_OUTPUT) & (others > NO_OUTPUT) & (production.ac > BRIGHT)
        if both.sum() >= MIN_HOURS:
            usual = np.median(own[both] / others[both])
            # Before its first output it may not have been built.
            shortfalls[name] = np.nan_to_num(usual * others - own) * np.logical_or.accumulate(own > NO_OUTPUT)
    return shortfalls


def stopped_inverters(production: Production, shortfalls: dict[str, np.ndarray]) -> np.ndarray:
    """The energy lost in each hour to inverters that stood still while others ran; NaN in other hours."""
    down, shares = np.zeros(len(production.ac), bool), np.zeros(len(production.ac))
    parts = {name: production.column(name) / production.rating_kw for name in shortfalls}
    all_running = np.all([production.ac > BRIGHT, *(own > NO_OUTPUT for own in parts.values())], axis=0)
    for name, own in parts.items() if all_running.any() else ():
        share = np.median(own[all_running] / production.ac[all_running])
        shown = (own <= NO_OUTPUT) & (shortfalls[name] > share * BRIGHT / 2)
        for run in runs(shown, own > NO_OUTPUT):
            if shortfalls[name][run].sum() >= share * MIN_LOST_ESTIMATED:
                down[run] = True
                shares[run] += share
    left = 1 - shares
    return np.where(
        down & ~production.dead, production.ac * shares / np.where(left > NO_OUTPUT, left, np.nan), np.nan
    )


def derates(production: Production, usable: np.ndarray) -> np.ndarray:
    """The share of the site that is left in each hour of a sudden, lasting fall; NaN in other hours."""
    usable = usable & production.judged
    # The month's envelope follows a long fall, so it is taken out again.
    level = production.ratio * production.envelope
    left = _derates(production, level, usable)
    # The sky map may have taken some of it for shade. But shade spares overcast hours, and a fault does not.
    overcast = usable & production.sensed & (production.beam_share < OVERCAST_BEAM_SHARE)
    if production.shading.any() and overcast.any():
        unshaded = _derates(production, level * (1 - production.shading), usable)
        fallen = ~np.isnan(unshaded)
        for run in runs(fallen, ~fallen):
            during, otherwise = level[run][overcast[run]], level[overcast & ~fallen]
            enough = min(len(during), len(otherwise)) >= MIN_HOURS
            if enough and np.median(during) < (1 - MIN_FALL) * np.median(otherwise):
                left[run] = unshaded[run]
    return left


def _derates(production: Production, level: np.ndarray, usable: np.ndarray) -> np.ndarray:
    left, day = np.full(len(level), np.nan), production.day - production.day[0]
    by_day = quantile_by_group(level[usable], day[usable], day[-1] + 1, DAY_QUANTILE, MIN_HOURS_A_DAY)
    days = np.flatnonzero(~np.isnan(by_day))
    if len(days) <= DAYS_BEFORE:
        return left
    sensed = np.bincount(day, usable & ~production.sensed)[days] == 0
    for first, end, before in _fallen_days(by_day[days], sensed):
        after = np.median(by_day[days[first:end]])
        low = level < (before + after) / 2
        # It may have begun and ended in the days beside those that show it.
        beside = (day >= days[first - 1]) & (day <= days[min(end, len(days) - 1)])
        within = (day >= days[first]) & (day <= days[end - 1])
        shown = usable & low
        found = [one for one in runs(shown & beside, usable & ~within) if within[one].any()]
        if found:
            left[found[0].start : found[-1].stop] = after / before
    return left


def _fallen_days(levels: np.ndarray, sensed: np.ndarray) -> list[tuple[int, int, float]]:
    """The first day of each fall, the day after its last, and the level before it."""
    noise = np.median(np.abs(np.diff(levels))) / np.median(levels)
    kept = 1 - np.maximum(np.where(sensed, MIN_FALL, MIN_FALL_ESTIMATED), MIN_FALL_OVER_NOISE * noise)
    lately = pd.Series(levels).rolling(DAYS_BEFORE, min_periods=DAYS_BEFORE // 2).median().shift().to_numpy()
    poor = levels < np.maximum(WHOLE_ARRAY, kept * np.median(levels))
    found, end = [], 0
    for first in np.flatnonzero(poor & (levels < kept * lately)).tolist():
        if first >= end:
            mended = levels[first:] > lately[first] * (1 + kept[first:]) / 2
            days = int(np.argmax(np.r_[mended, True]))
            deep = np.median(levels[first : first + days]) < kept[first] * lately[first]
            if deep and days >= (MIN_DAYS if sensed[first] else MIN_DAYS_ESTIMATED):
                end = first + days
                found.append((first, end, float(lately[first])))
    return found
