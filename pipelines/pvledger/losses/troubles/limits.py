"""The site runs, but is held down: by its inverter's size, by the line's voltage, or by order."""

from typing import NamedTuple

import numpy as np

from pvledger.fleet.site import Site
from pvledger.losses.troubles.evidence import AWAKE, BRIGHT, Evidence, spells

# A ceiling is a band this narrow that holds several times the hours of the band below it.
CEILING_BAND = 0.02
CEILING_QUANTILE = 0.998
MIN_CEILING_HOURS = 15
MIN_PILE_UP = 2.5
# An hour whose mean is this near the ceiling touched it for a part.
NEAR_CEILING = 0.95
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


class Ceiling(NamedTuple):
    height: float  # infinite if the output shows none
    touched: np.ndarray
    within_reach: np.ndarray  # hours that may have touched it, where no finer sample tells


def ceiling_of(seen: Evidence, site: Site) -> Ceiling:
    peak = np.fmax(seen.column("ac_peak_kw") / seen.rating_kw, seen.ac)
    top = float(np.quantile(peak, CEILING_QUANTILE))
    at_top = peak > (1 - CEILING_BAND) * top
    below = ~at_top & (peak > (1 - 2 * CEILING_BAND) * top)
    stated = (site.inverter_kw or np.inf) / seen.rating_kw
    piled_up = at_top.sum() >= max(MIN_CEILING_HOURS, MIN_PILE_UP * below.sum())
    held = seen.ratio[at_top & seen.judged]
    if top > BRIGHT and piled_up and len(held) and np.median(held) < 1 - CEILING_BAND / 2:
        height = float(np.median(peak[at_top]))
        coarse = seen.sensed & np.isnan(seen.column("ac_peak_kw"))
        touched = peak > np.where(coarse, NEAR_CEILING, 1 - CEILING_BAND) * height
        return Ceiling(height, touched, coarse & ~touched & (seen.ac > WITHIN_REACH * height))
    height = stated if top < (1 + CEILING_BAND) * stated else np.inf
    return Ceiling(height, peak > (1 - CEILING_BAND) * height, np.zeros(len(peak), bool))


def voltage_cuts(seen: Evidence, site: Site, free: np.ndarray) -> np.ndarray:
    """Those of the `free` hours in which output fell short and a voltage says why."""
    judged = seen.judged & free
    short = judged & (seen.ratio < np.where(seen.sensed, SHORT, SHORT_ESTIMATED))
    volts = np.fmax(seen.column("ac_voltage_peak_v"), seen.column("ac_voltage_v"))
    limit = site.ac_voltage_limit or _line_limit(volts[judged], short[judged])
    at_limit = volts >= VOLTAGE_TOLERANCE * limit
    shown = short & (at_limit | _off_peak(seen, judged, short))
    cut = np.zeros(len(free), bool)
    for spell in spells(shown, ~shown):
        # A broken power stage also leaves the array off its peak, but does so from dawn to dusk.
        passing = at_limit[spell].any() or _normal_around(seen, spell)
        cut[spell] = passing and seen.shortfall[spell].sum() >= MIN_CUT
    return cut


def ordered_cuts(seen: Evidence, free: np.ndarray, stopped: np.ndarray) -> np.ndarray:
    """Blocks of midday hours held down, with output before and after on the same day."""
    cut = np.zeros(len(free), bool)
    low = seen.judged & seen.sensed & free & (seen.ratio < ORDERED)
    blocks = [
        spell
        for spell in spells(low, ~low)
        if _at_midday(seen, spell) and _level(seen, spell) and _open_on_other_days(seen, spell)
    ]
    stops = [spell for spell in spells(stopped, ~stopped) if _at_midday(seen, spell)]
    days = seen.day[[spell.start for spell in blocks]]
    for spell, day in zip(blocks, days, strict=True):
        cut[spell] = (np.abs(days - day) <= ORDERED_WITHIN_DAYS).sum() >= MIN_ORDERED_CUTS
    days = seen.day[[spell.start for spell in stops]]
    clock = np.array([seen.hours.index.hour[[spell.start, spell.stop - 1]] for spell in stops])
    for spell, day, own in zip(stops, days, clock, strict=True):
        alike = (np.abs(days - day) <= ORDERED_WITHIN_DAYS) & (np.abs(clock - own).max(axis=1) <= 1)
        cut[spell] = alike.sum() >= MIN_ORDERED_STOPS
    return cut


def _line_limit(volts: np.ndarray, short: np.ndarray) -> float:
    logged = volts > 0
    levels, level = np.unique(-volts[logged], return_inverse=True)
    score = np.cumsum(np.bincount(level, short[logged] - MIN_SHORT_SHARE))
    if not len(score) or score.max() < MIN_SHORT_HOURS * (1 - MIN_SHORT_SHARE):
        return np.inf
    # The tolerance is for a stated limit: this one is already as the meter reads it.
    return float(-levels[score.argmax()] / VOLTAGE_TOLERANCE)


def _off_peak(seen: Evidence, judged: np.ndarray, short: np.ndarray) -> np.ndarray:
    """The inverter let the array's voltage rise above its maximum power point, so that the current fell."""
    volts, heat = seen.column("dc_voltage_v"), seen.column("temp_module_c")
    strong = judged & (seen.expected >= STRONG) & (volts > 0) & ~np.isnan(heat)
    usual = strong & ~short
    if usual.sum() < MIN_DC_HOURS:
        return np.zeros(len(volts), bool)
    terms = np.column_stack([np.ones(len(volts)), heat, np.log(np.fmax(seen.expected, STRONG))])
    fit = np.linalg.lstsq(terms[usual], volts[usual])[0]
    return strong & (volts > OFF_PEAK_VOLTAGE * (terms @ fit))


def _normal_around(seen: Evidence, spell: slice) -> bool:
    first, end = np.searchsorted(seen.day, [seen.day[spell.start], seen.day[spell.stop - 1] + 1])
    sides = slice(first, spell.start), slice(spell.stop, end)
    return all(((seen.expected[side] >= AWAKE) & (seen.ratio[side] > ORDERED)).any() for side in sides)


def _at_midday(seen: Evidence, spell: slice) -> bool:
    if spell.stop - spell.start < MIN_ORDERED_HOURS:
        return False
    sides = [spell.start - 1, spell.stop]
    if sides[0] < 0 or sides[1] == len(seen.ac) or (seen.day[sides] != seen.day[spell.start]).any():
        return False
    today = slice(*np.searchsorted(seen.day, seen.day[spell.start] + np.arange(2)))
    noon = seen.elevation[spell].max() > seen.elevation[today].max() - NOON_WITHIN_DEG
    return bool(noon and not seen.dead[sides].any())


def _level(seen: Evidence, spell: slice) -> bool:
    # The first and last hour may be cut only in part.
    inner = slice(spell.start + 1, spell.stop - 1) if spell.stop - spell.start > 3 else spell
    return any(np.std(one[inner]) < MAX_UNEVENNESS * np.mean(one[inner]) for one in (seen.ac, seen.ratio))


def _open_on_other_days(seen: Evidence, spell: slice) -> bool:
    near = slice(*np.searchsorted(seen.day, seen.day[spell.start] + np.array([-NEARBY_DAYS, NEARBY_DAYS])))
    unshaded = (seen.beam_share[near] > SUNNY_BEAM_SHARE) & (seen.ratio[near] > SHORT)
    return bool(np.isin(seen.hours.index[spell].hour, seen.hours.index[near].hour[unshaded]).all())
