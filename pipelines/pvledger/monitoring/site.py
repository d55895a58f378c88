"""A whole site against its references: what it should have made, and when it did not."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pvledger.monitoring.blend import Reference
from pvledger.monitoring.comparison import TINY, Comparison, Course, Fault, follow, priced_shortfalls, shapes
from pvledger.monitoring.references import OTHERS, Predictions
from pvledger.monitoring.screen import Snow
from pvledger.monitoring.stops import DEAD_SHARE, dead_hours, find_stops, with_margins
from pvledger.monitoring.suspect import Suspect, within_load
from pvledger.physics.clipping import HOURLY_MARGIN
from pvledger.physics.snow import THAW_DEGREE_HOURS

# A day is judged if this share of its expected energy lies in hours that ran freely...
MIN_FREE_SHARE = 0.2
# ...and that is at least so many kWh per kW. In less, the inverter's threshold decides.
MIN_JUDGED_KWH_PER_KW = 0.15
# Below this share of what was expected, snow that fell may still cover the modules.
BARE = 0.88
# Snow that no station saw is believed only below this share.
COVERED = 0.35
# Snow that no station saw explains no more days than this, with a thermometer and without.
MAX_UNSEEN_SNOW_DAYS = {Snow.frost: 14, Snow.season: 4}
# With no reference, a cloudy day is taken to be like so many before it. The first guess counts for some.
CLIMATE_DAYS, FIRST_GUESS_DAYS = 45, 4


class SnowCover:
    """Whether snow explains a day. It may lie on a site for longer than on most."""

    def __init__(self, hours: pd.DataFrame, said: Predictions) -> None:
        # Neighbours that fell with the site, that day or the day before, are under the same snow.
        self._dimmed = np.fmax(said.dimmed, np.r_[np.nan, said.dimmed[:-1]])
        self._snow_around = said.snow_around
        self._weather = hours["snow"].to_numpy()[::24].tolist()
        self._thaw = np.cumsum(hours["thaw_c"].to_numpy())[23::24].tolist()
        self._since: int | None = None
        self._most_days = math.inf

    def covers(self, day: int, ratio: float) -> bool:
        """Call it for each day in turn, with the output over what was expected."""
        weather = self._weather[day]
        # A stopped inverter gives nothing at all, while most snow lets some irradiation through.
        if ratio >= BARE and weather != Snow.lying:
            self._since = None
        elif weather == Snow.lying or (weather == Snow.fell and (ratio > 0 or self._snow_around[day])):
            self._since, self._most_days = day, math.inf
        elif self._since is None:
            alone = np.isnan(self._dimmed[day])
            likely = weather == Snow.frost or ratio > 0 if alone else self._dimmed[day]
            if Snow.none < weather < Snow.fell and likely and ratio < COVERED:
                self._since, self._most_days = day, MAX_UNSEEN_SNOW_DAYS[weather]
        if self._since is None:
            return False
        thawed = self._thaw[day] - self._thaw[self._since] > THAW_DEGREE_HOURS
        return not thawed and day - self._since < self._most_days


def compare_site(
    hours: pd.DataFrame,
    said: Predictions,
    distances_km: Sequence[float],
    rating_kw: float,
    first_day: int,
    curtailed: np.ndarray,
    kept: np.ndarray,
) -> Comparison:
    """The site's days against `said`. `curtailed` is by day and hour.

    `kept` is each day's output over what it would be without the faults that its devices show.
    """
    ac, timed = hours["ac_kwh"].to_numpy().reshape(-1, 24), hours["timed"].to_numpy()[::24]
    due = np.where(np.isnan(ac), 0, said.hourly)
    dead = dead_hours(ac, due, rating_kw)
    actual, all_due = (
        np.where(np.isnan(ac).all(axis=1), np.nan, np.nansum(ac, axis=1)),
        due.sum(axis=1) + TINY,
    )
    # Without their times, a day's hours stand or fall together.
    whole = ~curtailed.any(axis=1) & (actual > DEAD_SHARE * all_due)
    free = np.where(
        timed[:, np.newaxis], ~(curtailed | with_margins(dead, due, rating_kw)), whole[:, np.newaxis]
    )
    free_due = (due * free).sum(axis=1) + TINY
    share_of_day = free_due / (said.hourly.sum(axis=1) + TINY)
    would_be = np.nansum(ac * free, axis=1) / kept * all_due / free_due
    judged = (share_of_day > MIN_FREE_SHARE) & (free_due > MIN_JUDGED_KWH_PER_KW * rating_kw) & said.telling

    cover, snowed = SnowCover(hours, said), np.zeros(len(ac), bool)

    def to_judge(day: int, usual: float) -> float:
        snowed[day] = cover.covers(day, would_be[day] / all_due[day] / usual)
        return would_be[day] if judged[day] and not snowed[day] else np.nan

    references = [*(Reference.new("neighbours", km) for km in distances_km), *map(Reference.new, OTHERS)]
    unclipped = said.hourly < (1 - HOURLY_MARGIN) * hours["limit_kw"].to_numpy().reshape(-1, 24)
    # A day without times has the shape that was expected.
    by_hours = shapes(np.where(timed[:, np.newaxis], ac, due), said.hourly, free, unclipped)
    course = follow(references, said.daily, said.clearness, first_day, by_hours, to_judge)
    guessed = ~said.telling & (would_be > 0) & ~snowed & ~course.is_short
    expected, sd = _with_own_climate(course, would_be, guessed, ~said.telling)
    hourly = said.hourly * np.nan_to_num(expected / all_due, nan=1)[:, np.newaxis]
    excused = curtailed | snowed[:, np.newaxis]
    sure = timed & np.array([one not in (None, "clear_sky") for one in course.basis])
    suspect = hours["suspect"].to_numpy()[::24]
    if (loaded := suspect == Suspect.load).any():
        excused |= loaded[:, np.newaxis] & within_load(ac, said.hourly, sure)
    stopped = np.where(np.isnan(actual), np.nan, np.where(dead & ~excused, hourly, 0).sum(axis=1))
    faults = [
        Fault("stop", one, one.only(stopped, np.nan))
        for one in find_stops(ac, hourly, rating_kw, excused, sure)
    ]
    ran = np.where(judged & ~snowed, would_be, np.nan)
    shortfalls = priced_shortfalls(course, said.clearness, first_day, ran, actual, free_due / all_due)
    faults += [_until_suspect(one, suspect) for one in shortfalls if not suspect[one.episode.raised]]
    return Comparison(actual, expected, sd, course.basis, faults)


def _until_suspect(fault: Fault, suspect: np.ndarray) -> Fault:
    """A shortfall ends on the day from which the AC cannot show one."""
    episode = fault.episode
    days = np.flatnonzero(suspect[episode.raised : episode.end])
    if not len(days):
        return fault
    episode = replace(episode, end=episode.raised + int(days[0]))
    return replace(fault, episode=episode, lost=episode.only(fault.lost, np.nan))


def _with_own_climate(
    course: Course, actual: np.ndarray, usual: np.ndarray, guessed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The expected kWh and their sd, with those of `guessed` days scaled to the `usual` ones before them."""
    ratios = pd.Series(actual / course.good)[usual].dropna()
    recent = ratios.rolling(CLIMATE_DAYS, min_periods=1)
    means = (recent.sum() + FIRST_GUESS_DAYS) / (recent.count() + FIRST_GUESS_DAYS)
    scale = np.where(guessed, means.reindex(range(len(actual))).ffill().shift().fillna(1), 1)
    return course.good * scale, course.sd * np.sqrt(scale)
