"""A clock's spans as findings, each with its likely cause."""

from datetime import date, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from pvledger.diagnosis.clock.daylight import DAY_MIN
from pvledger.diagnosis.clock.offsets import SNAP_MIN, ClockReferences, Span
from pvledger.diagnosis.findings import Finding
from pvledger.fleet.site import Site
from pvledger.timeseries.calendar import standard_offset

# The months in which countries change their clocks, on either side of the northern summer.
SPRING, AUTUMN = (3, 4), (9, 10, 11)
# Beyond this, clouds at the station and at the site are not the same ones.
STATION_AGREES_MIN = 15
CURVE_AGREES_MIN = 10


def clock_findings(spans: list[Span], disputed: list[Span], seen: ClockReferences) -> list[Finding]:
    """One for each wrong level, and one for a drift however often the clock was set."""
    site = seen.data.site
    local = seen.light.noon + standard_offset(site.timezone).total_seconds() / 60
    dates = [date(1970, 1, 1) + timedelta(days=day) for day in local // DAY_MIN]
    logged = seen.data.days[0].date(), seen.data.days[-1].date()
    findings = []
    for (drifts, minutes, doubted), group in groupby(
        spans, lambda span: (bool(span.per_day), 0 if span.per_day else span.minutes, span in disputed)
    ):
        run = list(group)
        offsets = np.concatenate([span.offsets for span in run])
        if not offsets.any():
            continue
        whole = Span(run[0].first, run[-1].stop, float(offsets.mean()))
        moved = whole.first + np.flatnonzero(offsets)
        first, last = max(dates[moved[0]], logged[0]), min(dates[moved[-1]], logged[1])
        if doubted:
            evidence = (
                "Only one of the pyranometer and the output shows it, so they may be on different clocks."
            )
        elif drifts:
            evidence = _drift(run[-1])
        else:
            evidence = f"{_witnesses(whole, seen)} {_cause(whole, spans, dates, site)}".strip()
        if first <= last:
            value = round(whole.minutes, 1) if drifts else minutes
            findings.append(
                Finding("clock_shift", first, last, value, not doubted, evidence=evidence, growing=drifts)
            )
    return findings


def _drift(span: Span) -> str:
    return (
        f"That is the mean of a drift: the clock {'loses' if span.per_day > 0 else 'gains'} about "
        f"{abs(span.per_day) * 30:.1f} min a month, and had reached {span.offsets[-1]:+.0f} min at the end. "
        "Sunrise, sunset and the curve of clear days all show it. Have the logger synchronise its clock."
    )


def _witnesses(span: Span, seen: ClockReferences) -> str:
    names = ["Sunrise", "sunset"]
    if abs(seen.by_curve(span.days) - span.minutes) < CURVE_AGREES_MIN:
        names.append("the curve of clear days")
    if abs(seen.by_station(span.days, span.minutes) - span.minutes) < STATION_AGREES_MIN:
        names.append("the station's sunshine")
    return f"{', '.join(names[:-1])} and {names[-1]} show it."


def _cause(span: Span, spans: list[Span], dates: list[date], site: Site) -> str:
    begins, ends = (SPRING, AUTUMN) if site.latitude >= 0 else (AUTUMN, SPRING)
    # The step from each neighbour, and whether it came when summer time begins or ends.
    steps = [
        (span.minutes - one.minutes, dates[span.first].month in begins)
        for one in spans
        if one.stop == span.first
    ]
    steps += [
        (span.minutes - one.minutes, dates[span.stop].month in ends)
        for one in spans
        if one.first == span.stop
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
    if span.minutes % SNAP_MIN == 0:
        return "It never changes, as with a wrong time zone, or stamps at the other end of their intervals."
    return "It never changes, so check the site's longitude too."


def _has_summer_time(timezone: str) -> bool:
    return any(datetime(2025, month, 15, tzinfo=ZoneInfo(timezone)).dst() for month in (1, 7))
