"""From the references to the clock's history: where it stepped, where it drifted, and by how much."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pvledger.diagnosis.clock.daylight import DAY_MIN
from pvledger.diagnosis.clock.references import DULL, ClockReferences, median, scatter
from pvledger.timeseries.daily import running_median
from pvledger.timeseries.segments import MIN_VALUES, Segment, fit_segments

# A smaller offset is within what sunrise and sunset can show.
MIN_OFFSET_MIN = 10
# Over a shorter time, the seasons move first and last light as a drift would.
MIN_DRIFT_DAYS = 45
# What a new segment must save, in variances of a day, and the share of that which a slope must.
SEGMENT_PENALTY, SLOPE_SHARE = 40, 0.75
# A day counts for no more than this many standard deviations from its neighbours.
MAX_DEVIATION = 2
# Clouds scatter the curve of a clear day by about this much.
CURVE_SCATTER_MIN = 8
NEARLY_A_YEAR_DAYS = 330
# A reference bears a size out if it sees at least this share of it.
BEARS_OUT = 0.6
# A step is sized on the days this near, in which the season changes little, and is sought this near.
STEP_DAYS, SEARCH_DAYS = 30, 15
# Of the hundreds of days on which a step could be, noise alone gives none this many standard errors.
STEP_SIGMAS = 4.5
# Zones and summer time move a clock by half hours. A size is taken for one if this near, plus its error.
SNAP_MIN, SNAP_WITHIN_MIN, MAX_SNAP_MIN = 30, 4, 13
# An odd half hour is rarer than a whole one, so it must be nearer.
HALF_HOUR_SHARE = 0.7
# Clocks are put on and off summer time on a Sunday, which settles a step of an hour among cloudy days.
SUNDAY_BONUS = 1.5


def clock_segments(references: ClockReferences) -> list[Segment]:
    """The minutes to add, as segments that cover all the days. Where the clock is left alone they are 0."""
    days = np.flatnonzero(np.isfinite(references.edges))
    around, most = (
        running_median(references.edges[days], 2 * MIN_VALUES - 1),
        MAX_DEVIATION * references.scatter,
    )
    daily = pd.Series(references.edges[days].clip(around - most, around + most) / references.scatter, days)
    proposed = fit_segments(daily, SEGMENT_PENALTY, SLOPE_SHARE, MIN_DRIFT_DAYS)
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
        # Over a whole year the seasons cancel.
        needed = MIN_OFFSET_MIN + references.edge_error * (
            0.3 if known[-1] - known[0] > NEARLY_A_YEAR_DAYS else 1
        )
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
    for _ in range(4):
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
    by_curve = np.sign(step) * (references.by_curve(after) - references.by_curve(before) - drifted)
    if np.isnan(by_curve):
        strength = abs(step) / (MIN_OFFSET_MIN + 2 * references.edge_error + 3 * noise)
    else:
        agreed = min(abs(step), by_curve / BEARS_OUT, (abs(step) + by_curve) / 2)
        least = MIN_OFFSET_MIN + references.edge_error * (0.6 if any(slopes) else 0.35)
        strength = agreed / max(least, STEP_SIGMAS * noise)
    if any(slopes):
        # A drift may begin or end without a step. Then both references bend away from a single line.
        bend = min(_bend(values[first:stop], at - first) for values in (references.edges, references.clear))
        return float(max(strength, bend / references.edge_error))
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
        return edges + apart / 2, abs(apart) / 2 + 2 * error

    right = [segment for segment in levels if not _is_off(segment, references)]
    anchor = max(right or levels, key=lambda segment: np.isfinite(references.edges[segment.positions]).sum())
    base, base_uncertainty = size(anchor)
    # A curve that agrees with the edges has the right plane, and so a say in the level too.
    level = base + lean / 2 if abs(lean) < MIN_OFFSET_MIN else base
    shift = 0.0 if right else _snapped(level, base_uncertainty + references.edge_error / 3)

    def minutes(segment: Segment) -> float:
        own, uncertainty = size(segment)
        step = _snapped(own - base, uncertainty + base_uncertainty)
        total = shift + step if step % SNAP_MIN == 0 else _snapped(own, uncertainty)
        least = MIN_OFFSET_MIN if segment in right else 0
        return total if abs(total) >= MIN_OFFSET_MIN and abs(own) >= least else 0.0

    sizes = {segment: shift if segment is anchor else minutes(segment) for segment in levels}
    return [replace(segment, intercept=sizes.get(segment, segment.intercept)) for segment in segments]


def _is_off(segment: Segment, references: ClockReferences) -> bool:
    """Whether a level is the clock's doing, and not that of a plane, a horizon or a few odd days."""
    edges, error = references.by_edges(segment.positions)
    size = abs(edges) - 2 * error
    if size < MIN_OFFSET_MIN:
        return False
    # Shade can only shorten a day, so it cannot put light before sunrise or after sunset.
    if (
        size - max(median(references.daylight.late[segment.positions]), 0)
        > MIN_OFFSET_MIN + 1.5 * references.edge_error
    ):
        return True
    dull = np.where(references.brightness < DULL, references.edges, np.nan)[segment.positions]
    if np.isfinite(dull).sum() >= MIN_VALUES and median(dull) / edges < BEARS_OUT:
        return False
    station = references.by_station(segment.positions, edges)
    if np.isfinite(station):
        return station / edges > BEARS_OUT
    beyond_seasons = size > MIN_OFFSET_MIN + references.edge_error
    if abs(references.by_curve(segment.positions) - edges) < max(CURVE_SCATTER_MIN, (1 - BEARS_OUT) * size):
        return bool(beyond_seasons or np.isfinite(references.edges[segment.positions]).sum() >= STEP_DAYS)
    # The curve disagrees, as it does with a wrong plane, so the edges must carry it alone.
    if np.isfinite(dull).sum() >= STEP_DAYS:
        return beyond_seasons
    return size > 2 * (MIN_OFFSET_MIN + references.edge_error)


def _snapped(minutes: float, uncertainty: float) -> float:
    nearest = SNAP_MIN * round(minutes / SNAP_MIN)
    within = min(SNAP_WITHIN_MIN + uncertainty, MAX_SNAP_MIN) * (HALF_HOUR_SHARE if nearest % 60 else 1)
    return float(nearest if abs(minutes - nearest) <= within else round(minutes))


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
    """How unlikely each day is with these offsets, as a negative log-likelihood."""
    daylight, brightness = references.daylight, references.brightness[days]
    error = daylight.edges[days] - offsets - np.nan_to_num(median(references.edges[days] - present))
    extra = daylight.late[days] - median(daylight.late[days])
    # Light that comes late or ends early is common. Light that comes early or ends late is not.
    ends = np.array([extra - error, extra + error]) / (1.4 * references.scatter)
    by_edges = (np.where(ends > 0, 1.5, 4) * np.log1p(ends**2 / np.where(ends > 0, 2, 7))).sum(axis=0)
    lean = median(references.clear[days] - present)
    spread = CURVE_SCATTER_MIN + 80 * (1 - brightness).clip(0, 0.5)
    by_curve = 2 * np.log1p(((references.curve[days] - offsets - lean) / spread) ** 2 / 3)
    return np.nan_to_num(by_edges) + np.nan_to_num(by_curve)
