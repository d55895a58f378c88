"""Module temperature from the light and the air."""

import numpy as np
import pandas as pd

from pvledger.diagnosis.references import air_temperature, wind_speed
from pvledger.fleet.site import Site
from pvledger.physics.temperature import module_temperature

# About three weeks of daylight, with enough sun in them to show how far it heats the modules.
MIN_HOURS = 200
MIN_SUNNY_HOURS = 30
SUNNY_KWH_M2 = 0.5
# An hour further than this from the first fit had snow on the modules, or a loose sensor.
MAX_MISFIT_C = 8
# No mounting is this unlike the standard's; a fit beyond it has seen a faulty sensor.
HEATING_RANGE = (0.4, 2.0)
# Unknown air is taken from the same clock hour of the days around, or else of those a year away.
NEARBY_DAYS = 15
YEAR_DAYS = 365


def estimated_temperature(hours: pd.DataFrame, site: Site) -> np.ndarray:
    """In °C; NaN where neither a thermometer nor the modules themselves tell of the season's air."""
    poa, measured = hours["poa_kwh_m2"].to_numpy(), hours["temp_module_c"].to_numpy()
    air = air_temperature(hours)
    poa = np.where(hours["sun_up"] > 0, poa, 0)
    rise = module_temperature(poa, np.zeros(len(poa)), wind_speed(hours), site.mounting)
    shown = (poa > 0) & hours["has_sensor"].to_numpy() & ~np.isnan(measured - air)
    if shown.sum() >= MIN_HOURS and (poa[shown] > SUNNY_KWH_M2).sum() >= MIN_SUNNY_HOURS:
        rise = np.polyval(_own_heating(rise[shown], (measured - air)[shown]), rise)
    return _filled(np.where(np.isnan(air), measured - rise, air)) + rise


def _own_heating(standard: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The slope and offset that carry the standard's rise above the air to the site's own."""
    line = np.polyfit(standard, own, 1)
    near = np.abs(own - np.polyval(line, standard)) < MAX_MISFIT_C
    if near.mean() > 0.5:
        line = np.polyfit(standard[near], own[near], 1)
        if HEATING_RANGE[0] < line[0] < HEATING_RANGE[1]:
            return line
    return np.array([1.0, 0.0])


def _filled(air: np.ndarray) -> np.ndarray:
    if not np.isnan(air).any():
        return air
    days = pd.DataFrame(np.r_[air, np.full(-len(air) % 24, np.nan)].reshape(-1, 24))
    around = days.rolling(NEARBY_DAYS, min_periods=1, center=True).mean()
    for guess in (around, around.shift(YEAR_DAYS), around.shift(-YEAR_DAYS)):
        air = np.where(np.isnan(air), guess.to_numpy().ravel()[: len(air)], air)
    return air
