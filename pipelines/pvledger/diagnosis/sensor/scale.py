"""A pyranometer that reads too high or too low: throughout, from a step on, or more and more.

The sky gives the level, roughly. The array gives the course, precisely, but counts only where the sky shows
that course too: otherwise it is the array that changed. Errors are logarithms of measured over true light.
"""

from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvledger.diagnosis.findings import Finding
from pvledger.diagnosis.kinds import Severity
from pvledger.diagnosis.sensor.comparison import Comparison, running
from pvledger.diagnosis.site_data import CheckResult, Origin, SiteData
from pvledger.timeseries.segments import MIN_VALUES, Segment, fit_segments, values_of

MIN_SUNNY_DAYS = 10
# A day further than this from the days around it had its own clouds, or a stop.
SMOOTHING_DAYS, MAX_DAY_SCATTER = 9, 0.04
# A new spell must save this sum of squares: 4 % for 40 sunny days, or by the array 2 % for 60 days.
SKY_PENALTY, ARRAY_PENALTY = 0.064, 0.024
# A step in a cloudy gap is dated with this many days on either side.
DATING_DAYS = 7
DOUBTFUL_DAYS = 4
# Without a station, the array's course may leave this share of the scatter against a clear sky.
MAX_UNEXPLAINED = 0.7
# Weak light says more about the array's efficiency than about the sensor.
MIN_ARRAY_LIGHT = 0.15
# Shade and cuts only ever lower the array's output, so its better hours speak for the day.
ARRAY_QUANTILE = 0.3
# A sound sensor may stand this far from the station's model or from a clear sky for good...
STATION_MARGIN, CLEAR_SKY_MARGIN = 0.06, 0.1
# ...and this much further for a season of so many days.
SEASON_MARGIN, SEASON_DAYS = 0.06, 60
MIN_DAYS_BY_SKY = 28
# So many of the sunny hours must show this share of the error. The site's own clouds hide a high reading
# in some hours and feign a low one, but a sensor that reads low never has a bright hour.
MIN_HOURS_HIGH, MIN_HOURS_LOW, MIN_SHARE_IN_HOUR = 0.65, 0.85, 0.4
# A change that both witnesses show counts from this size, if the sky shows this share of it.
MIN_WITNESSED_CHANGE, MIN_SHARE_IN_SKY = 0.06, 0.6
MIN_WITNESSED_DAYS = 10
# A drop of this much within a spell is a fade. Spells that meet closer than MAX_JOINT are one course.
MIN_FADE, MAX_JOINT = 0.03, 0.04
# No array gives more than its rating at 25 °C, tolerance included.
MAX_EFFICIENCY = 1.05
# Further off is a wrong unit or a failing sensor, whose highest readings were dropped or lowest are noise.
REPAIRABLE = (0.5, 1.7)


class Course(NamedTuple):
    segments: list[Segment]
    by_array: bool


def sensor_scale(data: SiteData) -> CheckResult:
    seen = Comparison(data)
    if seen.too_thin:
        return CheckResult(data, [])
    sky = _daily_error(seen, seen.by_sky.total, seen.sunny)
    if len(sky) < MIN_SUNNY_DAYS or np.abs(running(sky.to_numpy(), SMOOTHING_DAYS)).max() < STATION_MARGIN:
        return CheckResult(data, [])
    array = _daily_error(seen, seen.by_array, seen.by_array > MIN_ARRAY_LIGHT, ARRAY_QUANTILE)
    course = _course(seen, sky, array)
    findings = []
    for fault in _faults(seen, course, sky, array):
        inside = (seen.day >= fault[0].first) & (seen.day <= fault[-1].last) & (seen.reading > 0)
        true = seen.reading / np.exp(values_of(fault, seen.day))
        findings.append(_finding(seen, fault, course.by_array, inside, true))
        if findings[-1].corrected:
            estimated = data.hours["poa_origin"].to_numpy() == Origin.estimated
            data = data.with_channel("poa", inside & ~estimated, true, Origin.corrected)
            data = data.with_channel("poa", inside & estimated, true, Origin.estimated)
    return CheckResult(data, findings)


def _daily_error(
    seen: Comparison, witness: np.ndarray, where: np.ndarray, quantile: float = 0.5
) -> pd.Series:
    own = seen.data.hours["poa_origin"].to_numpy() != Origin.estimated
    # Where shade took a third of a day, the hours that are left lie at its edge.
    own &= (np.bincount(seen.day, ~own & seen.square_on) <= np.bincount(seen.day, seen.square_on) / 3)[
        seen.day
    ]
    usable = where & own & seen.lit & seen.square_on & ~seen.snowy
    errors = np.log(seen.daily(seen.reading / witness, usable, quantile))
    if errors.empty:
        return errors
    usual = running(errors.to_numpy(), SMOOTHING_DAYS)
    return errors.clip(usual - MAX_DAY_SCATTER, usual + MAX_DAY_SCATTER)


