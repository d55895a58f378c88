"""Models of a module: a single diode, or four measured curves moved by Tsuno's linear interpolation."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from pvlib import pvsystem, singlediode
from pvlib.ivtools.sdm import fit_desoto_batzelis
from pydantic import Field, model_validator
from scipy.constants import e, k

from pvledger.fleet.site import Section
from pvledger.fleet.values import Positive
from pvledger.prediction.electrical.curves import Curves, rated_curve

# Shares of the open-circuit voltage, crowded at the knee: the best point is within 0.02 % of the peak.
POINTS = 1 - np.linspace(1, 0, 120) ** 2
# A diode in the dark has no curve to draw. A milliwatt per m² yields nothing.
DARK_KW_M2 = 1e-6
# Makers sort modules into classes about this wide.
MAX_POWER_MISFIT = 0.02
# Shares of the dark current at open circuit, crowded near the knee.
DARK_SHARES = np.linspace(0, 1, 200) ** 2
# Up to this share of the open-circuit voltage a curve is the photocurrent alone.
STRAIGHT_SHARE = 0.5
# Keeps the points of a curve in the dark apart.
LEAST_A = 1e-9


class Datasheet(Section):
    """A module at 1 kW/m² and 25 °C, with its coefficients in % per °C."""

    voc: Positive
    isc: Positive
    vmp: Positive
    imp: Positive
    voc_coefficient: Annotated[float, Field(ge=-0.6, le=-0.05)]
    isc_coefficient: Annotated[float, Field(ge=0, le=0.2)] = 0.05
    concentrator: bool = False

    @model_validator(mode="after")
    def _fits_a_diode(self) -> Self:
        if not (self.voc / 2 < self.vmp < self.voc and self.isc / 2 < self.imp < self.isc):
            raise ValueError("vmp must lie between voc and half of it, and imp likewise below isc")
        if not abs(rated_curve(self).max_power_w[0] / (self.vmp * self.imp) - 1) <= MAX_POWER_MISFIT:
            raise ValueError(f"no single diode comes within {MAX_POWER_MISFIT:.0%} of vmp times imp")
        return self

    def curves(self, poa_kw_m2: np.ndarray, temp_c: np.ndarray) -> Curves:
        """De Soto et al. (2006), with the explicit fit of Batzelis (2017)."""
        slopes = self.isc * self.isc_coefficient / 100, self.voc * self.voc_coefficient / 100
        fit = fit_desoto_batzelis(self.vmp, self.imp, self.voc, self.isc, *slopes)
        # The fit of a very square curve overshoots into negative resistances.
        fit |= {"R_s": max(fit["R_s"], 0), "R_sh_ref": fit["R_sh_ref"] if fit["R_sh_ref"] > 0 else np.inf}
        return _traced(*pvsystem.calcparams_desoto(1000 * np.maximum(poa_kw_m2, DARK_KW_M2), temp_c, **fit))


class NawataArray:
    """The 10.5 m² array of Nawata (1990), equations 1 to 3: 14 strings of 444 cells."""

    def curves(self, poa_kw_m2: np.ndarray, temp_c: np.ndarray) -> Curves:
        kelvin = temp_c + 273
        thermal_v = 1.04 * k * kelvin / e
        photocurrent_a = 0.546 * np.maximum(poa_kw_m2, DARK_KW_M2) * (1 + 0.001 * (kelvin - 301))
        saturation_a = 10 * kelvin**3 * np.exp(-1.13 / thermal_v)
        cell = _traced(photocurrent_a, saturation_a, 0.14, 1950, thermal_v)
        return Curves(444 * cell.volts, 14 * cell.amperes)


def _traced(*parameters: np.ndarray | float) -> Curves:
    """From pvlib's five: photocurrent, saturation current, series and shunt resistance, thermal voltage."""
    five = [column[:, np.newaxis] for column in np.broadcast_arrays(*parameters)]
    amperes, volts, _ = singlediode.bishop88(pvsystem.v_from_i(0.0, *five) * POINTS, *five)
    return Curves(volts, np.maximum(amperes, 0))


# Round figures for a 370 W module of 120 half cells of crystalline silicon; no maker's product.
FLAT = Datasheet(voc=41.0, isc=11.45, vmp=34.1, imp=10.85, voc_coefficient=-0.27)
# Oke (2017) gives 280 W, 70 V and a fill factor of 0.82. The rest is assumed, for triple-junction cells.
CONCENTRATOR = Datasheet(voc=70, isc=4.878, vmp=62.5, imp=4.48, voc_coefficient=-0.15, concentrator=True)


class _Split(NamedTuple):
    """A curve as I = isc - slope · V - dark(V)."""

    isc: float
    slope: float
    volts: np.ndarray
    dark_a: np.ndarray


@dataclass(frozen=True)
class MeasuredModule:
    """`measured` holds one curve each for cool and dim, cool and bright, warm and dim, warm and bright.

    As in Tsuno, Hishikawa and Kurokawa, a curve is a photocurrent that falls with voltage and is linear in
    irradiance, less a dark current whose voltage is linear in temperature. Points are paired by dark current
    in both steps: pairing them by voltage holds only where series resistance is slight.
    """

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
