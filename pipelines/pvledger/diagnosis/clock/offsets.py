"""From the witnesses to the clock's history: where it stepped, where it drifted, and by how much."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pvledger.diagnosis.clock.curve import DULL, Curve
from pvledger.diagnosis.clock.daylight import DAY_MIN, Daylight
from pvledger.diagnosis.clock.spans import (
    MIN_DRIFT_DAYS,
    MIN_SPAN_DAYS,
    line,
    median,
    scatter,
    span_starts,
)
from pvledger.diagnosis.clock.station import station_offset
from pvledger.diagnosis.site_data import SiteData
from pvledger.timeseries.samples import epoch_seconds

# A smaller offset is within what sunrise and sunset can show.
MIN_OFFSET_MIN = 10
# The seasons and the plane move first and last light by this many minutes, plus this share of the interval.
EDGE_ERROR_MIN, EDGE_ERROR_SHARE = 5, 0.15
# Clouds scatter the curve of a clear day by about this much.
CURVE_SCATTER_MIN = 8
MIN_CLEAR_DAYS = 3
NEARLY_A_YEAR_DAYS = 330
# A witness bears a size out if it sees at least this share of it.
BEARS_OUT = 0.6
# Light this much shorter than usual at each end was cut by snow, an outage or a very dark sky.
MAX_EXTRA_LATE_MIN = 30
# A step is sized on the days this near, in which the season changes little, and is sought this near.
STEP_DAYS, SEARCH_DAYS = 30, 15
# Of the hundreds of days on which a step could be, noise alone gives none this many standard errors.
STEP_SIGMAS = 4.5
# Zones and summer time move a clock by half hours. A size is taken for one if this near, plus its doubt.
SNAP_MIN, SNAP_WITHIN_MIN, MAX_SNAP_MIN = 30, 4, 13
# An odd half hour is rarer than a whole one, so it must be nearer.
HALF_HOUR_SHARE = 0.7
# Clocks are put on and off summer time on a Sunday, which settles a step of an hour among cloudy days.
SUNDAY_BONUS = 1.5


@dataclass(frozen=True)
class Span:
    first: int
    stop: int
    minutes: float  # to add, in the middle of the span
    per_day: float = 0.0

    @property
    def days(self) -> slice:
        return slice(self.first, self.stop)

    def on(self, days: np.ndarray) -> np.ndarray:
        return self.minutes + self.per_day * (days - (self.first + self.stop - 1) / 2)

    @property
    def offsets(self) -> np.ndarray:
        return self.on(np.arange(self.first, self.stop)).round()


@dataclass(frozen=True)
class ClockReferences:
    data: SiteData
    light: Daylight
    curve: Curve

    @cached_property
    def edges(self) -> np.ndarray:
        return usable_edges(self.light)

    @cached_property
    def clear(self) -> np.ndarray:
        return np.where(np.isfinite(self.edges), self.curve.clear, np.nan)

    @cached_property
    def scatter(self) -> float:
        return scatter(self.edges)

    @property
    def edge_error(self) -> float:
        return EDGE_ERROR_MIN + EDGE_ERROR_SHARE * self.light.interval_min

    def by_edges(self, days: slice) -> tuple[float, float]:
        """The offset, and its standard error."""
        known = np.isfinite(self.edges[days]).sum()
        return median(self.edges[days]), 1.25 * self.scatter / np.sqrt(max(known, 1))

    def by_curve(self, days: slice) -> float:
        return median(self.clear[days]) if np.isfinite(self.clear[days]).sum() >= MIN_CLEAR_DAYS else np.nan

    def by_station(self, days: slice, guess_min: float) -> float:
        minutes, noon = epoch_seconds(self.data.sky.index) / 60, self.light.noon[days]
        hours = (minutes > noon[0] - DAY_MIN / 2) & (minutes < noon[-1] + DAY_MIN / 2)
        return station_offset(self.data, self.light.column, hours, guess_min)


def usable_edges(light: Daylight) -> np.ndarray:
    return np.where(light.late < median(light.late) + MAX_EXTRA_LATE_MIN, light.edges, np.nan)


def clock_spans(seen: ClockReferences) -> list[Span]:
    """Spans that cover all the days. Those in which the clock is left alone add nothing."""
    bounds = _confirmed([*span_starts(seen.edges), len(seen.edges)], seen)
    spans = _sized([_fitted(first, stop, seen) for first, stop in pairwise(bounds)], seen)
    for number in range(1, len(spans)):
        spans[number - 1 : number + 1] = _meeting(spans[number - 1], spans[number], seen)
    return spans


def _fitted(first: int, stop: int, seen: ClockReferences) -> Span:
    """A drift if both the edges and the curve show one, and otherwise a level."""
    days = slice(first, stop)
    known = np.flatnonzero(np.isfinite(seen.edges[days]))
    if len(known) >= MIN_DRIFT_DAYS:
        edges, clear = line(seen.edges[days]), line(seen.clear[days])
        change, by_curve = (one[known[-1]] - one[known[0]] for one in (edges, clear))
        # Over a whole year the seasons cancel.
        needed = MIN_OFFSET_MIN + seen.edge_error * (0.3 if known[-1] - known[0] > NEARLY_A_YEAR_DAYS else 1)
        if abs(change) > needed and BEARS_OUT < by_curve / change < 1 / BEARS_OUT:
            # The curve helps with the slope. Its level depends on the plane.
            per_day = (change + by_curve) / 2 / (known[-1] - known[0])
            return Span(first, stop, float(edges.mean()), float(per_day))
    return Span(first, stop, median(seen.edges[days]))


def _confirmed(bounds: list[int], seen: ClockReferences) -> list[int]:
    """The bounds without those, weakest first, at which the clock did not change."""
    while len(bounds) > 2:
        strength = [_strength(first, at, stop, seen) for (first, at), (_, stop) in pairwise(pairwise(bounds))]
        if min(strength) >= 1:
            break
        del bounds[1 + int(np.argmin(strength))]
    return bounds


def _strength(first: int, at: int, stop: int, seen: ClockReferences) -> float:
    """The change at a bound, over the least that is believed."""
    known = np.flatnonzero(np.isfinite(seen.edges))
    earlier, later = known[(known >= first) & (known < at)], known[(known >= at) & (known < stop)]
    before, after = slice(earlier[-STEP_DAYS:][0], at), slice(at, later[:STEP_DAYS][-1] + 1)
    (old, old_error), (new, new_error) = seen.by_edges(before), seen.by_edges(after)
    # Each side's own line tells a drift from a large step, through which a line also slopes.
    slopes = [_fitted(*side, seen).per_day for side in ((first, at), (at, stop))]
    drifted = np.mean(slopes) * (np.median(later[:STEP_DAYS]) - np.median(earlier[-STEP_DAYS:]))
    step, noise = new - old - drifted, np.hypot(old_error, new_error)
    by_curve = np.sign(step) * (seen.by_curve(after) - seen.by_curve(before) - drifted)
    if np.isnan(by_curve):
        strength = abs(step) / (MIN_OFFSET_MIN + 2 * seen.edge_error + 3 * noise)
    else:
        agreed = min(abs(step), by_curve / BEARS_OUT, (abs(step) + by_curve) / 2)
        least = MIN_OFFSET_MIN + seen.edge_error * (0.6 if any(slopes) else 0.35)
        strength = agreed / max(least, STEP_SIGMAS * noise)
    if any(slopes):
        # A drift may begin or end without a step. Then both witnesses bend away from a single line.
        bend = min(_bend(values[first:stop], at - first) for values in (seen.edges, seen.clear))
        return float(max(strength, bend / seen.edge_error))
    return float(strength)


def _bend(values: np.ndarray, at: int) -> float:
    """How far a line through each side of a day departs from one through both. A short side has no say."""
    known = np.isfinite(values)
    apart = np.abs(np.r_[line(values[:at]), line(values[at:])] - line(values))
    sides = [side for side in (slice(at), slice(at, None)) if len(values[side]) >= MIN_DRIFT_DAYS]
    return max((np.nan_to_num(apart[side][known[side]]).max(initial=0) for side in sides), default=0.0)


def _sized(spans: list[Span], seen: ClockReferences) -> list[Span]:
    """The level spans with the sizes to repair, measured from the one whose clock is nearest to right."""
    levels = [span for span in spans if not span.per_day]
    if not levels:
        return spans
    # What a wrong plane or shade adds to the curve.
    lean = median(seen.clear - seen.edges)

    def size(span: Span) -> tuple[float, float]:
        """By both witnesses, and how far that may be out."""
        edges, error = seen.by_edges(span.days)
        apart = np.nan_to_num(seen.by_curve(span.days) - lean - edges)
        return edges + apart / 2, abs(apart) / 2 + 2 * error

    right = [span for span in levels if not _is_off(span, seen)]
    anchor = max(right or levels, key=lambda span: np.isfinite(seen.edges[span.days]).sum())
    base, base_doubt = size(anchor)
    # A curve that agrees with the edges has the right plane, and so a say in the level too.
    level = base + lean / 2 if abs(lean) < MIN_OFFSET_MIN else base
    shift = 0.0 if right else _snapped(level, base_doubt + seen.edge_error / 3)

    def minutes(span: Span) -> float:
        own, doubt = size(span)
        step = _snapped(own - base, doubt + base_doubt)
        total = shift + step if step % SNAP_MIN == 0 else _snapped(own, doubt)
        least = MIN_OFFSET_MIN if span in right else 0
        return total if abs(total) >= MIN_OFFSET_MIN and abs(own) >= least else 0.0

    sizes = {span: shift if span is anchor else minutes(span) for span in levels}
    return [replace(span, minutes=sizes.get(span, span.minutes)) for span in spans]


def _is_off(span: Span, seen: ClockReferences) -> bool:
    """Whether a level is the clock's doing, and not that of a plane, a horizon or a few odd days."""
    edges, error = seen.by_edges(span.days)
    size = abs(edges) - 2 * error
    if size < MIN_OFFSET_MIN:
        return False
    # Shade can only shorten a day, so it cannot put light before sunrise or after sunset.
    if size - max(median(seen.light.late[span.days]), 0) > MIN_OFFSET_MIN + 1.5 * seen.edge_error:
        return True
    dull = np.where(seen.curve.brightness < DULL, seen.edges, np.nan)[span.days]
    if np.isfinite(dull).sum() >= MIN_SPAN_DAYS and median(dull) / edges < BEARS_OUT:
        return False
    station = seen.by_station(span.days, edges)
    if np.isfinite(station):
        return station / edges > BEARS_OUT
    beyond_seasons = size > MIN_OFFSET_MIN + seen.edge_error
    if abs(seen.by_curve(span.days) - edges) < max(CURVE_SCATTER_MIN, (1 - BEARS_OUT) * size):
        return bool(beyond_seasons or np.isfinite(seen.edges[span.days]).sum() >= STEP_DAYS)
    # The curve disagrees, as it does with a wrong plane, so the edges must carry it alone.
    if np.isfinite(dull).sum() >= STEP_DAYS:
        return beyond_seasons
    return size > 2 * (MIN_OFFSET_MIN + seen.edge_error)