def _course(seen: Comparison, sky: pd.Series, array: pd.Series) -> Course:
    """The sensor's error through the window, at the sky's level."""
    days = sky.index.to_numpy()

    def misfit(segments: list[Segment]) -> float:
        return float(np.var(sky.to_numpy() - values_of(segments, days)) * len(sky))

    level = [Segment(int(days[0]), int(days[-1]), float(sky.median()))]
    # Haze comes and goes for months, so a clear sky alone cannot show a change.
    own = fit_segments(sky, SKY_PENALTY) if seen.has_station else level
    rival = (
        misfit(own) + SKY_PENALTY * (len(own) + 1) if seen.has_station else MAX_UNEXPLAINED * misfit(level)
    )
    shape = fit_segments(array, ARRAY_PENALTY)
    if shape and misfit(shape) < min(misfit(level) - SKY_PENALTY, rival):
        offset = float(np.median(sky - values_of(shape, days)))
        return Course(_without_gaps(seen, [segment.raised(offset) for segment in shape]), True)
    return Course(_without_gaps(seen, [_trimmed(segment, days) for segment in _levelled(own, sky)]), False)


def _levelled(segments: list[Segment], sky: pd.Series) -> list[Segment]:
    """A lasting error as one level, where its spells differ no more than the sky's model does by season."""
    levelled = []
    for side, group in groupby(
        segments, key=lambda one: np.trunc(one.ends.mean() / STATION_MARGIN).clip(-1, 1)
    ):
        run = list(group)
        if side and np.ptp([one.ends for one in run]) < 2 * SEASON_MARGIN:
            first, last = run[0].first, run[-1].last
            run = [Segment(first, last, float(sky.loc[first:last].median()))]
        levelled += run
    return levelled


