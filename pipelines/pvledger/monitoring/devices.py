"""A site's inverters, or its strings, each against its siblings. They share one sky, so small faults show."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pvledger.monitoring.blend import Reference
from pvledger.monitoring.comparison import TINY, Comparison, Fault, follow, priced_shortfalls, shapes
from pvledger.monitoring.references import Predictions, known_median
from pvledger.monitoring.screen import Snow
from pvledger.monitoring.site import MIN_FREE_SHARE, MIN_JUDGED_KWH_PER_KW
from pvledger.monitoring.stops import dead_hours, find_silences, find_stops, with_margins
from pvledger.physics.clipping import HOURLY_MARGIN
from pvledger.physics.inverter import NO_OUTPUT

# Enough to outvote two that fail together, and to keep a plant of many strings quick.
MAX_SIBLINGS = 5
# An input that never shows this share of its best sibling's peak is not wired.
MIN_WIRED = 0.02
# In winter, a site that gives under this share of what its references say may be under snow.
MAYBE_COVERED = 0.6


@dataclass(frozen=True)
class Device:
    name: str
    comparison: Comparison
    lacking: np.ndarray  # by day: what it lost to its faults, and to one that is not proven yet


def compare_devices(
    hours: pd.DataFrame,
    prefix: str,
    said: Predictions,
    first_day: int,
    curtailed: np.ndarray,
    unfed: dict[str, np.ndarray],
    kept: dict[str, np.ndarray],
) -> list[Device]:
    """Each device with a column of this prefix. Hours that are `curtailed` prove nothing.

    For some devices, `unfed` gives the hours in which their inverter stood still, and `kept` each
    day's output over what it would be without the faults of its strings.
    """
    logged = {name.removeprefix(prefix): hours[name].to_numpy() for name in hours if name.startswith(prefix)}
    began = {name: int(np.argmax(np.r_[own > 0, True])) // 24 for name, own in logged.items()}
    # A device that starts later must not change whom the others were compared with.
    names = sorted(began, key=lambda name: (began[name], _natural(name)))
    if len(names) < 2:
        return []
    values = np.array([logged[name] for name in names]).reshape(len(names), -1, 24)
    peak = np.maximum.accumulate(np.sort(np.nan_to_num(values))[:, :, -2], axis=1)
    peak = np.where(peak > MIN_WIRED * peak.max(axis=0), peak, np.nan)[:, :, np.newaxis]
    load = values / peak
    running = np.where(load > NO_OUTPUT, load, np.nan)
    sky = np.nan_to_num(known_median(running.reshape(len(names), -1))).reshape(-1, 24)
    dead = dead_hours(load, sky, 1)
    down = np.array([with_margins(one, sky, 1) for one in dead])

    ac, weather = hours["ac_kwh"].to_numpy().reshape(-1, 24), hours["snow"].to_numpy()[::24]
    dim = np.nansum(ac, axis=1) < MAYBE_COVERED * said.hourly.sum(axis=1)
    snowy = (
        (weather == Snow.lying)
        | ((weather == Snow.fell) & said.snow_around)
        | ((weather >= Snow.frost) & dim)
    )
    devices = []
    for n, name in enumerate(names):
        siblings = sorted(
            (other for other in range(len(names)) if other != n),
            key=lambda other: (max(began[names[other]], began[name]), abs(other - n)),
        )[:MAX_SIBLINGS]
        known, idle = ~np.isnan(load[n]), curtailed | unfed.get(name, False)
        excused = idle | snowy[:, np.newaxis]
        free = known & ~down[n] & ~excused & (sky > 0)
        all_sky, free_sky = (sky * known).sum(axis=1) + TINY, (sky * free).sum(axis=1) + TINY
        # A sibling speaks for a day on which it ran freely in all of the device's daylight hours.
        unfit = (known & (sky > 0.05) & (np.isnan(load[siblings]) | down[siblings])).any(axis=2)
        by_siblings = np.where(unfit, np.nan, np.nansum(values[siblings] * known, axis=2))
        predicted = np.vstack([by_siblings, (said.hourly * known).sum(axis=1)]).T
        predicted = np.where(predicted > 0, predicted, np.nan)
        would_be = np.nansum(values[n] * free, axis=1) / kept.get(name, 1) * all_sky / free_sky
        share = free_sky / (sky.sum(axis=1) + TINY)
        judged = (share > MIN_FREE_SHARE) & (free_sky > MIN_JUDGED_KWH_PER_KW) & ~unfit.all(axis=0)
        to_judge = np.where(judged, would_be, np.nan)
        # The site's own references come last: they tell a sibling's repair from this one's fault.
        references = [Reference.new("siblings") for _ in siblings] + [Reference.new("station")]
        by_hours = shapes(values[n], sky, free, sky < 1 - HOURLY_MARGIN)
        sized = predicted * _sizes(predicted, to_judge)
        course = follow(references, sized, said.clearness, first_day, by_hours, partial(_as_it_is, to_judge))
        hourly = sky * np.nan_to_num(course.good / all_sky)[:, np.newaxis]
        # Snow proves no stop, but one that is proven still costs what the siblings make.
        stopped = np.where(known.any(axis=1), np.where(dead[n] & ~idle, hourly, 0).sum(axis=1), np.nan)
        stops = find_stops(load[n], sky, 1, excused, np.ones(len(sky), bool))
        faults = [Fault("stop", one, one.only(stopped, np.nan)) for one in stops]
        actual = np.where(np.isnan(values[n]).all(axis=1), np.nan, np.nansum(values[n], axis=1))
        faults += priced_shortfalls(course, said.clearness, first_day, to_judge, actual, free_sky / all_sky)
        others_logged = ~np.isnan(np.delete(load, n, axis=0)).all(axis=(0, 2))
        unpriced = np.full(len(sky), np.nan)
        faults += [Fault("silence", one, unpriced) for one in find_silences(known.any(axis=1), others_logged)]
        short = np.nan_to_num((course.good - to_judge) * free_sky / all_sky) * course.is_low
        lacking = np.nan_to_num(stopped) + short
        devices.append(
            Device(name, Comparison(actual, course.good, course.sd, ["siblings"] * len(sky), faults), lacking)
        )
    return devices


def kept_share(devices: list[Device], days: int) -> np.ndarray:
    """Each day's output of the devices, over what it would be without their faults."""
    made = sum((np.nan_to_num(one.comparison.actual) for one in devices), np.zeros(days))
    lacking = sum((one.lacking for one in devices), np.zeros(days))
    return np.where(made > 0, made / np.maximum(made + lacking, TINY), 1).clip(0.01, 1.5)


def _as_it_is(output: np.ndarray, day: int, _usual: float) -> float:
    return output[day]


def _sizes(predicted: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The device's size over each reference's, by the first day that shows both. NaN before that day."""
    ratio = np.where(own > 0, own, np.nan)[:, np.newaxis] / predicted
    shown = ~np.isnan(ratio)
    first = ratio[shown.argmax(axis=0), np.arange(ratio.shape[1])]
    return np.where(np.logical_or.accumulate(shown), first, np.nan)


def _natural(name: str) -> list[object]:
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", name))]
