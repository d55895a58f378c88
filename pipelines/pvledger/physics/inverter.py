"""When an inverter runs, and what it loses in conversion."""

import numpy as np
from pvlib import inverter

# Inverters start well below this. A stop in stronger light is not for want of it.
MAX_STANDBY_KWH_M2 = 0.08
# The middle of what data sheets of small grid inverters state.
USUAL_EFFICIENCY = 0.95
# DC inputs at which the curve is tabulated, as shares of the inverter's rating. It starts near the first.
_INPUTS = np.geomspace(0.0061, 1, 40)


def usual_conversion_loss(ac_kw: np.ndarray, inverter_kw: float) -> np.ndarray:
    """In kW, for a running inverter that delivers `ac_kw`: the PVWatts curve (Dobos 2014), inverted."""
    outputs = inverter.pvwatts(_INPUTS, 1 / USUAL_EFFICIENCY, USUAL_EFFICIENCY)
    load = ac_kw / inverter_kw
    return inverter_kw * np.interp(load, outputs, _INPUTS - outputs) * np.maximum(load / outputs[-1], 1)