def _trimmed(segment: Segment, sunny_days: np.ndarray) -> Segment:
    """A spell without its outermost sunny days, which one day's scatter can put on the wrong side."""
    inside = sunny_days[(sunny_days >= segment.first) & (sunny_days <= segment.last)]
    doubtful = min(DOUBTFUL_DAYS, len(inside) // 3)
    return replace(segment, first=int(inside[doubtful]), last=int(inside[-1 - doubtful]))


def _without_gaps(seen: Comparison, segments: list[Segment]) -> list[Segment]:
    """Spells that cover every day of the record."""
    lit_days = seen.day[seen.lit]
    firsts = [int(lit_days[0]), *(_day_of_step(seen, *pair) for pair in pairwise(segments))]
    lasts = [*(first - 1 for first in firsts[1:]), int(lit_days[-1])]
    return [
        replace(one, first=first, last=last) for one, first, last in zip(segments, firsts, lasts, strict=True)
    ]


def _day_of_step(seen: Comparison, before: Segment, after: Segment) -> int:
    """The first day of the later spell: by the station's estimate of the cloudy days between, or halfway."""
    choices = np.arange(before.last + 1, after.first + 1)
    if seen.has_station and len(choices) > 1:
        near = seen.lit & (seen.day > before.last - DATING_DAYS) & (seen.day < after.first + DATING_DAYS)
        near &= seen.by_station > 0
        sums = (
            pd.DataFrame({"read": seen.reading, "due": seen.by_station})[near].groupby(seen.day[near]).sum()
        )
        if sums.index.isin(choices[:-1]).any():
            later = sums.index.to_numpy() >= choices[:, np.newaxis]
            left = np.log(sums["read"] / sums["due"]).to_numpy() - np.where(
                later, after.ends[0], before.ends[1]
            )
            # The model has a bias of its own in dull weather, so only the step's shape counts.
            return int(choices[np.abs(left - np.median(left, axis=1, keepdims=True)).sum(axis=1).argmin()])
    return int(choices[len(choices) // 2])


def _faults(seen: Comparison, course: Course, sky: pd.Series, array: pd.Series) -> list[list[Segment]]:
    """The runs of spells in which the sensor is beyond doubt wrong."""
    margin = STATION_MARGIN if seen.has_station else CLEAR_SKY_MARGIN
    bias = _bias_of_sky(course, margin)
    segments = [segment.raised(-(bias or 0)) for segment in course.segments]

    def is_wrong(segment: Segment) -> bool:
        by_sky = sky.loc[segment.first : segment.last]
        if len(by_sky) < MIN_VALUES:
            return False
        worst = max(segment.ends, key=abs)
        if course.by_array and bias is not None:
            claimed = segment.at(by_sky.index.to_numpy()).mean()
            shown = (by_sky.mean() - bias) * claimed >= MIN_SHARE_IN_SKY * claimed**2
            return bool(shown and abs(worst) >= MIN_WITNESSED_CHANGE and segment.days >= MIN_WITNESSED_DAYS)
        # The end of a slope is less sure than a level: it rests on a part of the days.
        days = segment.days / 4 if segment.slope else segment.days
        needed = margin + SEASON_MARGIN * np.sqrt(SEASON_DAYS / days)
        if len(by_sky) < MIN_SUNNY_DAYS or segment.days < MIN_DAYS_BY_SKY:
            return False
        if min(abs(worst), abs(worst + (bias or 0))) < needed or not _holds_all_day(seen, segment):
            return False
        return seen.has_station or _holds_without_station(
            segment, by_sky, array.loc[segment.first : segment.last]
        )

    wrong = [is_wrong(segment) for segment in segments]
    # The start of a fade is small, and belongs to it all the same.
    for number in reversed(range(len(segments) - 1)):
        segment, following = segments[number : number + 2]
        wrong[number] |= wrong[number + 1] and _fades([segment]) and _meet(segment, following)
    faults: list[list[Segment]] = []
    for number, segment in enumerate(segments):
        if wrong[number] and number and wrong[number - 1] and _meet(segments[number - 1], segment):
            faults[-1].append(segment)
        elif wrong[number]:
            faults.append([segment])
    return faults


def _bias_of_sky(course: Course, margin: float) -> float | None:
    """What the sky makes of the sensor while it is sound. None if it never is."""
    # The sky alone needs more than one season to know its own bias.
    shortest = MIN_WITNESSED_DAYS if course.by_array else 2 * SEASON_DAYS
    sound = [one for one in course.segments if one.days >= shortest and np.abs(one.ends).max() < margin]
    if sound:
        return float(max(sound, key=lambda one: one.days).ends.mean())
    starts = [one.ends[0] for one in course.segments if _fades([one]) and abs(one.ends[0]) < margin]
    return float(np.mean(starts)) if starts and course.by_array else None


def _holds_all_day(seen: Comparison, segment: Segment) -> bool:
    """Whether nearly every hour shows the error, as they do not with local clouds or a wrong plane."""
    claimed = segment.at(seen.day)
    hours = (
        seen.sunny & seen.square_on & ~seen.snowy & (seen.day >= segment.first) & (seen.day <= segment.last)
    )
    hours &= np.abs(claimed) >= STATION_MARGIN
    shown = np.log(seen.reading / seen.by_sky.total, where=hours, out=np.zeros(len(hours)))[hours]
    needed = MIN_HOURS_LOW if segment.ends.mean() < 0 else MIN_HOURS_HIGH
    return bool(hours.any() and (shown / claimed[hours] > MIN_SHARE_IN_HOUR).mean() >= needed)


def _holds_without_station(segment: Segment, by_sky: pd.Series, by_array: pd.Series) -> bool:
    """A clear sky must say the same in every season, and the array must bear it out."""
    error = segment.ends.mean()
    # An error that fades in one season is a wrong plane, or haze.
    if (by_sky * np.sign(error)).quantile(0.1) < STATION_MARGIN:
        return False
    if len(by_array) < MIN_VALUES:
        return bool(error > 0)
    efficiency = np.exp(-by_array.median())
    # Haze also dims a sensor, but cannot lift an array above its rating.
    return bool(efficiency * np.exp(error) <= MAX_EFFICIENCY and (error > 0 or efficiency > 1))


def _meet(earlier: Segment, later: Segment) -> bool:
    return bool(abs(earlier.ends[1] - later.ends[0]) < MAX_JOINT)


def _fades(segments: list[Segment]) -> bool:
    return bool(segments[0].ends[0] - segments[-1].ends[1] >= MIN_FADE and segments[-1].ends[1] < 0)


def _finding(
    seen: Comparison, fault: list[Segment], by_array: bool, inside: np.ndarray, true: np.ndarray
) -> Finding:
    ratio = float(seen.reading[inside].sum() / true[inside].sum())
    fades = _fades(fault) and ratio < 1
    evidence = [f"This is measured against {seen.sky_name}."]
    if by_array:
        evidence.append("The array's output shows the same change.")
    if fades:
        evidence.append(f"By the end it read {np.exp(fault[-1].ends[1]):.0%}.")
    repairable = REPAIRABLE[0] <= ratio <= REPAIRABLE[1]
    if not repairable:
        evidence.append("That is too far off for a calibration error: check the column's unit in fleet.yaml.")
    first, last = (day.date() for day in seen.data.days[inside][[0, -1]])
    kind = "sensor_soiling" if fades else "sensor_sensitivity"
    severity: Severity | None = None if repairable else "critical"
    return Finding(
        kind, first, last, round(ratio, 3), repairable, evidence=" ".join(evidence), severity=severity
    )
