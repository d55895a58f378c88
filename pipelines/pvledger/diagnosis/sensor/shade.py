"""Shade on the pyranometer: the same hour of the day loses its beam, sunny day after sunny day.

Each clock hour is followed through the sunny days, so the shade may move with the season, come and go.
"""

import numpy as np
import pandas as pd
from scipy import ndimage

from pvledger.diagnosis.findings import Finding
from pvledger.diagnosis.sensor.comparison import FACING_DEG, Comparison, running
from pvledger.diagnosis.sensor.unshading import unshaded
from pvledger.diagnosis.site_data import CheckResult, Origin, SiteData
from pvledger.physics.clear import clear_level

# An hour with less beam on the sensor, in kWh/m² or as a share of its light, cannot show shade.
MIN_BEAM, MIN_BEAM_SHARE = 0.05, 0.3
# Nearer the horizon or the sensor's own plane, a model's error or a small misalignment looks like shade.
MAX_ZENITH_DEG, MAX_INCIDENCE_DEG = 80, 75
# An hour's beam is the median of this many sunny days, and holds for this many days from the nearest.
NEIGHBOURS, REACH_DAYS = 7, 20
# With no array to say that the sun shone, all but one of this many sunny days must be dark.
LONE_NEIGHBOURS, LONE_QUANTILE = 11, 0.9
# Shade is sure where less of the beam is left than DEEP, and spreads from there as far as FRINGE.
DEEP, FRINGE = 0.7, 0.9
MIN_SURE_HOURS = 15
MIN_LIGHT_LOST = 0.005
# Shade has an edge, and leaves the open hours alike. A wrong clock or plane takes a little more each hour.
SLOPE_PER_HOUR = (0.03, 0.3)
# A sensor's glass reflects slanting light, but never all but this share of it.
GLANCING = 0.3
LEVEL_DAYS = 9
# Dull hours, or a low sun, this much brighter against their models than the best high sun mean shade at noon.
ALL_DAY_CONTRAST, OVERCAST_DAYS = 1.5, 15
LOW_SUN_CONTRAST = 1.25
DULL_KWH_M2 = 0.25
# An hour at this share of the sensor's level is in the open.
OPEN = 0.85


def sensor_shade(data: SiteData) -> CheckResult:
    seen = Comparison(data)
    level = None if seen.too_thin else _level(seen)
    if level is None:
        return CheckResult(data, [])
    reading, sky = seen.reading / level, seen.by_sky
    telling = (sky.beam > np.maximum(MIN_BEAM, MIN_BEAM_SHARE * sky.total)) & ~_snowed_over(seen, reading)
    beam = np.where(telling, sky.beam, np.nan)
    beam_left = (reading - sky.diffuse) / beam
    left = _through_the_days(beam_left, NEIGHBOURS)
    plain = telling & (seen.zenith < MAX_ZENITH_DEG) & (seen.incidence < MAX_INCIDENCE_DEG)
    suspect = plain & (left < DEEP)
    if suspect.sum() < MIN_SURE_HOURS or _sloping(seen, left)[suspect].mean() > 0.5:
        return CheckResult(data, [])

    by_array = _array_on_sky_scale(seen, reading, plain & (left > FRINGE))
    alone = suspect & (_through_the_days((by_array - reading) / beam, NEIGHBOURS) > 1 - DEEP)
    always = _through_the_days(beam_left, LONE_NEIGHBOURS, LONE_QUANTILE) < DEEP
    always &= (seen.incidence < FACING_DEG) | (seen.has_station & (left < GLANCING))
    if not seen.has_station:
        # Nothing says that these hours were sunny, so not even the month's best may be bright.
        always &= (clear_level(reading) - sky.diffuse) / beam < DEEP
    sure = alone | (suspect & always)
    if sure.sum() < MIN_SURE_HOURS:
        return CheckResult(data, [])

    shaded = _spread(sure, left < FRINGE) & seen.lit
    array_open = _through_the_days((by_array - sky.diffuse) / beam, NEIGHBOURS) > OPEN
    light, estimated = unshaded(
        seen, reading, np.where(shaded, left, 1), np.where(array_open, by_array, np.nan)
    )
    # The sensor's own scale stays, for the next check to judge.
    true = light * level
    finding = _finding(seen, shaded, true, sure, alone.sum() > sure.sum() / 2)
    if finding.value > 1 - MIN_LIGHT_LOST:
        return CheckResult(data, [])
    changed = shaded & (light > reading)
    data = data.with_channel("poa", changed & ~estimated, true, Origin.corrected)
    return CheckResult(data.with_channel("poa", changed & estimated, true, Origin.estimated), [finding])


def _level(seen: Comparison) -> np.ndarray | None:
    """For each hour, what the sensor reads of the sky's light when in the open. It may be soiled as well."""
    ratio = seen.reading / seen.by_sky.total
    usable = seen.sunny_if_open & seen.square_on
    best = seen.daily(ratio, usable, quantile=1)
    if len(best) < LONE_NEIGHBOURS:
        return None
    days, levels = best.index.to_numpy(), running(best.to_numpy(), LEVEL_DAYS)
    low = levels < OPEN * np.quantile(levels, 0.75)
    if low.any():
        hidden = low & _shaded_through_noon(seen, days, levels)
        days, levels = days[~hidden], levels[~hidden]
    level = np.interp(seen.day, days, levels)
    # A day's best hour lies a little above its usual one.
    share = (ratio / level)[usable]
    return level * np.median(share[share > OPEN])


