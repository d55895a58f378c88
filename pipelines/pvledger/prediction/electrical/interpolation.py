"""A module known by four measured curves, moved to other conditions by Tsuno's linear interpolation.

As in Tsuno, Hishikawa and Kurokawa, a curve is a photocurrent that falls with voltage and is linear in
irradiance, less a dark current whose voltage is linear in temperature. Points are paired by dark current
in both steps: pairing them by voltage holds only where series resistance is slight.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvledger.prediction.electrical.curves import Curves

# Shares of the dark current at open circuit, crowded near the knee.
DARK_SHARES = np.linspace(0, 1, 200) ** 2
# Up to this share of the open-circuit voltage a curve is the photocurrent alone.
STRAIGHT_SHARE = 0.5
# Keeps the points of a curve in the dark apart.
LEAST_A = 1e-9


class _Split(NamedTuple):
    """A curve as I = isc - slope · V - dark(V)."""

    isc: float
    slope: float
    volts: np.ndarray
    dark_a: np.ndarray


@dataclass(frozen=True)
class MeasuredModule:
    """`measured` holds one curve each for cool and dim, cool and bright, warm and dim, warm and bright."""

    poa_kw_m2: tuple[float, float]
    temp_c: tuple[float, float]
    measured: tuple[Curves, ...]

    def curves(self, poa_kw_m2: np.ndarray, temp_c: np.ndarray) -> Curves:
        bright, warm = _share(poa_kw_m2, *self.poa_kw_m2), _share(temp_c, *self.temp_c)
        dim, cool = 1 - bright, 1 - warm
        weights = np.hstack([cool * dim, cool * bright, warm * dim, warm * bright])
        four = [_split(curve) for curve in self.measured]
        isc = np.maximum(weights @ [[one.isc] for one in four], LEAST_A)
        slope = np.maximum(weights @ [[one.slope] for one in four], 0)

        def volts_at(dark_a: np.ndarray) -> np.ndarray:
            cool_v = _at_irradiance(four[0], four[1], bright, dark_a)
            return cool_v + warm * (_at_irradiance(four[2], four[3], bright, dark_a) - cool_v)

        dark_a = np.maximum(isc - slope * volts_at(isc), LEAST_A) * DARK_SHARES
        volts = np.where(DARK_SHARES > 0, np.maximum(volts_at(dark_a), 0), 0)
        # Where a curve is flat its voltage is ill-defined, so the order is kept from the open end.
        volts = np.minimum.accumulate(volts[:, ::-1], axis=1)[:, ::-1]
        return Curves(volts, np.where(DARK_SHARES < 1, np.maximum(isc - slope * volts - dark_a, 0), 0))


def _split(curve: Curves) -> _Split:
    volts, amperes = curve.volts[0], curve.amperes[0]
    straight = np.linspace(0, STRAIGHT_SHARE * volts[-1])
    rise, isc = np.polyfit(straight, curve.amperes_at(straight)[0], 1)
    return _Split(isc, -rise, volts, np.maximum.accumulate(isc + rise * volts - amperes))


def _at_irradiance(dim: _Split, bright: _Split, share: np.ndarray, dark_a: np.ndarray) -> np.ndarray:
    # Past the dim curve's open circuit the two run parallel, so their last distance is held.
    within = np.minimum(dark_a, dim.dark_a[-1])
    apart = np.interp(within, dim.dark_a, dim.volts) - np.interp(within, bright.dark_a, bright.volts)
    return np.interp(dark_a, bright.dark_a, bright.volts) + (1 - share) * apart


def _share(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return ((values - low) / (high - low))[:, np.newaxis]
