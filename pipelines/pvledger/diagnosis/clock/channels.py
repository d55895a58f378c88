"""Which channels share a clock. A pyranometer or a meter may be logged by a device of its own."""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from pvledger.diagnosis.clock.clouds import cloud_offset, clouds_in
from pvledger.diagnosis.clock.references import ClockReferences
from pvledger.timeseries.samples import SAMPLE_COLUMN
from pvledger.timeseries.segments import Segment

# The channels that show dawn and dusk, and so can be timed by themselves.
LIT_CHANNELS = ("poa", "ac", "dc")
# Each other channel is logged with the first of these that was timed.
LOGGED_WITH = {
    "ghi": ("poa",),
    "temp_air": ("temp_module", "poa"),
    "wind_speed": ("temp_module", "poa"),
    "dc_voltage": ("dc", "ac"),
    "dc_current": ("dc", "ac"),
    "ac_voltage": ("ac",),
    "ac": ("dc",),
    "dc": ("ac",),
}
# Two clocks that differ by less are within the error of timing each.
MIN_APART_MIN = 20


def reconciled(own: dict[str, list[Segment]], leader: ClockReferences) -> dict[str, list[Segment]]:
    """Each channel's clock, and the module thermometer's, all cut at the same days. The leader is first.

    A channel keeps what it shows by itself only where the clouds pass it and the leader that far apart.
    """
    bounds = sorted({day for one in own.values() for part in one for day in (part.first, part.last + 1)})
    clouds = cache(partial(clouds_in, leader.data))
    first = next(iter(own))

    def apart(channel: str, other: str, days: Segment, guess_min: float) -> float:
        pair = clouds(SAMPLE_COLUMN[channel]), clouds(SAMPLE_COLUMN[other])
        return cloud_offset(*pair, leader.hours_of(days.positions), guess_min)

    clocks: dict[str, list[Segment]] = {}
    for start, stop in pairwise(bounds):
        parts = {channel: _part(segments, start, stop) for channel, segments in own.items()}
        led = parts[first]
        for channel, part in parts.items():
            claimed = part.mean - led.mean
            seen = apart(channel, first, part, claimed) if abs(claimed) >= MIN_APART_MIN else np.nan
            parts[channel] = part if abs(seen - claimed) < abs(seen) else led
        if SAMPLE_COLUMN["temp_module"] in leader.data.samples:
            # It has no dawn, but warms and cools with the channel whose clock it shares.
            rivals = list(parts) if len(set(parts.values())) > 1 else []
            lags = {one: abs(apart("temp_module", one, led, 0)) for one in rivals}
            known = [one for one in lags if np.isfinite(lags[one])]
            parts["temp_module"] = parts[min(known, key=lags.__getitem__, default=first)]
        for channel, part in parts.items():
            clocks.setdefault(channel, []).append(part)
    return clocks


def timed_by(channel: str, timed: list[str]) -> str:
    """The one of the `timed` channels whose clock a channel follows; failing all else, the first."""
    return next((one for one in (channel, *LOGGED_WITH.get(channel, ())) if one in timed), timed[0])


def _part(segments: list[Segment], start: int, stop: int) -> Segment:
    return replace(next(one for one in segments if one.last >= start), first=start, last=stop - 1)
