"""The fitted losses of each hour, by the site's method and from the hours that can bear witness."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.exposure import ArrayShares, Exposure
from pvledger.losses.published import published_shares
from pvledger.losses.robust import fit_array
from pvledger.physics.clear import cloudy_at_station
from pvledger.physics.clipping import PLATEAU_BAND, maybe_clipped


class ArrayLosses(NamedTuple):
    """One value for each hour; NaN where the evidence is too thin."""

    shading: np.ndarray
    angle: np.ndarray
    other: np.ndarray
    expected_yield: np.ndarray
    envelope: np.ndarray


def fit_hours(
    hours: pd.DataFrame, exposure: Exposure, yields: np.ndarray, sensed: np.ndarray, site: Site
) -> ArrayLosses:
    """Hours that are not `sensed` take what the sensor's hours show, and failing that a fit of their own.

    Pass NaN as the yield of a disturbed hour.
    """
    ac = hours["ac_kwh"].to_numpy(float)
    at_ceiling = maybe_clipped(ac, site.inverter_kw)
    if "ac_peak_kw" in hours:
        at_ceiling |= maybe_clipped(
            np.fmax(hours["ac_peak_kw"].to_numpy(), ac), site.inverter_kw, PLATEAU_BAND
        )
    at_ceiling &= ~np.isnan(yields)
    fit = np.full((len(ArrayLosses._fields), len(hours)), np.nan)
    for witnesses, served in ((sensed, np.ones_like(sensed)), (~cloudy_at_station(hours) & ~sensed, ~sensed)):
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
