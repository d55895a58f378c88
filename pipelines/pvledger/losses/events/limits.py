"""The site runs, but is held down: by its inverter's size, by the line's voltage, or by order."""

from dataclasses import dataclass

import numpy as np

from pvledger.losses.production import AWAKE, BRIGHT, Production, runs
from pvledger.physics.clipping import HOURLY_MARGIN, PLATEAU_BAND, ClippingLimit, fit_clipping

# Under broken cloud, an hour whose mean is within this margin of the clipping limit may have touched it.
BROKEN_CLOUD_MARGIN = 0.25

# Ratios below these are a shortfall, with a sensor and without.
SHORT, SHORT_ESTIMATED = 0.92, 0.75
# The line's limit is the voltage above which this share of the hours, and this many, fall short.
MIN_SHORT_SHARE = 0.6
MIN_SHORT_HOURS = 5
# Curtailment holds the voltage at the limit, and a meter reads it to half a per cent.
VOLTAGE_TOLERANCE = 0.995
# The voltage of the maximum power point is predicted to about 1.5 %.
OFF_PEAK_VOLTAGE = 1.05
MIN_DC_HOURS = 100
# Curtailment comes when the whole street generates.
STRONG = 0.35
# Less than this, in kWh per kW, is within the noise of one or two hours.
MIN_CURTAILED = 0.1

# Ordered curtailment is deep, lasts for hours around noon, and is level in power.
ORDERED = 0.8
MIN_ORDERED_HOURS = 2
MAX_UNEVENNESS = 0.03
NOON_WITHIN_DEG = 3
# Shade would be there on every sunny day this near.
NEARBY_DAYS = 10
SUNNY_BEAM_SHARE = 0.5
# Orders come in seasons. A single block may be anything, and outages must also keep the same hours.
MIN_ORDERED_BLOCKS = 2
MIN_ORDERED_OUTAGES = 3
ORDERED_WITHIN_DAYS = 30


@dataclass(frozen=True)
class Voltages:
    line_limit_v: float | None  # as the meter reads it
    dc_terms: tuple[float, ...] | None  # of the voltage at the maximum power point: see `_dc_conditions`


def fit_limit(production: Production) -> ClippingLimit:
    """The inverter's limit. A plateau counts only where the array had more to give."""
    peak_kw, site = _peak_kw(production), production.site
    judged = production.judged & (peak_kw > BRIGHT * site.rating_kw)
    return fit_clipping(peak_kw, site.inverter_kw, np.where(judged, production.ratio, np.nan))


def at_limit(
    production: Production, limit_kw: np.ndarray, plateau: np.ndarray | bool
) -> tuple[np.ndarray, np.ndarray]:
    """The hours that touched their limit, and those that may have where no finer sample tells.

    `plateau` says where output is known to sit at the limit, which is otherwise merely stated.
    """
    load = _peak_kw(production) / limit_kw
    # A station is too far off to show what a single hour lacks.
    close = production.sensed | ~np.isnan(production.column("neighbours_index"))
    coarse = plateau & close & np.isnan(production.column("ac_peak_kw"))
    touched = load > 1 - np.where(coarse, HOURLY_MARGIN, PLATEAU_BAND)
    return touched, coarse & ~touched & (load > 1 - BROKEN_CLOUD_MARGIN)


def net_share(production: Production, hours: np.ndarray) -> np.ndarray:
    """The share of these hours' shortfall that is no error of an estimated irradiation, by the month.

    The errors show as a surplus just as often, so that much is taken off.
    """
    month = np.unique(production.month, return_inverse=True)[1]
    gap = np.nan_to_num(production.expected - production.ac) * (hours & ~production.sensed)
    net, gross = (np.bincount(month, one) for one in (gap, gap.clip(0)))
    return np.where(production.sensed, 1, (net.clip(0) / np.where(gross > 0, gross, 1))[month])


def fit_voltages(production: Production, free: np.ndarray) -> Voltages:
    """The line's limit and the array's usual voltage, from the hours that are `free` of other events."""
    judged, short, stated = production.judged & free, _short(production), production.site.ac_voltage_limit
    limit = VOLTAGE_TOLERANCE * stated if stated else _line_limit(_line_v(production)[judged], short[judged])
    volts, terms = _dc_conditions(production)
    usual = judged & ~short & (volts > 0)
    if usual.sum() < MIN_DC_HOURS:
        return Voltages(limit, None)
    return Voltages(limit, tuple(np.linalg.lstsq(terms[usual], volts[usual])[0].tolist()))


def voltage_curtailment(production: Production, voltages: Voltages, free: np.ndarray) -> np.ndarray:
    """Those of the `free` hours in which output fell short and a voltage says why."""
    high = _line_v(production) >= (voltages.line_limit_v or np.inf)
    volts, terms = _dc_conditions(production)
    # The inverter lets the array's voltage rise above its maximum power point, so that the current falls.
    off_peak = volts > OFF_PEAK_VOLTAGE * (terms @ voltages.dc_terms) if voltages.dc_terms else False
    shown = production.judged & free & _short(production) & (high | off_peak)
    curtailed = np.zeros(len(free), bool)
    for run in runs(shown, ~shown):
        # A broken power stage also leaves the array off its peak, but does so from dawn to dusk.
        passing = high[run].any() or _normal_around(production, run)
        curtailed[run] = passing and production.shortfall[run].sum() >= MIN_CURTAILED
    return curtailed


