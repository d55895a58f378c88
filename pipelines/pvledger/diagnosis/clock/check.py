"""The logger's clock: steps, summer time, a wrong zone and drift."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from pvledger.diagnosis.check import Check
from pvledger.diagnosis.clock.daylight import DAY_MIN, NEAR_HALF_DAY_MIN, Daylight, read_daylight
from pvledger.diagnosis.clock.offsets import MIN_OFFSET_MIN, SNAP_MIN, clock_segments, whole_minutes
from pvledger.diagnosis.clock.references import ClockReferences, against_clear_sky, median, usable_edges
from pvledger.diagnosis.findings import Finding, within
from pvledger.diagnosis.site_data import CheckResult, SiteData
from pvledger.fleet.site import Site
from pvledger.fleet.zones import standard_offset
from pvledger.timeseries.daily import running_median
from pvledger.timeseries.samples import epoch_seconds
from pvledger.timeseries.segments import MIN_VALUES, Segment
from pvledger.timeseries.shifting import shifted

# A pyranometer sees the first light, which an inverter sleeps through. It leads if it has most of the days.
MIN_SHARE_OF_DAYS = 0.9
# No run of this many days is off by this much at a site that is worth no closer look.
SCREEN_DAYS, SCREEN_MIN = 11, 14
MIN_DAYS = 6
# The months in which countries change their clocks, on either side of the northern summer.
SPRING, AUTUMN = (3, 4), (9, 10, 11)
# Beyond this, clouds at the station and at the site are not the same ones.
STATION_AGREES_MIN = 15
CURVE_AGREES_MIN = 10


@dataclass(frozen=True)
class Clock:
    """The minutes to add to a logger's stamps. Times are the logger's own, in epoch minutes."""

    steps: tuple[tuple[float, float], ...] = ()  # each time at which that changes, and what it becomes
    findings: tuple[Finding, ...] = ()
    # A drift that lasted to the history's end goes on from there.
    end: float = 0.0
    drift_min_per_day: float = 0.0


def fit_clock(history: SiteData) -> Clock:
    sensor = _read(history, "poa_kw_m2")
    # A sensor with nearly every day leads whatever the output shows, which then need not be read.
    if sensor and sensor.known_days >= MIN_SHARE_OF_DAYS * len(sensor.edges) and not _suspect(sensor):
        return Clock()
    channels = _channels(history, sensor)
    if not channels or not _suspect(channels[0]):
        return Clock()
    leader, *others = channels
    references = ClockReferences(history, leader, *against_clear_sky(history, leader))
    segments = [_on_the_right_day(segment, references) for segment in clock_segments(references)]
    disputed = [segment for segment in segments if any(_disputes(other, segment) for other in others)]
    by_day = np.concatenate([whole_minutes(segment) * (segment not in disputed) for segment in segments])
    changes = np.flatnonzero(np.diff(by_day, prepend=np.nan))
    steps = tuple((float(leader.cuts[day]), float(by_day[day])) for day in changes)
    drift = 0.0 if segments[-1] in disputed else segments[-1].slope
    return Clock(steps, tuple(clock_findings(segments, disputed, references)), float(leader.cuts[-1]), drift)


def set_clock(model: Clock, data: SiteData) -> CheckResult:
    if not model.steps or data.samples.empty:
        return CheckResult(data, [])
    times, (starts, offsets) = epoch_seconds(data.samples.index) / 60, np.array(model.steps).T
    minutes = offsets[(np.searchsorted(starts, times, side="right") - 1).clip(min=0)]
    minutes += (model.drift_min_per_day * ((times - model.end) // DAY_MIN).clip(min=0)).round()
    # The repair may move the last samples into the next day, and no further.
    last = min(data.days[-1].date(), data.sample_days[-1].date() + timedelta(1))
    findings = within(model.findings, data.days[0].date(), last)
    if model.drift_min_per_day and times[0] > model.end - 2 * DAY_MIN:
        # The history's mean says nothing of these later days.
        findings = [replace(one, value=round(minutes.mean(), 1)) if one.growing else one for one in findings]
    return CheckResult(data.with_samples(shifted(data.samples, minutes)) if minutes.any() else data, findings)


clock = Check("clock", fit_clock, set_clock)


def _read(data: SiteData, column: str) -> Daylight | None:
    daylight = read_daylight(data, column) if column in data.samples else None
    return daylight if daylight and daylight.known_days >= MIN_DAYS else None


def _channels(data: SiteData, sensor: Daylight | None) -> list[Daylight]:
    """The daylight by the pyranometer and by the array's output, the better reference first."""
    channels = [one for one in (sensor, _read(data, "ac_kw") or _read(data, "dc_kw")) if one]
    most = max((one.known_days for one in channels), default=0)
    return sorted(channels, key=lambda one: one.known_days < MIN_SHARE_OF_DAYS * most)


def _suspect(daylight: Daylight) -> bool:
    edges = usable_edges(daylight)
    edges = edges[np.isfinite(edges)]
    return len(edges) >= MIN_DAYS and (
        abs(median(edges)) >= MIN_OFFSET_MIN or np.abs(running_median(edges, SCREEN_DAYS)).max() > SCREEN_MIN
    )