def _snapped(minutes: float, doubt: float) -> float:
    nearest = SNAP_MIN * round(minutes / SNAP_MIN)
    within = min(SNAP_WITHIN_MIN + doubt, MAX_SNAP_MIN) * (HALF_HOUR_SHARE if nearest % 60 else 1)
    return float(nearest if abs(minutes - nearest) <= within else round(minutes))


def _meeting(earlier: Span, later: Span, seen: ClockReferences) -> list[Span]:
    """Two spans with their bound on the day that best explains the days around it, cloudy ones too."""
    known = np.flatnonzero(np.isfinite(seen.edges))
    reach = known[
        (np.searchsorted(known, later.first) + np.array([-SEARCH_DAYS, SEARCH_DAYS])).clip(0, len(known) - 1)
    ]
    days = np.arange(max(earlier.first + 1, reach[0]), min(later.stop - 1, reach[1]) + 1)
    old, new = earlier.on(days), later.on(days)
    present = np.where(days < later.first, old, new)
    gain = np.nan_to_num(_misfit(old, present, days, seen) - _misfit(new, present, days, seen))
    cost = np.r_[0, np.cumsum(gain)[:-1]]
    if abs(later.minutes - earlier.minutes) == 60:
        # 4 January 1970 was a Sunday.
        dates = (seen.light.noon[days] + 4 * seen.data.site.longitude) // DAY_MIN
        cost -= SUNDAY_BONUS * (dates % 7 == 3)
    best = days[cost <= cost.min() + 1e-9]
    at = int(best[len(best) // 2])
    return [_between(earlier, earlier.first, at), _between(later, at, later.stop)]


def _between(span: Span, first: int, stop: int) -> Span:
    return Span(first, stop, float(span.on(np.array((first + stop - 1) / 2))), span.per_day)


def _misfit(offsets: np.ndarray, present: np.ndarray, days: np.ndarray, seen: ClockReferences) -> np.ndarray:
    """How unlikely each day is with these offsets, as a negative log-likelihood."""
    light, brightness = seen.light, seen.curve.brightness[days]
    error = light.edges[days] - offsets - np.nan_to_num(median(seen.edges[days] - present))
    extra = light.late[days] - median(light.late[days])
    # Light that comes late or ends early is common. Light that comes early or ends late is not.
    ends = np.array([extra - error, extra + error]) / (1.4 * seen.scatter)
    by_edges = (np.where(ends > 0, 1.5, 4) * np.log1p(ends**2 / np.where(ends > 0, 2, 7))).sum(axis=0)
    lean = median(seen.clear[days] - present)
    spread = CURVE_SCATTER_MIN + 80 * (1 - brightness).clip(0, 0.5)
    by_curve = 2 * np.log1p(((seen.curve.offsets[days] - offsets - lean) / spread) ** 2 / 3)
    return np.nan_to_num(by_edges) + np.nan_to_num(by_curve)
