"""A site's own inverter curve, to say what it would have made of DC that it never got."""

from typing import NamedTuple

import numpy as np

from pvledger.fleet.site import Site
from pvledger.physics.inverter import usual_conversion_loss
from pvledger.timeseries.quantiles import quantile_by_group

# The outputs at which the curve is tabulated, as shares of the rating. The last is beyond any hour.
LOADS = np.array([0, 0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.9, 3])
# About two days of daylight, so that no single hour decides a median.
MIN_HOURS = 15


class Conversion(NamedTuple):
    dc_kwh: np.ndarray
    ac_kwh: np.ndarray

    def to_ac(self, dc_kwh: np.ndarray) -> np.ndarray:
        return np.interp(dc_kwh, self.dc_kwh, self.ac_kwh)

    def to_dc(self, ac_kwh: np.ndarray) -> np.ndarray:
        return np.interp(ac_kwh, self.ac_kwh, self.dc_kwh)


def fit_conversion(dc_kwh: np.ndarray, ac_kwh: np.ndarray, site: Site) -> Conversion:
    """The usual curve, with its loss scaled at each load to what the running inverter showed."""
    size_kw, outputs = site.inverter_kw or site.rating_kw, LOADS * site.rating_kw
    dc, ac = dc_kwh[ac_kwh > 0], ac_kwh[ac_kwh > 0]
    nearest = np.digitize(ac, (outputs[1:] + outputs[:-1]) / 2)
    times = (dc - ac) / usual_conversion_loss(ac, size_kw)
    own = quantile_by_group(times, nearest, len(LOADS), 0.5, MIN_HOURS)
    known = ~np.isnan(own)
    scale = np.interp(LOADS, LOADS[known], own[known]) if known.any() else 1
    inputs = outputs + scale * usual_conversion_loss(outputs, size_kw)
    return Conversion(np.maximum.accumulate(inputs), outputs)
