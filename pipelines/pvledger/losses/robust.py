"""The default model of an array: its envelope, weak-light curve, angle curve and shade.

An hour's *yield* is its DC energy at 25 °C, before the wiring's loss, over its reference energy. The model is

    yield = envelope(month) · weak_light(irradiance) · (1 - shading - angle)

and its parts are fitted in turn, by medians, each on the hours that show it best.
"""

from dataclasses import dataclass, replace

import numpy as np

from pvledger.losses.exposure import ArrayShares, Exposure
from pvledger.losses.skymap import UNSEEN_SKY, SkyMap, fit_sky_map
from pvledger.timeseries.quantiles import quantile_by_group

# The parts settle in three rounds; more move no loss by a tenth of a point.
ROUNDS = 3
# Below this, the offsets of sensors outweigh the signal.
MIN_IRRADIANCE_KW_M2 = 0.03
# The envelope needs light in which modules are near their full efficiency.
MIN_ENVELOPE_KW_M2 = 0.15
# About three weeks. In less, shade that lasts all day passes for a low envelope.
MIN_EVIDENCE_HOURS = 200
# About two days of daylight, so that no single hour decides a median.
MIN_HOURS = 15
# An hour that loses less than this to shade and angle shows the modules themselves.
MAX_OPEN_LOSS = 0.05
# The envelope is the median of the hours within a band under this quantile, which leaves out a lost
# string or a cut unless it lasts for most of the month.
TOP_QUANTILE = 0.8
TOP_BAND = 0.07
# Shade leaves the diffuse light. An hour that yields under half of even that is stopped or covered.
MIN_DIFFUSE_YIELD = 0.5
# With less beam than this, noise divided by the beam's share swamps shade and angle.
MIN_BEAM_SHARE = 0.25
# From 45° to 80°: nearer the normal the loss is too small to measure, and beyond it an hour is too long.
MIN_INCIDENCE_DEG = 45
MAX_INCIDENCE_DEG = 80
# Where the angle curve starts, and stays if all oblique sun is shaded.
PLAIN_GLASS = 1.0
# Even dusty glass reflects no more than this many times as much; a steeper fall is shade.
MAX_REFLECTION = 2.0
# The bands of the weak-light curve, and the level from which it may reach its top of 1.
LIGHT_BANDS_KW_M2 = np.array([MIN_IRRADIANCE_KW_M2, 0.06, 0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1.2])
LIGHT_LEVELS_KW_M2 = np.sqrt(LIGHT_BANDS_KW_M2[:-1] * LIGHT_BANDS_KW_M2[1:])
FULL_LIGHT_KW_M2 = 0.4
# A month is split only if the sky map has seen the sun where this much of its beam comes from.
MIN_MAPPED_BEAM = 0.8


@dataclass(frozen=True)
class ArrayModel:
    """What a site's array does when it runs freely."""

    months: np.ndarray  # those that showed their envelope; others take it from their neighbours
    envelope: np.ndarray  # m, for each of `months`
    weak_light: np.ndarray  # efficiency at LIGHT_LEVELS_KW_M2 over the best
    reflection: float  # r_PI over that of plain glass
    sky: SkyMap

    def shares(self, exposure: Exposure) -> ArrayShares:
        """The losses of each hour; NaN throughout a month of which the sky map knows too little."""
        shading, angle = self._optics(exposure)
        other = (1 - self.envelope_at(exposure)) * (1 - shading - angle)
        beam = exposure.beam_share * exposure.irradiance_kw_m2
        _, month = np.unique(exposure.month, return_inverse=True)
        mapped = np.bincount(month, beam * ~np.isnan(self.sky.at(exposure)))
        attributed = (mapped > MIN_MAPPED_BEAM * np.bincount(month, beam))[month]
        return ArrayShares(*(np.where(attributed, share, np.nan) for share in (shading, angle, other)))

    def expected_yield(self, exposure: Exposure) -> np.ndarray:
        return self.envelope_at(exposure) * self._weak_light(exposure) * self._transmitted(exposure)

    def envelope_at(self, exposure: Exposure) -> np.ndarray:
        return np.interp(exposure.month, self.months, self.envelope)

    def _weak_light(self, exposure: Exposure) -> np.ndarray:
        return np.interp(exposure.irradiance_kw_m2, LIGHT_LEVELS_KW_M2, self.weak_light)

    def _optics(self, exposure: Exposure) -> tuple[np.ndarray, np.ndarray]:
        shading = np.minimum(exposure.beam_share * np.nan_to_num(self.sky.at(exposure)), 1)
        beam_left = np.maximum(exposure.beam_share - shading, 0)
        return shading, beam_left * np.minimum(self.reflection * exposure.glass_loss, 1)

    def _transmitted(self, exposure: Exposure) -> np.ndarray:
        shading, angle = self._optics(exposure)
        return 1 - shading - angle


