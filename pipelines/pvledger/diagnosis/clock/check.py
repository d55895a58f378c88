"""The logger's clock: steps, summer time, a wrong zone and drift."""

from dataclasses import replace

import numpy as np

from pvledger.diagnosis.clock.curve import curve
from pvledger.diagnosis.clock.daylight import DAY_MIN, NEAR_HALF_DAY_MIN, Daylight, daylight
from pvledger.diagnosis.clock.offsets import MIN_OFFSET_MIN, ClockReferences, Span, clock_spans, usable_edges
from pvledger.diagnosis.clock.spans import MIN_SPAN_DAYS, median, running_median
from pvledger.diagnosis.clock.wording import clock_findings
from pvledger.diagnosis.site_data import CheckResult, SiteData
from pvledger.timeseries.samples import epoch_seconds
from pvledger.timeseries.shifting import shifted

# A pyranometer sees the first light, which an inverter sleeps through. It leads if it has most of the days.
MIN_SHARE_OF_DAYS = 0.9
# No run of this many days is off by this much at a site that is worth no closer look.
SCREEN_DAYS, SCREEN_MIN = 11, 14
MIN_DAYS = 6


def clock(data: SiteData) -> CheckResult:
    sensor = _read(data, "poa_kw_m2")
    # A sensor with nearly every day leads whatever the output shows, which then need not be read.
    if (
        sensor
        and sensor.known_days >= MIN_SHARE_OF_DAYS * len(sensor.edges)
        and not _suspect(usable_edges(sensor))
    ):
        return CheckResult(data, [])
    channels = _channels(data, sensor)
    if not channels or not _suspect(usable_edges(channels[0])):
        return CheckResult(data, [])
    light, *others = channels
    seen = ClockReferences(data, light, curve(data, light))
    spans = [_on_the_right_day(span, seen) for span in clock_spans(seen)]
    disputed = [span for span in spans if any(_disputes(other, span) for other in others)]
    by_day = np.concatenate([span.offsets * (span not in disputed) for span in spans])
    findings = clock_findings(spans, disputed, seen)
    if not by_day.any():
        return CheckResult(data, findings)
    day = np.searchsorted(light.cuts, epoch_seconds(data.samples.index) / 60, side="right") - 1
    return CheckResult(data.with_samples(shifted(data.samples, by_day[day.clip(min=0)])), findings)


def _read(data: SiteData, column: str) -> Daylight | None:
    light = daylight(data, column) if column in data.samples else None
    return light if light and light.known_days >= MIN_DAYS else None


def _channels(data: SiteData, sensor: Daylight | None) -> list[Daylight]:
    """The sensor's light and the array's output, the better witness first."""
    channels = [one for one in (sensor, _read(data, "ac_kw") or _read(data, "dc_kw")) if one]
    most = max((one.known_days for one in channels), default=0)
    return sorted(channels, key=lambda one: one.known_days < MIN_SHARE_OF_DAYS * most)


def _suspect(edges: np.ndarray) -> bool:
    edges = edges[np.isfinite(edges)]
    if len(edges) < MIN_DAYS:
        return False
    return (
        abs(median(edges)) >= MIN_OFFSET_MIN or np.abs(running_median(edges, SCREEN_DAYS)).max() > SCREEN_MIN
    )


def _on_the_right_day(span: Span, seen: ClockReferences) -> Span:
    """Half a day ahead and half a day behind look alike, but for the weather."""
    if abs(span.minutes) < NEAR_HALF_DAY_MIN:
        return span
    other = span.minutes - np.sign(span.minutes) * DAY_MIN
    own_fits, other_fits = (np.isfinite(seen.by_station(span.days, one)) for one in (span.minutes, other))
    if own_fits == other_fits and abs(other) == abs(span.minutes):
        # Failing that, the likeliest cause is a logger on UTC.
        return replace(span, minutes=float(np.copysign(other, seen.data.site.longitude)))
    return replace(span, minutes=other) if other_fits and not own_fits else span


def _disputes(other: Daylight, span: Span) -> bool:
    """Whether another channel is nearer to the sun as it stands, as it is when it has a clock of its own."""
    edges = usable_edges(other)[span.days]
    moved = (edges - span.offsets + DAY_MIN / 2) % DAY_MIN - DAY_MIN / 2
    return np.isfinite(edges).sum() >= MIN_SPAN_DAYS and median(np.abs(edges)) + MIN_OFFSET_MIN < median(
        np.abs(moved)
    )
