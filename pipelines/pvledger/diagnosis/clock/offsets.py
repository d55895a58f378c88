"""From the references to the clock's history: where it stepped, where it drifted, and by how much."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pvledger.diagnosis.clock.daylight import DAY_MIN
from pvledger.diagnosis.clock.references import DULL, MIN_OFFSET_MIN, ClockReferences, median, scatter
from pvledger.timeseries.daily import running_median
from pvledger.timeseries.segments import MIN_VALUES, Segment, fit_segments

# benchmarks/clock_holdout.py scores each system with the first three as the other systems would set them.
# What a new segment must save, in variances of a day.
SEGMENT_PENALTY = 40
# Of the hundreds of days on which a step could be, noise alone gives none this many standard errors.
STEP_SIGMAS = 4.5
# A reference bears a size out if it sees at least this share of it.
BEARS_OUT = 0.6

# The weather moves the edges by less from month to month, and neighbours' clocks differ by less.
MIN_CHANGE_MIN = 15
# A plane, a horizon and the seasons can move the edges and the curve together by up to this much.
MAX_LEAN_MIN = 22
# Over a shorter time, the seasons move first and last light as a drift would. Over nearly a year they cancel.
MIN_DRIFT_DAYS, NEARLY_A_YEAR_DAYS = 45, 330
# Noise is taken to reach this many standard deviations.
SIGMAS = 2
# A step is sized on the days this near, in which the season changes little, and is sought this near.
STEP_DAYS, SEARCH_DAYS = 30, 15
# Zones and summer time move a clock by half hours. A size is taken for one if this near, or within its error.
SNAP_MIN, SNAP_WITHIN_MIN = 30, 5
# Clouds scatter the curve of a clear day by the first, and that of a dull day by the second.
CURVE_SCATTER_MIN = (8, 48)
# Clouds and snow often cut light short, and nothing prolongs it: a day that seems too long counts this more.
TOO_LONG_WEIGHT = 2
# Clocks are put on and off summer time on a Sunday, which is worth about one day's evidence for such a step.
SUNDAY_BONUS = 1.5
# Reweighting settles in a few rounds.
LINE_ROUNDS = 4


def clock_segments(references: ClockReferences) -> list[Segment]:
    """The minutes to add, as segments that cover all the days. Where the clock is left alone they are 0."""
    days = np.flatnonzero(np.isfinite(references.edges))
    around, most = (
        running_median(references.edges[days], 2 * MIN_VALUES - 1),
        SIGMAS * references.scatter,
    )
    daily = pd.Series(references.edges[days].clip(around - most, around + most) / references.scatter, days)
    proposed = fit_segments(daily, SEGMENT_PENALTY, min_slope_values=MIN_DRIFT_DAYS)
    bounds = _confirmed([0, *(segment.first for segment in proposed[1:]), len(references.edges)], references)
    segments = _sized([_fitted(first, stop, references) for first, stop in pairwise(bounds)], references)
    for number in range(1, len(segments)):
        segments[number - 1 : number + 1] = _meeting(segments[number - 1], segments[number], references)
    return segments


def whole_minutes(segment: Segment) -> np.ndarray:
    """The minutes to add on each of a segment's days."""
    return segment.at(np.arange(segment.first, segment.last + 1)).round()


def _fitted(first: int, stop: int, references: ClockReferences) -> Segment:
    """A drift if both the edges and the curve show one, and otherwise a level."""
    days = slice(first, stop)
    known = np.flatnonzero(np.isfinite(references.edges[days]))
    if len(known) >= MIN_DRIFT_DAYS:
        edges, clear = _line(references.edges[days]), _line(references.clear[days])
        change, by_curve = (one[known[-1]] - one[known[0]] for one in (edges, clear))
        needed = MIN_CHANGE_MIN if known[-1] - known[0] > NEARLY_A_YEAR_DAYS else MAX_LEAN_MIN
        if abs(change) > needed and BEARS_OUT < by_curve / change < 1 / BEARS_OUT:
            # The curve helps with the slope. Its level depends on the plane.
            per_day = (change + by_curve) / 2 / (known[-1] - known[0])
            return Segment(
                first, stop - 1, float(edges.mean() - per_day * (first + stop - 1) / 2), float(per_day)
            )
    return Segment(first, stop - 1, median(references.edges[days]))