def _shaded_through_noon(seen: Comparison, days: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The days with a low level that is no low sensitivity, since a low sun or dull weather escapes it."""

    def on_days(daily: pd.Series, count: int) -> np.ndarray:
        if len(daily) < count:
            return np.full(len(days), np.nan)
        return np.interp(days, daily.index, running(daily.to_numpy(), count))

    early_or_late = seen.sunny_if_open & (seen.zenith < MAX_ZENITH_DEG) & (seen.incidence < FACING_DEG)
    at_best = on_days(seen.daily(seen.reading / seen.by_sky.total, early_or_late, quantile=1), LEVEL_DAYS)
    if seen.has_station:
        dull = seen.daily(seen.reading / seen.by_overcast, seen.square_on)
    else:
        dull = seen.daily(seen.reading / seen.by_array, seen.square_on & (seen.by_array < DULL_KWH_M2))
    in_the_dull = on_days(dull, OVERCAST_DAYS)
    return (at_best > LOW_SUN_CONTRAST * levels) | (in_the_dull > ALL_DAY_CONTRAST * levels)


def _snowed_over(seen: Comparison, reading: np.ndarray) -> np.ndarray:
    """The hours of snowy days on which the sensor never saw the sun."""
    bright = seen.sunny_if_open & (reading > OPEN * seen.by_sky.total)
    return seen.snowy & (np.bincount(seen.day, bright)[seen.day] == 0)


def _through_the_days(values: np.ndarray, count: int, quantile: float = 0.5) -> np.ndarray:
    """For every hour, a quantile of the nearest known values at the same time of day."""
    smooth = np.full(len(values), np.nan)
    for hour in range(24):
        column = values[hour::24]
        known = np.isfinite(column)
        if known.sum() >= count:
            line = np.interp(
                np.arange(len(column)), np.flatnonzero(known), running(column[known], count, quantile)
            )
            smooth[hour::24] = np.where(ndimage.maximum_filter1d(known, 2 * REACH_DAYS + 1), line, np.nan)
    return smooth


def _sloping(seen: Comparison, left: np.ndarray) -> np.ndarray:
    """The hours of days whose three best hours step down one after another."""
    known = seen.square_on & np.isfinite(left)
    by_day = np.zeros((seen.day[-1] + 1, 24))
    by_day[seen.day[known], np.flatnonzero(known) % 24] = left[known]
    steps = np.diff(np.sort(by_day)[:, -3:])
    gradual = (steps > SLOPE_PER_HOUR[0]) & (steps < SLOPE_PER_HOUR[1])
    return (gradual[:, 0] & gradual[:, 1])[seen.day]


def _array_on_sky_scale(seen: Comparison, reading: np.ndarray, in_the_open: np.ndarray) -> np.ndarray:
    """The light by the array, its efficiency taken from the hours in which the sensor is in the open."""
    ratio = seen.daily(reading / seen.by_array, in_the_open & seen.square_on)
    if len(ratio) < LEVEL_DAYS:
        return np.full(len(reading), np.nan)
    return seen.by_array * np.interp(seen.day, ratio.index, running(ratio.to_numpy(), LEVEL_DAYS))


def _spread(sure: np.ndarray, dimmed: np.ndarray) -> np.ndarray:
    """The dimmed hours that a sure one reaches, from hour to hour and from day to day."""
    padding = -len(sure) % 24
    patches = ndimage.label(np.pad(dimmed, (0, padding)).reshape(-1, 24))[0].ravel()[: len(sure)]
    return dimmed & np.isin(patches, patches[sure])


def _finding(
    seen: Comparison, shaded: np.ndarray, true: np.ndarray, sure: np.ndarray, alone: bool
) -> Finding:
    first, last = np.flatnonzero(shaded)[[0, -1]]
    period = seen.lit & (seen.day >= seen.day[first]) & (seen.day <= seen.day[last])
    ratio = float(seen.reading[period].sum() / true[period].sum())
    # Counted from the side of the noon sun, so that a range never wraps.
    cut = 0 if seen.data.site.latitude >= 0 else 180
    azimuths = (seen.data.sky["azimuth"].to_numpy()[sure] - cut) % 360
    start, end = (np.quantile(azimuths, [0.02, 0.98]) + cut) % 360
    height = 90 - np.quantile(seen.zenith[sure], 0.02)
    evidence = (
        f"Against {seen.sky_name}, it loses the sun at azimuths within {start:.0f}° to {end:.0f}°, "
        f"up to {height:.0f}° high. "
    ) + (
        "The array is in the sun at those times."
        if alone
        else "The array does not show the sun then either; what it loses counts as shading."
    )
    days = seen.data.days
    return Finding(
        "sensor_shading", days[first].date(), days[last].date(), round(ratio, 3), True, evidence=evidence
    )
