"""The site runs, but is held down: by its inverter's size, by the line's voltage, or by order."""

from typing import NamedTuple

import numpy as np

from pvledger.fleet.site import Site
from pvledger.losses.events.production import AWAKE, BRIGHT, Production, runs
from pvledger.physics.clipping import HOURLY_MARGIN, PLATEAU_BAND, fit_clipping

# Under broken cloud, so may one whose mean is only this near.
WITHIN_REACH = 0.75

# Ratios below these are a fall in output, with a sensor and without.
SHORT, SHORT_ESTIMATED = 0.92, 0.75
# The line's limit is the voltage above which this share of the hours, and this many, fall short.
MIN_SHORT_SHARE = 0.6
MIN_SHORT_HOURS = 5
# A cut holds the voltage at the limit, and a meter reads it to half a per cent.
VOLTAGE_TOLERANCE = 0.995
# The voltage of the maximum power point is predicted to about 1.5 %.
OFF_PEAK_VOLTAGE = 1.05
MIN_DC_HOURS = 100
# Cuts come when the whole street generates.
STRONG = 0.35
# Less than this, in kWh per kW, is within the noise of one or two hours.
MIN_CUT = 0.1

# An ordered cut is deep, lasts for hours around noon, and is level in power or in share.
ORDERED = 0.8
MIN_ORDERED_HOURS = 2
MAX_UNEVENNESS = 0.03
NOON_WITHIN_DEG = 3
# Shade would be there on every sunny day this near.
NEARBY_DAYS = 10
SUNNY_BEAM_SHARE = 0.5
# Orders come in seasons. A single block may be anything, and stops must also keep the same hours.
MIN_ORDERED_CUTS = 2
MIN_ORDERED_STOPS = 3
ORDERED_WITHIN_DAYS = 30


class ClippingLimit(NamedTuple):
    height: float  # infinite if the output shows none
    touched: np.ndarray
    within_reach: np.ndarray  # hours that may have touched it, where no finer sample tells


def clipping(production: Production, site: Site) -> ClippingLimit:
    peak = np.fmax(production.column("ac_peak_kw"), production.column("ac_kwh"))
    judged = production.judged & (peak > BRIGHT * production.rating_kw)
    limit = fit_clipping(peak, site.inverter_kw, np.where(judged, production.ratio, np.nan))
    coarse = limit.plateau & production.sensed & np.isnan(production.column("ac_peak_kw"))
    touched = limit.near(peak, np.where(coarse, HOURLY_MARGIN, PLATEAU_BAND))
    within_reach = coarse & ~touched & limit.near(peak, 1 - WITHIN_REACH)
    return ClippingLimit((limit.kw or np.inf) / production.rating_kw, touched, within_reach)


def voltage_curtailment(production: Production, site: Site, free: np.ndarray) -> np.ndarray:
    """Those of the `free` hours in which output fell short and a voltage says why."""
    judged = production.judged & free
    short = judged & (production.ratio < np.where(production.sensed, SHORT, SHORT_ESTIMATED))
    volts = np.fmax(production.column("ac_voltage_peak_v"), production.column("ac_voltage_v"))
    limit = site.ac_voltage_limit or _line_limit(volts[judged], short[judged])
    at_limit = volts >= VOLTAGE_TOLERANCE * limit
    shown = short & (at_limit | _off_peak(production, judged, short))
    cut = np.zeros(len(free), bool)
    for run in runs(shown, ~shown):
        # A broken power stage also leaves the array off its peak, but does so from dawn to dusk.
        passing = at_limit[run].any() or _normal_around(production, run)
        cut[run] = passing and production.shortfall[run].sum() >= MIN_CUT
    return cut