def _line(values: np.ndarray) -> np.ndarray:
    """The straight line through a series, with little regard for outliers."""
    days, known = np.arange(len(values)), np.isfinite(values)
    if known.sum() < MIN_VALUES:
        return np.full(len(values), np.nan)
    x, y, spread = days[known], values[known], scatter(values)
    weights = np.ones(len(x))
    for _ in range(LINE_ROUNDS):
        weights /= weights.sum()
        centre, level = weights @ x, weights @ y
        slope = weights @ ((x - centre) * (y - level)) / (weights @ (x - centre) ** 2)
        weights = 1 / (1 + ((y - level - slope * (x - centre)) / spread) ** 2)
    return level + slope * (days - centre)


def _confirmed(bounds: list[int], references: ClockReferences) -> list[int]:
    """The bounds without those, weakest first, at which the clock did not change."""
    while len(bounds) > 2:
        strength = [
            _strength(first, at, stop, references) for (first, at), (_, stop) in pairwise(pairwise(bounds))
        ]
        if min(strength) >= 1:
            break
        del bounds[1 + int(np.argmin(strength))]
    return bounds


def _strength(first: int, at: int, stop: int, references: ClockReferences) -> float:
    """The change at a bound, over the least that is believed."""
    known = np.flatnonzero(np.isfinite(references.edges))
    earlier, later = known[(known >= first) & (known < at)], known[(known >= at) & (known < stop)]
    before, after = slice(earlier[-STEP_DAYS:][0], at), slice(at, later[:STEP_DAYS][-1] + 1)
    (old, old_error), (new, new_error) = references.by_edges(before), references.by_edges(after)
    # Each side's own line tells a drift from a large step, through which a line also slopes.
    slopes = [_fitted(*side, references).slope for side in ((first, at), (at, stop))]
    drifted = np.mean(slopes) * (np.median(later[:STEP_DAYS]) - np.median(earlier[-STEP_DAYS:]))
    step, noise = new - old - drifted, np.hypot(old_error, new_error)
    seen = references.by_clouds(after) - references.by_clouds(before)
    if np.isnan(seen):
        seen = references.by_curve(after) - references.by_curve(before)
    if np.isnan(seen):
        # With no second reference, each side may lean its own way.
        strength = abs(step) / (2 * MAX_LEAN_MIN + SIGMAS * noise)
    else:
        agreed = min(abs(step), np.sign(step) * (seen - drifted) / BEARS_OUT)
        strength = agreed / max(MIN_CHANGE_MIN, STEP_SIGMAS * noise)
    if any(slopes):
        # A drift may begin or end without a step. Then both references bend away from a single line.
        bend = min(_bend(values[first:stop], at - first) for values in (references.edges, references.clear))
        return float(max(strength, bend / MIN_CHANGE_MIN))
    return float(strength)


def _bend(values: np.ndarray, at: int) -> float:
    """How far a line through each side of a day departs from one through both. A short side has no say."""
    known = np.isfinite(values)
    apart = np.abs(np.r_[_line(values[:at]), _line(values[at:])] - _line(values))
    sides = [side for side in (slice(at), slice(at, None)) if len(values[side]) >= MIN_DRIFT_DAYS]
    return max((np.nan_to_num(apart[side][known[side]]).max(initial=0) for side in sides), default=0.0)


def _sized(segments: list[Segment], references: ClockReferences) -> list[Segment]:
    """The level segments with the sizes to repair, measured from the one whose clock is nearest to right."""
    levels = [segment for segment in segments if not segment.slope]
    if not levels:
        return segments
    # What a wrong plane or shade adds to the curve.
    lean = median(references.clear - references.edges)

    def size(segment: Segment) -> tuple[float, float]:
        """By both references, and how far that may be out."""
        edges, error = references.by_edges(segment.positions)
        apart = np.nan_to_num(references.by_curve(segment.positions) - lean - edges)
        return edges + apart / 2, abs(apart) / 2 + SIGMAS * error

    right = [segment for segment in levels if not _is_off(segment, references)]
    known = {segment: np.isfinite(references.edges[segment.positions]).sum() for segment in levels}
    lasting = [segment for segment in right if known[segment] >= STEP_DAYS]
    longest = max(right or levels, key=known.__getitem__)
    anchor = min(lasting, key=lambda segment: abs(size(segment)[0]) + size(segment)[1], default=longest)
    base, base_error = size(anchor)
    shift = 0.0 if right else _level(anchor.positions, base, base_error, references)

    def minutes(segment: Segment) -> float:
        own, error = size(segment)
        if segment in right and abs(own - base) < MAX_LEAN_MIN:
            return 0.0
        total = shift + _snapped(own - base, min(error + base_error, MIN_OFFSET_MIN))
        return total if abs(total) >= MIN_OFFSET_MIN else 0.0

    sizes = {segment: minutes(segment) for segment in levels}
    return [replace(segment, intercept=sizes.get(segment, segment.intercept)) for segment in segments]


