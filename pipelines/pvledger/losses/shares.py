"""The fitted losses of each hour, by the site's method and from the hours that can bear witness."""

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.exposure import ArrayShares, Exposure, exposure_of
from pvledger.losses.published import published_shares
from pvledger.losses.robust import fit_array

# An hour this near the site's highest output may have been clipped for a part, so its yield is only a floor.
NEAR_CEILING = 0.95
CEILING_QUANTILE = 0.995
# Under broken cloud the station's hour is not the site's, and the hours that seem sunniest would seem shaded.
MIN_SUNSHINE = 0.9


def array_shares(hours: pd.DataFrame, yields: np.ndarray, sensed: np.ndarray, site: Site) -> ArrayShares:
    """Hours that are not `sensed` take what the sensor's hours show, and failing that a fit of their own."""
    exposure = exposure_of(hours, site)
    ac = hours["ac_kwh"].to_numpy(float)
    at_ceiling = ac > NEAR_CEILING * np.quantile(ac, CEILING_QUANTILE)
    # With no station, only clear hours have any light.
    sunny = ~(hours["sunshine_h"].to_numpy() < MIN_SUNSHINE * hours["sun_up"].to_numpy())

    shares = np.full((3, len(hours)), np.nan)
    for witnesses, served in ((sensed, np.ones_like(sensed)), (sunny & ~sensed, ~sensed)):
        wanted = served & np.isnan(shares[0])
        if witnesses.any() and wanted.any():
            fitted = _fitted(exposure, np.where(witnesses, yields, np.nan), at_ceiling & witnesses, site)
            shares = np.where(wanted, fitted, shares)
    return ArrayShares(*shares)


def _fitted(exposure: Exposure, yields: np.ndarray, at_ceiling: np.ndarray, site: Site) -> ArrayShares:
    if site.method == "published":
        return published_shares(exposure, yields)
    model = fit_array(exposure, yields, at_ceiling)
    return model.shares(exposure) if model else ArrayShares(*np.full((3, len(yields)), np.nan))
