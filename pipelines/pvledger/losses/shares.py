"""The fitted losses of each hour, by the site's method and from the hours that can bear witness."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.exposure import ArrayShares, Exposure
from pvledger.losses.published import published_shares
from pvledger.losses.robust import fit_array

# An hour this near the site's highest output may have been clipped for a part, so its yield is only a floor.
NEAR_CEILING = 0.95
CEILING_QUANTILE = 0.995
# A finer sample needs no such margin.
AT_CEILING = 0.98
# Under broken cloud the station's hour is not the site's, and the hours that seem sunniest would seem shaded.
MIN_SUNSHINE = 0.9


class ArrayLosses(NamedTuple):
    """One value for each hour; NaN where the evidence is too thin."""

    shading: np.ndarray
    angle: np.ndarray
    other: np.ndarray
    expected_yield: np.ndarray
    envelope: np.ndarray


def sunny_hours(hours: pd.DataFrame) -> np.ndarray:
    # With no station, only clear hours have any light.
    return ~(hours["sunshine_h"].to_numpy() < MIN_SUNSHINE * hours["sun_up"].to_numpy())


def fit_hours(
    hours: pd.DataFrame, exposure: Exposure, yields: np.ndarray, sensed: np.ndarray, site: Site
) -> ArrayLosses:
    """Hours that are not `sensed` take what the sensor's hours show, and failing that a fit of their own.

    Pass NaN as the yield of a disturbed hour.
    """
    ac = hours["ac_kwh"].to_numpy(float)
    at_ceiling = ac > NEAR_CEILING * np.quantile(ac, CEILING_QUANTILE)
    if "ac_peak_kw" in hours:
        peak = np.fmax(hours["ac_peak_kw"].to_numpy(), ac)
        at_ceiling |= peak > AT_CEILING * np.quantile(peak, CEILING_QUANTILE)
    at_ceiling &= ~np.isnan(yields)
    fit = np.full((len(ArrayLosses._fields), len(hours)), np.nan)
    for witnesses, served in ((sensed, np.ones_like(sensed)), (sunny_hours(hours) & ~sensed, ~sensed)):
        wanted = served & np.isnan(fit[0])
        if witnesses.any() and wanted.any():
            fitted = _fitted(exposure, np.where(witnesses, yields, np.nan), at_ceiling & witnesses, site)
            fit = np.where(wanted & ~np.isnan(fitted), fitted, fit)
    return ArrayLosses(*fit)


def _fitted(exposure: Exposure, yields: np.ndarray, at_ceiling: np.ndarray, site: Site) -> np.ndarray:
    unknown = np.full(len(yields), np.nan)
    # The papers' method predicts no output, so troubles are always measured against the robust model.
    model = fit_array(exposure, yields, at_ceiling)
    running = (model.expected_yield(exposure), model.envelope_at(exposure)) if model else (unknown, unknown)
    if site.method == "published":
        shares = published_shares(exposure, yields)
    else:
        shares = model.shares(exposure) if model else ArrayShares(unknown, unknown, unknown)
    return np.array([*shares, *running])