def fit_array(exposure: Exposure, yields: np.ndarray, at_ceiling: np.ndarray) -> ArrayModel | None:
    """The model of an array from the hours in which it ran; None where they are too few.

    Pass NaN as the yield of an hour that is known to be disturbed. An hour `at_ceiling` may have been
    clipped, and shows only that nothing hid the sun.
    """
    unshaded = exposure[at_ceiling]
    usable = (exposure.irradiance_kw_m2 >= MIN_IRRADIANCE_KW_M2) & (yields > 0) & ~at_ceiling
    exposure, yields = exposure[usable], yields[usable]
    bright = exposure.irradiance_kw_m2 >= MIN_ENVELOPE_KW_M2
    if len(yields) < MIN_EVIDENCE_HOURS or bright.sum() < MIN_HOURS:
        return None
    top = np.quantile(yields[bright], TOP_QUANTILE)
    running = yields > MIN_DIFFUSE_YIELD * top * (1 - exposure.beam_share)
    exposure, yields = exposure[running], yields[running]

    model = ArrayModel(np.empty(0), np.empty(0), np.ones(len(LIGHT_LEVELS_KW_M2)), PLAIN_GLASS, UNSEEN_SKY)
    for _ in range(ROUNDS):
        model = _with_envelope(model, exposure, yields)
        if not len(model.months):
            return None
        model = _with_sky_map(model, exposure, yields, unshaded)
        model = _with_weak_light(model, exposure, yields, unshaded)
        model = _with_angle_curve(model, exposure, yields)
    return model


def _with_envelope(model: ArrayModel, exposure: Exposure, yields: np.ndarray) -> ArrayModel:
    transmitted = model._transmitted(exposure)
    shown = (transmitted > 1 - MAX_OPEN_LOSS) & (exposure.irradiance_kw_m2 >= MIN_ENVELOPE_KW_M2)
    level = yields[shown] / (transmitted * model._weak_light(exposure))[shown]
    months, month = np.unique(exposure.month[shown], return_inverse=True)
    top = quantile_by_group(level, month, len(months), TOP_QUANTILE, MIN_HOURS)
    near = level >= (1 - TOP_BAND) * top[month]
    envelope = quantile_by_group(level[near], month[near], len(months), 0.5, 1)
    known = ~np.isnan(envelope)
    return replace(model, months=months[known], envelope=envelope[known])


def _with_weak_light(
    model: ArrayModel, exposure: Exposure, yields: np.ndarray, capped: Exposure
) -> ArrayModel:
    transmitted = model._transmitted(exposure)
    shown = transmitted > 1 - MAX_OPEN_LOSS
    efficiency = yields[shown] / (transmitted * model.envelope_at(exposure))[shown]
    band = np.digitize(exposure.irradiance_kw_m2[shown], LIGHT_BANDS_KW_M2[1:-1])
    curve = quantile_by_group(efficiency, band, len(LIGHT_LEVELS_KW_M2), 0.5, MIN_HOURS)
    # In light that mostly drives the inverter to its ceiling, the hours that stay below it are the poor ones.
    at_ceiling = np.digitize(capped.irradiance_kw_m2, LIGHT_BANDS_KW_M2[1:-1])
    fair = np.bincount(band, minlength=len(curve)) > np.bincount(at_ceiling, minlength=len(curve))
    known = ~np.isnan(curve) & fair
    if not known.any():
        return model
    curve = np.interp(LIGHT_LEVELS_KW_M2, LIGHT_LEVELS_KW_M2[known], curve[known])
    best = curve[LIGHT_LEVELS_KW_M2 >= FULL_LIGHT_KW_M2].max()
    return replace(model, weak_light=curve / best, envelope=model.envelope * best)


def _beam_lost(model: ArrayModel, sunny: Exposure, yields: np.ndarray) -> np.ndarray:
    """The share of the beam that shade and angle together must have taken."""
    return (1 - yields / (model.envelope_at(sunny) * model._weak_light(sunny))) / sunny.beam_share


def _with_angle_curve(model: ArrayModel, exposure: Exposure, yields: np.ndarray) -> ArrayModel:
    oblique = (exposure.incidence > MIN_INCIDENCE_DEG) & (exposure.incidence < MAX_INCIDENCE_DEG)
    shown = oblique & (exposure.beam_share >= MIN_BEAM_SHARE) & (model.sky.at(exposure) == 0)
    if shown.sum() < MIN_HOURS:
        return model
    reflection = np.median(_beam_lost(model, exposure[shown], yields[shown]) / exposure.glass_loss[shown])
    return replace(model, reflection=float(np.clip(reflection, 0, MAX_REFLECTION)))


def _with_sky_map(
    model: ArrayModel, exposure: Exposure, yields: np.ndarray, unshaded: Exposure
) -> ArrayModel:
    shown = (exposure.beam_share >= MIN_BEAM_SHARE) & (exposure.incidence < MAX_INCIDENCE_DEG)
    sunny = exposure[shown]
    passed = 1 - model.reflection * sunny.glass_loss
    beam_missing = 1 - (1 - _beam_lost(model, sunny, yields[shown])) / passed
    return replace(model, sky=fit_sky_map(sunny, beam_missing, unshaded))