def ordered_curtailment(production: Production, free: np.ndarray, stopped: np.ndarray) -> np.ndarray:
    """Blocks of midday hours held down, with output before and after on the same day."""
    curtailed = np.zeros(len(free), bool)
    low = production.judged & production.sensed & free & (production.ratio < ORDERED)
    blocks = [run for run in runs(low, ~low) if _at_midday(production, run) and _level(production, run)]
    blocks = [run for run in blocks if _open_on_other_days(production, run)]
    midday_outages = [run for run in runs(stopped, ~stopped) if _at_midday(production, run)]
    kinds = (blocks, MIN_ORDERED_BLOCKS, np.inf), (midday_outages, MIN_ORDERED_OUTAGES, 1)
    for found, min_count, hours_apart in kinds:
        days = production.day[[run.start for run in found]]
        clock = np.array([production.clock_hour[[run.start, run.stop - 1]] for run in found])
        for run, day, own in zip(found, days, clock, strict=True):
            same_hours = np.abs(clock - own).max(axis=1) <= hours_apart
            curtailed[run] = (same_hours & (np.abs(days - day) <= ORDERED_WITHIN_DAYS)).sum() >= min_count
    return curtailed


def _peak_kw(production: Production) -> np.ndarray:
    return np.fmax(production.column("ac_peak_kw"), production.column("ac_kwh"))


def _line_v(production: Production) -> np.ndarray:
    return np.fmax(production.column("ac_voltage_peak_v"), production.column("ac_voltage_v"))


def _short(production: Production) -> np.ndarray:
    return production.ratio < np.where(production.sensed, SHORT, SHORT_ESTIMATED)


def _line_limit(volts: np.ndarray, short: np.ndarray) -> float | None:
    logged = volts > 0
    levels, level = np.unique(-volts[logged], return_inverse=True)
    score = np.cumsum(np.bincount(level, short[logged] - MIN_SHORT_SHARE))
    if not len(score) or score.max() < MIN_SHORT_HOURS * (1 - MIN_SHORT_SHARE):
        return None
    return float(-levels[score.argmax()])


def _dc_conditions(production: Production) -> tuple[np.ndarray, np.ndarray]:
    """The array's voltage in strong hours, and what it depends on: a constant, heat, and the log of power."""
    heat, power = production.column("temp_module_c"), production.expected
    volts = np.where((power >= STRONG) & ~np.isnan(heat), production.column("dc_voltage_v"), np.nan)
    return volts, np.column_stack([np.ones(len(heat)), heat, np.log(np.fmax(power, STRONG))])


def _days_around(production: Production, run: slice, before: int, after: int) -> slice:
    days = production.day[run.start] + before, production.day[run.stop - 1] + after
    return slice(*np.searchsorted(production.day, days))


def _normal_around(production: Production, run: slice) -> bool:
    days = _days_around(production, run, 0, 1)
    normal = (production.expected >= AWAKE) & (production.ratio > ORDERED)
    return bool(normal[days.start : run.start].any() and normal[run.stop : days.stop].any())


def _at_midday(production: Production, run: slice) -> bool:
    sides = [run.start - 1, run.stop]
    inside = run.start > 0 and run.stop < len(production.ac)
    if run.stop - run.start < MIN_ORDERED_HOURS or not inside or np.ptp(production.day[sides]):
        return False
    today = _days_around(production, run, 0, 1)
    noon = production.elevation[run].max() > production.elevation[today].max() - NOON_WITHIN_DEG
    return bool(noon and not production.dead[sides].any())


def _level(production: Production, run: slice) -> bool:
    # The first and last hour may be curtailed only in part.
    inner = slice(run.start + 1, run.stop - 1) if run.stop - run.start > 3 else run
    # A finer logger's peaks show the rise and fall that the means of two hours around noon hide.
    power = np.r_[production.column("ac_kwh")[inner], _peak_kw(production)[inner]]
    due = production.expected[run]
    follows = np.std(production.ratio[run]) / np.mean(production.ratio[run]) < np.std(due) / np.mean(due) / 2
    return bool(np.std(power) < MAX_UNEVENNESS * np.mean(power) and not follows)


def _open_on_other_days(production: Production, run: slice) -> bool:
    near = _days_around(production, run, -NEARBY_DAYS, NEARBY_DAYS)
    unshaded = (production.beam_share[near] > SUNNY_BEAM_SHARE) & (production.ratio[near] > SHORT)
    own, clock = production.clock_hour[run], production.clock_hour[near]
    # Wholly beside shade that the sky map knows, a block is its edge, which the cells are too coarse for.
    edge = np.isin(own, clock[production.shading[near] > 1 - ORDERED]).all()
    return bool(np.isin(own, clock[unshaded]).all() and not edge)
