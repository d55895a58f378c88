"""DC energy from AC, through the inverter's curve."""

from itertools import pairwise

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.physics.inverter import MAX_STANDBY_KWH_M2, usual_conversion_loss

# The bands of output, as shares of the rating, in which the site's own inverter is set against the usual one.
LOAD_BANDS = (0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, np.inf)
# About two days of daylight, so that no single hour decides a median.
MIN_HOURS = 20
# What modules make of their rating in the light of dusk.
WEAK_LIGHT_YIELD = 0.8


def estimated_dc(hours: pd.DataFrame, site: Site) -> np.ndarray:
    """In kWh. A stopped inverter takes nothing from the array, so a stop is never a loss in conversion."""
    poa, dc, ac = (hours[name].to_numpy() for name in ("poa_kwh_m2", "dc_kwh", "ac_kwh"))
    usual = usual_conversion_loss(ac, site.inverter_kw or site.rating_kw)
    running = ac + usual * _own_over_usual(ac / site.rating_kw, (dc - ac) / usual)
    waiting = np.clip(running, 0, WEAK_LIGHT_YIELD * site.rating_kw * poa)
    return np.select([ac > 0, poa < MAX_STANDBY_KWH_M2], [running, waiting], 0)


def _own_over_usual(load: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """At each load, how many times the usual loss this inverter had in the hours with both meters."""
    good = (load > 0) & (ratio > 0)
    bands = (good & (load > low) & (load <= high) for low, high in pairwise(LOAD_BANDS))
    points = [(np.median(load[band]), np.median(ratio[band])) for band in bands if band.sum() >= MIN_HOURS]
    return np.interp(load, *np.transpose(points)) if points else np.ones(len(load))
