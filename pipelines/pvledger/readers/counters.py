"""Energy counters: from readings to the mean power between them."""

import numpy as np

from pvledger.readers.intervals import MAX_STRETCH
from pvledger.timeseries.samples import HOUR_S

# Energy per interval falls about as often as it rises. A counter falls once a day at most.
MAX_COUNTER_FALLS = 0.2
MIN_STEPS_TO_TELL = 10
# A morning's energy only rises too, but no morning is this long.
MIN_HOURS_TO_TELL = 10
# No real step is this many times the counter's usual best.
MAX_OVER_USUAL = 3
# A counter that nets the inverter's draw runs backwards at up to this share of the limit.
MAX_BACKWARDS = 0.02
# One tick may move a mean power by this share of the rating: well short of an impossible value.
MAX_TICK_SHARE = 0.1
# These divide an hour, so that averaging over them moves no energy into another hour.
WINDOWS_S = (60, 120, 300, 600, 900, 1800, HOUR_S)
# Dawn gives less than this share of the rating.
DAWN_SHARE = 0.1


def is_counter(times: np.ndarray, values: np.ndarray, named_so: bool, could_be_energy: bool) -> bool:
    """What the values show, or else what the header says."""
    logged = ~np.isnan(values)
    times, steps = times[logged], np.diff(values[logged])
    if not steps.any():
        return named_so
    moves = np.abs(steps) > MAX_BACKWARDS * np.quantile(np.abs(steps[steps != 0]), 0.9, method="lower")
    steps = steps[moves]
    if len(steps) >= MIN_STEPS_TO_TELL:
        if (steps < 0).mean() >= MAX_COUNTER_FALLS:
            return False
        if np.ptp(times[1:][moves]) >= MIN_HOURS_TO_TELL * HOUR_S:
            return True
    only_rises_a_little = steps.min() > 0 and np.nanmin(values) > 20 * steps.max()
    return named_so or bool(only_rises_a_little and not could_be_energy)


def counter_power(times: np.ndarray, readings: np.ndarray, rated: float) -> tuple[np.ndarray, np.ndarray]:
    """The times of the trusted readings, and the mean power between them, NaN where it is unknown.

    `rated` is the most that the counted thing is built to give, in the readings' unit per hour; 0 if unknown.
    """
    rates = np.diff(readings) / np.diff(times) * HOUR_S
    usual_best = np.quantile(rates[rates > 0], 0.9, method="lower") if (rates > 0).any() else 0
    limit = max(MAX_OVER_USUAL * usual_best, 1.5 * rated) / HOUR_S
    trusted = _without_dropouts(times, readings, limit)
    times, readings = times[trusted], readings[trusted]
    times, readings = _with_morning_zeros(times, readings, limit, rated)

    before, after, most = readings[:-1], readings[1:], limit * np.diff(times)
    energy = np.where(_is_possible(after - before, most), after - before, np.nan)
    restarted = after < before / 2
    # Over a hole, a restarted counter may have counted anything before it fell.
    unbroken = np.diff(times) <= HOUR_S
    energy[restarted] = np.where(unbroken & (after <= most) & (after >= 0), after, np.nan)[restarted]
    for top in _register_tops(np.maximum(before[restarted], 1e-9)):
        room = top - before[restarted]
        wrapped = room + after[restarted]
        # A counter that restarts every night also falls from just under a round number now and then.
        fits = (wrapped <= most[restarted]) & (room < 0.01 * top) & (top > 24 * HOUR_S * limit)
        energy[restarted] = np.where(fits, wrapped, energy[restarted])
    return times, _without_ticks(times, energy, rated)


def _with_morning_zeros(
    times: np.ndarray, readings: np.ndarray, limit: float, rated: float
) -> tuple[np.ndarray, np.ndarray]:
    """A daily counter that writes no rows at night stood at 0 one interval before its first."""
    steps = np.diff(times)
    if len(steps) < 2 or (interval := np.median(steps)) > HOUR_S or readings.max() > 24 * HOUR_S * limit:
        return times, readings
    restarts = np.flatnonzero((steps > MAX_STRETCH * HOUR_S) & (readings[1:] < readings[:-1] / 2)) + 1
    if not len(restarts):
        return times, readings
    firsts = np.r_[0, restarts[restarts < len(steps)]]
    # Mornings brighten, so a first reading above the next step holds more than one interval.
    following = np.where(steps[firsts] <= MAX_STRETCH * interval, np.diff(readings)[firsts], 0)
    most = np.maximum(following, DAWN_SHARE * rated * interval / HOUR_S)
    firsts = firsts[(readings[firsts] > 0) & (readings[firsts] <= most)]
    return np.insert(times, firsts, times[firsts] - interval), np.insert(readings, firsts, 0)


def _without_ticks(times: np.ndarray, energy: np.ndarray, rated: float) -> np.ndarray:
    """Mean powers, over windows long enough that one tick of a coarse counter is no spike."""
    seconds = np.diff(times)
    power = energy / seconds * HOUR_S
    ticks = energy[energy > 0]
    if not len(ticks):
        return power
    needed_s = ticks.min() / (MAX_TICK_SHARE * rated) * HOUR_S if rated else 0
    window = next((length for length in WINDOWS_S if length >= needed_s), HOUR_S)
    fine = np.flatnonzero((seconds < min(window, needed_s)) & ~np.isnan(energy))
    group = np.unique(np.ceil(times[1:][fine] / window), return_inverse=True)[1]
    power[fine] = (np.bincount(group, energy[fine]) / np.bincount(group, seconds[fine]))[group] * HOUR_S
    return power


def _is_possible(step: np.ndarray, most: np.ndarray) -> np.ndarray:
    return (step <= most) & (step >= -MAX_BACKWARDS * most)


def _without_dropouts(times: np.ndarray, readings: np.ndarray, limit: float) -> np.ndarray:
    """False for readings that leave the count and come back to it, such as a 0 after a lost reply."""
    trusted = np.ones(len(times), bool)
    trusted[1:-1] = ~((readings[1:-1] < readings[:-2] / 2) & (readings[2:] >= readings[:-2]))
    kept = np.flatnonzero(trusted)
    times, readings = times[kept], readings[kept]
    steps = np.diff(readings)
    breaks = np.flatnonzero(~_is_possible(steps, limit * np.diff(times)))
    left, back = breaks[:-1], breaks[1:] + 1
    bridged = _is_possible(readings[back] - readings[left], limit * (times[back] - times[left]))
    bridged &= steps[left] * steps[back - 1] < 0
    resumed = 0
    for first, last in zip(left[bridged], back[bridged], strict=True):
        if first >= resumed:
            trusted[kept[first + 1 : last]] = False
            resumed = last
    return trusted


def _register_tops(readings: np.ndarray) -> list[np.ndarray]:
    """Where a register that shows each reading may wrap: at all nines, or at 16 or 32 bits of some unit."""
    return [size * 10 ** np.ceil(np.log10(readings / size)) for size in (1, 2**16, 2**32)]
