"""When an inverter runs, and what it loses in conversion."""

from dataclasses import dataclass

import numpy as np
from pvlib import inverter

from pvledger.fleet.site import Site
from pvledger.timeseries.quantiles import MIN_MEDIAN_HOURS, quantile_by_group

# Inverters start well below this. An outage in stronger irradiation is not for want of it.
MAX_STANDBY_KWH_M2 = 0.08
# A meter's offset stays below this share of the rating.
NO_OUTPUT = 0.002
# The middle of what data sheets of small grid inverters state.
USUAL_EFFICIENCY = 0.95
# The outputs at which a site's own loss is measured, as shares of its rating. The last is beyond any hour.
LOADS = np.array([0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.9, 3])
# The curve bends between them, so it is tabulated more finely.
_OUTPUTS = np.union1d(LOADS, np.arange(25) / 20)
# DC inputs at which the usual curve is tabulated, as shares of the inverter's rating. It starts at the first.
_INPUTS = np.geomspace(0.0061, 1, 40)


@dataclass(frozen=True)
class InverterCurve:
    """What a site's running inverter makes of its input, were it never to clip."""

    dc_kw: tuple[float, ...]
    ac_kw: tuple[float, ...]

    def to_ac(self, dc_kw: np.ndarray) -> np.ndarray:
        return np.interp(dc_kw, self.dc_kw, self.ac_kw)

    def to_dc(self, ac_kw: np.ndarray) -> np.ndarray:
        return np.interp(ac_kw, self.ac_kw, self.dc_kw)


def fit_inverter_curve(dc_kwh: np.ndarray, ac_kwh: np.ndarray, site: Site) -> InverterCurve:
    """The usual curve, with its loss scaled at each load to what the hours with both energies showed."""
    size_kw, outputs = site.inverter_kw or site.rating_kw, _OUTPUTS * site.rating_kw
    running = (ac_kwh > 0) & ~np.isnan(dc_kwh)
    dc, ac = dc_kwh[running], ac_kwh[running]
    nearest = np.digitize(ac / site.rating_kw, (LOADS[1:] + LOADS[:-1]) / 2)
    times = (dc - ac) / usual_conversion_loss(ac, size_kw)
    own = quantile_by_group(times, nearest, len(LOADS), 0.5, MIN_MEDIAN_HOURS)
    known = ~np.isnan(own)
    scale = np.interp(_OUTPUTS, LOADS[known], own[known]) if known.any() else 1
    inputs = np.maximum.accumulate(outputs + scale * usual_conversion_loss(outputs, size_kw))
    return InverterCurve(tuple(inputs.tolist()), tuple(outputs.tolist()))


def usual_output(load: np.ndarray) -> np.ndarray:
    """AC from DC, both as shares of the inverter's rating: the PVWatts curve (Dobos 2014)."""
    return inverter.pvwatts(load, 1 / USUAL_EFFICIENCY, USUAL_EFFICIENCY)


def usual_conversion_loss(ac_kw: np.ndarray, inverter_kw: float) -> np.ndarray:
    """In kW, for a running inverter that delivers `ac_kw`: `usual_output`, inverted."""
    outputs, load = usual_output(_INPUTS), ac_kw / inverter_kw
    return inverter_kw * np.interp(load, outputs, _INPUTS - outputs) * np.maximum(load / outputs[-1], 1)
