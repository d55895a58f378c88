"""The SV method as Oozeki et al. (2003) give it: each month by itself, from its maxima."""

from dataclasses import dataclass

import numpy as np
from pvlib import iam

from pvledger.losses.exposure import MAX_INCIDENCE_DEG, MIN_IRRADIANCE_KW_M2, ArrayShares, Exposure

# The paper draws its baseline over the scatter by eye. Below this, a maximum of ratios is only noise.
MIN_BASELINE_KW_M2 = 0.3
# The paper assumes a fine day in every month; fewer bright hours cannot hold one.
MIN_BRIGHT_HOURS = 5
# The diffuse share of a standard fine day, equation 2.
FINE_DAY_DIFFUSE = 0.2
# The angle curve follows the best hour of every 5° of incidence.
ANGLE_STEP_DEG = 5
# Only an hour that is mostly beam shows what the angle takes from the beam.
MIN_BEAM_SHARE = 0.5


@dataclass(frozen=True)
class PublishedMonth:
    month: int  # counted from January 1970
    baseline_yield: float  # m
    unshaded: tuple[float, ...]  # r_HS of each clock hour
    angle_coefficient: float  # m_PI


def fit_months(exposure: Exposure, yields: np.ndarray) -> tuple[PublishedMonth, ...]:
    """The paper's values for each month that has enough bright hours with output."""
    usable = (exposure.irradiance_kw_m2 >= MIN_IRRADIANCE_KW_M2) & (yields > 0)
    bright = usable & (exposure.irradiance_kw_m2 >= MIN_BASELINE_KW_M2)
    months, counts = np.unique(exposure.month[bright], return_counts=True)
    fitted = []
    for month in months[counts >= MIN_BRIGHT_HOURS].tolist():
        rows = usable & (exposure.month == month)
        baseline = float(yields[rows & bright].max())
        unshaded = tuple(_unshaded_by_clock_hour(exposure[rows], yields[rows]).tolist())
        coefficient = _angle_coefficient(exposure[rows], yields[rows] / baseline)
        fitted.append(PublishedMonth(month, baseline, unshaded, coefficient))
    return tuple(fitted)


def published_shares(months: tuple[PublishedMonth, ...], exposure: Exposure) -> ArrayShares:
    """The losses of each hour. A month after the last of `months` has the values of a year before, if any."""
    shares = ArrayShares(*np.full((3, len(exposure.month)), np.nan))
    for fitted in months:
        a_year_on = (exposure.month == fitted.month + 12) & (exposure.month > months[-1].month)
        rows = (exposure.month == fitted.month) | a_year_on
        hours = exposure[rows]
        shares.shading[rows] = shading = hours.beam_share * (1 - np.take(fitted.unshaded, hours.clock_hour))
        reflected = 1 - iam.ashrae(hours.incidence, fitted.angle_coefficient)
        shares.angle[rows] = (hours.beam_share - shading) * reflected
        shares.other[rows] = 1 - fitted.baseline_yield
    return shares


def _unshaded_by_clock_hour(exposure: Exposure, yields: np.ndarray) -> np.ndarray:
    """r_HS: each clock hour's highest output, against a line laid through the second best of them."""
    best = _highest_of_each(exposure.clock_hour, yields * exposure.irradiance_kw_m2)
    line = np.sort(yields[best])[-2:][0]
    unshaded = np.ones(24)
    unshaded[exposure.clock_hour[best]] = (yields[best] / line - FINE_DAY_DIFFUSE) / (1 - FINE_DAY_DIFFUSE)
    return np.clip(unshaded, 0, 1)


def _angle_coefficient(exposure: Exposure, of_baseline: np.ndarray) -> float:
    """m_PI: least squares through the shortfall of the best hour at each angle of incidence."""
    incidence = exposure.incidence
    shown = (exposure.beam_share >= MIN_BEAM_SHARE) & (incidence < MAX_INCIDENCE_DEG)
    best = _highest_of_each(incidence[shown] // ANGLE_STEP_DEG, of_baseline[shown])
    slant = 1 / np.cos(np.radians(incidence[shown][best])) - 1
    shortfall = 1 - of_baseline[shown][best]
    return max(float(slant @ shortfall / (slant @ slant)), 0) if slant.any() else 0


def _highest_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The position of the highest value in each group."""
    descending = np.argsort(-values, kind="stable")
    return descending[np.unique(groups[descending], return_index=True)[1]]
