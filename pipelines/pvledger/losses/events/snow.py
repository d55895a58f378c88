"""Snow on the modules: output collapses after a snowfall, and is back by the thaw."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from pvledger.losses.events.outages import MIN_LOST_ESTIMATED, MIN_LOST_SENSED
from pvledger.losses.events.production import AWAKE, BRIGHT, Production, column, runs

# Precipitation in colder air than this settles as snow.
SNOWFALL_C = 1.5
# Dull days can pass before the cover shows in the output.
FRESH_HOURS = 72
FROST_HOURS = 24
# Where no station saw snow fall, a loss that begins or runs in milder air is not put down to it.
MILD_C = 8
# How far full sun heats a module, to tell the air from it.
HEATING_C_PER_KW_M2 = 25
# Above this ratio the modules are bare.
BARE = 0.8
# Shade leaves the diffuse light. Snow leaves less than this much of it.
COVERED = 0.5
# About 10 cm of water melts in 30 degree-days, and no roof holds its snow for longer.
THAW_DEGREE_HOURS = 30 * 24
# With no thermometer: snow can fall this far from the equator, from November to April, and lie this long.
SNOW_LATITUDE = 33
WINTER_MONTHS = (11, 12, 1, 2, 3, 4)
MAX_UNTOLD_DAYS = 21


class Winter(NamedTuple):
    """What the weather says of snow in each hour."""

    fresh: np.ndarray  # the station saw snow fall lately
    possible: np.ndarray  # no station says, and it froze lately or may have
    bare_ground: np.ndarray
    degree_hours: np.ndarray  # above freezing, summed from the first hour
    known: np.ndarray  # there is a gauge or a thermometer


def winter_of(hours: pd.DataFrame, latitude: float, rows: np.ndarray) -> Winter:
    """The weather of some `rows` of consecutive hours."""
    depth, rain = column(hours, "snow_depth_cm"), column(hours, "precipitation_mm")
    air = column(hours, "temp_module_c") - HEATING_C_PER_KW_M2 * np.nan_to_num(column(hours, "poa_kwh_m2"))
    for name in ("temp_air_c", "station_temp_air_c"):
        air = np.where(np.isnan(column(hours, name)), air, column(hours, name))
    cold = air <= SNOWFALL_C
    fresh = _lately((np.diff(depth, prepend=np.nan) > 0) | (rain > 0) & cold, FRESH_HOURS)
    watched, has_air = _lately(~np.isnan(rain + air), FROST_HOURS), _lately(~np.isnan(air), FROST_HOURS)
    gauged = ~np.isnan(depth)
    possible = _lately(cold, FROST_HOURS) & ~(air > MILD_C)
    if abs(latitude) > SNOW_LATITUDE and not has_air.all():
        month = hours.index.month if latitude > 0 else (hours.index.month + 5) % 12 + 1
        possible |= ~has_air & np.isin(month, WINTER_MONTHS)
    bare_ground = gauged & ~fresh & ~_lately(depth > 0, FROST_HOURS)
    fields = fresh, possible & ~watched & ~gauged, bare_ground, np.cumsum(np.fmax(air, 0)), has_air | gauged
    return Winter(*(field[rows] for field in fields))


def snow(production: Production, winter: Winter, down: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hours under snow, and those of the hours `down` that could be snow as well as a fault."""
    lying, unattributed = np.zeros((2, len(down)), bool)
    if not (winter.fresh | winter.possible).any():
        return lying, unattributed
    awake = production.expected >= AWAKE
    # Without a sensor, a dull hour may be the site's own cloud.
    low = down | awake & (production.ratio < np.where(production.trusted, BARE, BARE / 2))
    covered = awake & (production.ratio < COVERED * (1 - production.beam_share))
    # A stopped inverter delivers nothing at all, while thin or sliding snow lets some light through.
    leaking = (production.expected >= BRIGHT) & ~production.dead & (production.ratio < BARE)
    for run in runs(low, awake | np.isnan(production.expected) & ~production.dead):
        first, last = run.start, run.stop - 1
        thawed = winter.degree_hours[last] - winter.degree_hours[first] > THAW_DEGREE_HOURS
        if thawed or not (winter.fresh[first] or winter.possible[first]):
            continue
        least = MIN_LOST_SENSED if production.sensed[first] else MIN_LOST_ESTIMATED
        deep = down[run].any() or (covered[run].any() and production.shortfall[run].sum() >= least)
        if not deep or winter.bare_ground[run].mean() > 0.5:
            continue
        # The hours in which a stop begins and ends have some output too.
        leaks = leaking[first + 1 : last].any() or not down[run].any()
        wintry = winter.known[first] and winter.possible[run].mean() > 0.5
        if winter.fresh[first] or (wintry and leaks and covered[run].any()):
            lying[run] = True
        elif production.day[last] - production.day[first] <= MAX_UNTOLD_DAYS:
            unattributed[run] = True
    return lying, unattributed


def _lately(happened: np.ndarray, hours: int) -> np.ndarray:
    return maximum_filter1d(happened, hours, origin=(hours - 1) // 2, mode="constant")
