"""A clock's segments as findings, each with its likely cause."""

from datetime import date, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from pvledger.diagnosis.clock.daylight import DAY_MIN
from pvledger.diagnosis.clock.offsets import SNAP_MIN, whole_minutes
from pvledger.diagnosis.clock.references import ClockReferences
from pvledger.diagnosis.findings import Finding
from pvledger.fleet.site import Site
from pvledger.fleet.zones import standard_offset
from pvledger.timeseries.segments import Segment

# The months in which countries change their clocks, on either side of the northern summer.
SPRING, AUTUMN = (3, 4), (9, 10, 11)
# Beyond this, clouds at the station and at the site are not the same ones.
STATION_AGREES_MIN = 15
CURVE_AGREES_MIN = 10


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