def _on_the_right_day(segment: Segment, references: ClockReferences) -> Segment:
    """Half a day ahead and half a day behind look alike, but for the weather."""
    if abs(segment.mean) < NEAR_HALF_DAY_MIN:
        return segment
    other = segment.mean - np.sign(segment.mean) * DAY_MIN
    own_fits, other_fits = (
        np.isfinite(references.by_station(segment.positions, one)) for one in (segment.mean, other)
    )
    if own_fits == other_fits and abs(other) == abs(segment.mean):
        # Failing that, the likeliest cause is a logger on UTC.
        return segment.raised(float(np.copysign(other, references.data.site.longitude)) - segment.mean)
    return segment.raised(float(other) - segment.mean) if other_fits and not own_fits else segment


def _disputes(other: Daylight, segment: Segment) -> bool:
    """Whether another channel is nearer to the sun as it stands, as it is when it has a clock of its own."""
    edges = usable_edges(other)[segment.positions]
    moved = (edges - whole_minutes(segment) + DAY_MIN / 2) % DAY_MIN - DAY_MIN / 2
    nearer = median(np.abs(edges)) + MIN_OFFSET_MIN < median(np.abs(moved))
    return nearer and np.isfinite(edges).sum() >= MIN_VALUES


def clock_findings(
    segments: list[Segment], disputed: list[Segment], references: ClockReferences
) -> list[Finding]:
    """One for each wrong level, and one for a drift however often the clock was set.

    One that lasts to the last day has no end.
    """
    site = references.data.site
    local = references.daylight.noon + standard_offset(site.timezone).total_seconds() / 60
    dates = [date(1970, 1, 1) + timedelta(days=day) for day in local // DAY_MIN]
    findings = []
    for (drifts, minutes, is_disputed), group in groupby(
        segments,
        lambda segment: (bool(segment.slope), 0 if segment.slope else segment.mean, segment in disputed),
    ):
        run = list(group)
        offsets = np.concatenate([whole_minutes(segment) for segment in run])
        if not offsets.any():
            continue
        whole = Segment(run[0].first, run[-1].last, float(offsets.mean()))
        moved = whole.first + np.flatnonzero(offsets)
        first, last = dates[moved[0]], date.max if moved[-1] == segments[-1].last else dates[moved[-1]]
        if is_disputed:
            evidence = (
                "Only one of the pyranometer and the output shows it, so they may be on different clocks."
            )
        elif drifts:
            evidence = _drift(run[-1])
        else:
            evidence = f"{_shown_by(whole, references)} {_cause(whole, segments, dates, site)}".strip()
        value = round(whole.mean, 1) if drifts else minutes
        findings.append(
            Finding("clock_shift", first, last, value, not is_disputed, evidence=evidence, growing=drifts)
        )
    return findings


def _drift(segment: Segment) -> str:
    last = whole_minutes(segment)[-1]
    return (
        f"That is the mean of a drift: the clock {'loses' if segment.slope > 0 else 'gains'} about "
        f"{abs(segment.slope) * 30:.1f} min a month, and had reached {last:+.0f} min at the end. "
        "Sunrise, sunset and the curve of clear days all show it. Have the logger synchronise its clock."
    )


def _shown_by(segment: Segment, references: ClockReferences) -> str:
    names = ["Sunrise", "sunset"]
    if abs(references.by_curve(segment.positions) - segment.mean) < CURVE_AGREES_MIN:
        names.append("the curve of clear days")
    if abs(references.by_station(segment.positions, segment.mean) - segment.mean) < STATION_AGREES_MIN:
        names.append("the station's sunshine")
    return f"{', '.join(names[:-1])} and {names[-1]} show it."


def _cause(segment: Segment, segments: list[Segment], dates: list[date], site: Site) -> str:
    begins, ends = (SPRING, AUTUMN) if site.latitude >= 0 else (AUTUMN, SPRING)
    # The step from each neighbour, and whether it came when summer time begins or ends.
    steps = [
        (segment.mean - one.mean, dates[max(one.first, segment.first)].month in months)
        for one in segments
        for months, touches in (
            (begins, one.last + 1 == segment.first),
            (ends, one.first == segment.last + 1),
        )
        if touches
    ]
    if set(steps) == {(-60, True)}:
        return (
            "It looks like summer time, which the logger follows: set timezone to the place's own zone, "
            "such as America/Denver, and not a fixed offset."
        )
    if set(steps) == {(60, True)} and _has_summer_time(site.timezone):
        return (
            "It looks like summer time, which the logger does not follow: set timezone to a fixed offset, "
            "such as Etc/GMT+7 for UTC-7."
        )
    if steps:
        return ""
    if segment.mean % SNAP_MIN == 0:
        return "It never changes, as with a wrong time zone, or stamps at the other end of their intervals."
    return "It never changes, so check the site's longitude too."


def _has_summer_time(timezone: str) -> bool:
    return any(datetime(2025, month, 15, tzinfo=ZoneInfo(timezone)).dst() for month in (1, 7))
