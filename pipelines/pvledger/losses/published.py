"""The SV method as Oozeki et al. (2003) give it: each month by itself, from its maxima."""

import numpy as np
from pvlib import iam

from pvledger.losses.exposure import ArrayShares, Exposure

# The paper draws its envelope over the scatter by eye. In weaker light a maximum of ratios is only noise.
MIN_ENVELOPE_KW_M2 = 0.3
MIN_IRRADIANCE_KW_M2 = 0.03
# The paper assumes a fine day in every month; fewer bright hours cannot hold one.
MIN_BRIGHT_HOURS = 5
# The diffuse share of a standard fine day, equation 2.
FINE_DAY_DIFFUSE = 0.2
# The angle curve follows the best hour of every 5° of incidence, up to 80°.
ANGLE_STEP_DEG = 5
MAX_INCIDENCE_DEG = 80
# Only an hour that is mostly beam shows what the angle takes from the beam.
MIN_BEAM_SHARE = 0.5


def published_shares(exposure: Exposure, yields: np.ndarray) -> ArrayShares:
    """The losses of each hour; NaN throughout a month without a bright hour's output to draw on."""
    shares = np.full((3, len(yields)), np.nan)
    for month in np.unique(exposure.month):
        hours = exposure.month == month
        shares[:, hours] = _month_shares(exposure[hours], yields[hours])
    return ArrayShares(*shares)


def _month_shares(exposure: Exposure, yields: np.ndarray) -> np.ndarray:
    usable = (exposure.irradiance_kw_m2 >= MIN_IRRADIANCE_KW_M2) & (yields > 0)
    bright = usable & (exposure.irradiance_kw_m2 >= MIN_ENVELOPE_KW_M2)
    if bright.sum() < MIN_BRIGHT_HOURS:
        return np.full((3, len(yields)), np.nan)
    envelope = yields[bright].max()
    unshaded = _unshaded_by_clock_hour(exposure[usable], yields[usable])[exposure.clock_hour]
    coefficient = _angle_coefficient(exposure[usable], yields[usable] / envelope)
    shading = exposure.beam_share * (1 - unshaded)
    angle = (exposure.beam_share - shading) * (1 - iam.ashrae(exposure.incidence, coefficient))
    return np.array([shading, angle, np.full(len(yields), 1 - envelope)])


def _unshaded_by_clock_hour(exposure: Exposure, yields: np.ndarray) -> np.ndarray:
    """r_HS: each clock hour's highest output, against a line laid through the second best of them."""
    best = _highest_of_each(exposure.clock_hour, yields * exposure.irradiance_kw_m2)
    line = np.sort(yields[best])[-2:][0]
    unshaded = np.ones(24)
    unshaded[exposure.clock_hour[best]] = (yields[best] / line - FINE_DAY_DIFFUSE) / (1 - FINE_DAY_DIFFUSE)
    return np.clip(unshaded, 0, 1)


def _angle_coefficient(exposure: Exposure, of_envelope: np.ndarray) -> float:
    """m_PI: least squares through the fall of the best hour at each angle of incidence."""
    incidence = exposure.incidence
    shown = (exposure.beam_share >= MIN_BEAM_SHARE) & (incidence < MAX_INCIDENCE_DEG)
    best = _highest_of_each(incidence[shown] // ANGLE_STEP_DEG, of_envelope[shown])
    slant = 1 / np.cos(np.radians(incidence[shown][best])) - 1
    fall = 1 - of_envelope[shown][best]
    return max(float(slant @ fall / (slant @ slant)), 0) if slant.any() else 0


def _highest_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The position of the highest value in each group."""
    descending = np.argsort(-values, kind="stable")
    return descending[np.unique(groups[descending], return_index=True)[1]]