def _level(days: slice, edges: float, error: float, references: ClockReferences) -> float:
    """The minutes to add to a clock that is never right."""
    clouds = references.by_clouds(days)
    if np.isnan(clouds):
        return _snapped(edges, SNAP_WITHIN_MIN + error + references.hidden(days))
    if (zone := _snapped(clouds, MIN_OFFSET_MIN + error)) % SNAP_MIN == 0:
        return zone
    # Shade moves the edges, a plane the curve, and the neighbours' own clocks the clouds.
    return float(round(median(np.array([edges, references.by_curve(days), clouds]))))


def _is_off(segment: Segment, references: ClockReferences) -> bool:
    """Whether a level is the clock's doing, and not that of a plane, a horizon or a few odd days."""
    days = segment.positions
    edges, error = references.by_edges(days)
    size, clouds = abs(edges) - SIGMAS * error, references.by_clouds(days)
    if size < MIN_OFFSET_MIN:
        return False
    if np.isfinite(clouds):
        return bool(clouds / edges > BEARS_OUT and abs(clouds) >= MIN_CHANGE_MIN)
    if size - references.hidden(days) > MIN_OFFSET_MIN:
        # There is light before sunrise or after sunset.
        return True
    seen = np.array([references.by_dull_days(days), references.by_curve(days)])
    return bool(size > MAX_LEAN_MIN and (seen / edges > BEARS_OUT).all())


def _snapped(minutes: float, error: float) -> float:
    nearest = SNAP_MIN * round(minutes / SNAP_MIN)
    return float(nearest if abs(minutes - nearest) <= max(SNAP_WITHIN_MIN, error) else round(minutes))


def _meeting(earlier: Segment, later: Segment, references: ClockReferences) -> list[Segment]:
    """Two segments with their bound on the day that best explains the days around it, cloudy ones too."""
    known = np.flatnonzero(np.isfinite(references.edges))
    reach = known[
        (np.searchsorted(known, later.first) + np.array([-SEARCH_DAYS, SEARCH_DAYS])).clip(0, len(known) - 1)
    ]
    days = np.arange(max(earlier.first + 1, reach[0]), min(later.last, reach[1]) + 1)
    old, new = earlier.at(days), later.at(days)
    present = np.where(days < later.first, old, new)
    gain = np.nan_to_num(_misfit(old, present, days, references) - _misfit(new, present, days, references))
    cost = np.r_[0, np.cumsum(gain)[:-1]]
    if abs(later.mean - earlier.mean) == 60:
        # 4 January 1970 was a Sunday.
        dates = (references.daylight.noon[days] + 4 * references.data.site.longitude) // DAY_MIN
        cost -= SUNDAY_BONUS * (dates % 7 == 3)
    best = days[cost <= cost.min() + 1e-9]
    at = int(best[len(best) // 2])
    return [replace(earlier, last=at - 1), replace(later, first=at)]


def _misfit(
    offsets: np.ndarray, present: np.ndarray, days: np.ndarray, references: ClockReferences
) -> np.ndarray:
    """How unlikely each day is with these offsets, as a negative log-likelihood of Cauchy errors."""
    daylight, brightness = references.daylight, references.brightness[days]
    error = daylight.edges[days] - offsets - np.nan_to_num(median(references.edges[days] - present))
    extra = daylight.late[days] - median(daylight.late[days])
    # The minutes of light that are missing at dawn and at dusk, each with half the day's information.
    ends = np.array([extra - error, extra + error]) / (np.sqrt(2) * references.scatter)
    by_edges = (np.where(ends > 0, 1, TOO_LONG_WEIGHT) * np.log1p(ends**2)).sum(axis=0)
    lean = median(references.clear[days] - present)
    spread = np.interp(-brightness, [-1, -DULL], CURVE_SCATTER_MIN)
    by_curve = np.log1p(((references.curve[days] - offsets - lean) / spread) ** 2)
    return np.nan_to_num(by_edges) + np.nan_to_num(by_curve)