def ordered_curtailment(production: Production, free: np.ndarray, stopped: np.ndarray) -> np.ndarray:
    """Blocks of midday hours held down, with output before and after on the same day."""
    cut = np.zeros(len(free), bool)
    low = production.judged & production.sensed & free & (production.ratio < ORDERED)
    blocks = [
        run
        for run in runs(low, ~low)
        if _at_midday(production, run) and _level(production, run) and _open_on_other_days(production, run)
    ]
    stops = [run for run in runs(stopped, ~stopped) if _at_midday(production, run)]
    days = production.day[[run.start for run in blocks]]
    for run, day in zip(blocks, days, strict=True):
        cut[run] = (np.abs(days - day) <= ORDERED_WITHIN_DAYS).sum() >= MIN_ORDERED_CUTS
    days = production.day[[run.start for run in stops]]
    clock = np.array([production.hours.index.hour[[run.start, run.stop - 1]] for run in stops])
    for run, day, own in zip(stops, days, clock, strict=True):
        alike = (np.abs(days - day) <= ORDERED_WITHIN_DAYS) & (np.abs(clock - own).max(axis=1) <= 1)
        cut[run] = alike.sum() >= MIN_ORDERED_STOPS
    return cut


def _line_limit(volts: np.ndarray, short: np.ndarray) -> float:
    logged = volts > 0
    levels, level = np.unique(-volts[logged], return_inverse=True)
    score = np.cumsum(np.bincount(level, short[logged] - MIN_SHORT_SHARE))
    if not len(score) or score.max() < MIN_SHORT_HOURS * (1 - MIN_SHORT_SHARE):
        return np.inf
    # The tolerance is for a stated limit: this one is already as the meter reads it.
    return float(-levels[score.argmax()] / VOLTAGE_TOLERANCE)


def _off_peak(production: Production, judged: np.ndarray, short: np.ndarray) -> np.ndarray:
    """The inverter let the array's voltage rise above its maximum power point, so that the current fell."""
    volts, heat = production.column("dc_voltage_v"), production.column("temp_module_c")
    strong = judged & (production.expected >= STRONG) & (volts > 0) & ~np.isnan(heat)
    usual = strong & ~short
    if usual.sum() < MIN_DC_HOURS:
        return np.zeros(len(volts), bool)
    terms = np.column_stack([np.ones(len(volts)), heat, np.log(np.fmax(production.expected, STRONG))])
    fit = np.linalg.lstsq(terms[usual], volts[usual])[0]
    return strong & (volts > OFF_PEAK_VOLTAGE * (terms @ fit))


def _normal_around(production: Production, run: slice) -> bool:
    first, end = np.searchsorted(
        production.day, [production.day[run.start], production.day[run.stop - 1] + 1]
    )
    sides = slice(first, run.start), slice(run.stop, end)
    return all(
        ((production.expected[side] >= AWAKE) & (production.ratio[side] > ORDERED)).any() for side in sides
    )


def _at_midday(production: Production, run: slice) -> bool:
    if run.stop - run.start < MIN_ORDERED_HOURS:
        return False
    sides = [run.start - 1, run.stop]
    if (
        sides[0] < 0
        or sides[1] == len(production.ac)
        or (production.day[sides] != production.day[run.start]).any()
    ):
        return False
    today = slice(*np.searchsorted(production.day, production.day[run.start] + np.arange(2)))
    noon = production.elevation[run].max() > production.elevation[today].max() - NOON_WITHIN_DEG
    return bool(noon and not production.dead[sides].any())


def _level(production: Production, run: slice) -> bool:
    # The first and last hour may be cut only in part.
    inner = slice(run.start + 1, run.stop - 1) if run.stop - run.start > 3 else run
    return any(
        np.std(one[inner]) < MAX_UNEVENNESS * np.mean(one[inner]) for one in (production.ac, production.ratio)
    )


def _open_on_other_days(production: Production, run: slice) -> bool:
    near = slice(
        *np.searchsorted(production.day, production.day[run.start] + np.array([-NEARBY_DAYS, NEARBY_DAYS]))
    )
    unshaded = (production.beam_share[near] > SUNNY_BEAM_SHARE) & (production.ratio[near] > SHORT)
    clock = production.hours.index[near].hour
    # Beside shade that the sky map knows, a block is its edge, which the map's cells are too coarse for.
    open_hours = np.setdiff1d(clock[unshaded], clock[production.shading[near] > 1 - ORDERED])
    return bool(np.isin(production.hours.index[run].hour, open_hours).all())
