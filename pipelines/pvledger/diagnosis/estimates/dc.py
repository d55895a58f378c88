"""DC energy from AC, through the inverter's curve."""

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.physics.inverter import MAX_STANDBY_KWH_M2, fit_inverter_curve

# What modules make of their rating in the light of dusk.
WEAK_LIGHT_YIELD = 0.8


def estimated_dc(hours: pd.DataFrame, site: Site) -> np.ndarray:
    """In kWh. A stopped inverter takes nothing from the array, so a stop is never a loss in conversion."""
    poa, dc, ac = (hours[name].to_numpy() for name in ("poa_kwh_m2", "dc_kwh", "ac_kwh"))
    running = fit_inverter_curve(np.where(dc > ac, dc, np.nan), ac, site).to_dc(ac)
    waiting = np.clip(running + np.minimum(ac, 0), 0, WEAK_LIGHT_YIELD * site.rating_kw * poa)
    return np.select([ac > 0, poa < MAX_STANDBY_KWH_M2], [running, waiting], 0)
