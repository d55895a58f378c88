"""A site's annual yield on every plane, its best plane, and what its present ones give away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from pvledger.fleet.site import Array, Plane, Site
from pvledger.prediction.yields import monthly_yield

# Yield varies smoothly enough to be read between these. North is 360, as in fleet.yaml.
TILTS = range(0, 91, 10)
AZIMUTHS = range(15, 361, 15)


@dataclass(frozen=True)
class PlaneStudy:
    """Energies are the whole site's, in a typical year."""

    site: Site
    grid_kwh: pd.DataFrame  # with every module on one plane: tilts down, azimuths across
    best: Plane
    best_kwh: float
    present_kwh: float
    gains_kwh: tuple[float, ...]  # of turning each array alone to the best plane

    @property
    def given_away_kwh(self) -> float:
        """Negative where several planes share a small inverter better than any one plane can."""
        return self.best_kwh - self.present_kwh


def study_planes(climate: pd.DataFrame, site: Site) -> PlaneStudy:
    """`climate` is a `typical_year` with all twelve months."""
    flat = _on_one_plane(climate, site, 0, 180)
    rows = [
        [_on_one_plane(climate, site, tilt, azimuth) if tilt else flat for azimuth in AZIMUTHS]
        for tilt in TILTS
    ]
    grid = pd.DataFrame(rows, pd.Index(TILTS, name="tilt"), pd.Index(AZIMUTHS, name="azimuth"))
    best = _best_plane(climate, site, *grid.stack().idxmax())
    gains = []
    present = _annual_kwh(climate, site, site.arrays)
    for at, array in enumerate(site.arrays):
        turned = Array(tilt=best.tilt, azimuth=best.azimuth, rating_kw=array.rating_kw)
        arrays = [*site.arrays[:at], turned, *site.arrays[at + 1 :]]
        gains.append(_annual_kwh(climate, site, arrays) - present)
    best_kwh = _on_one_plane(climate, site, best.tilt, best.azimuth)
    return PlaneStudy(site, grid, best, best_kwh, present, tuple(gains))


def _best_plane(climate: pd.DataFrame, site: Site, tilt: float, azimuth: float) -> Plane:
    """The peak near a plane, to a degree. The search is on a map of the sky, which has no seam at north."""

    def angles(point: np.ndarray) -> tuple[float, float]:
        return min(float(np.hypot(*point)), 90), float(np.degrees(np.arctan2(*point))) % 360

    def shortfall(point: np.ndarray) -> float:
        return -_on_one_plane(climate, site, *angles(point))

    start = tilt * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    options = {"initial_simplex": start + np.array([[0, 0], [5, 0], [0, 5]]), "xatol": 0.1, "fatol": np.inf}
    peak = minimize(shortfall, start, method="Nelder-Mead", options=options)
    tilt, azimuth = angles(peak.x)
    return Plane(tilt=round(tilt), azimuth=round(azimuth) or 360)


def _on_one_plane(climate: pd.DataFrame, site: Site, tilt: float, azimuth: float) -> float:
    return _annual_kwh(climate, site, [Array(tilt=tilt, azimuth=azimuth, rating_kw=site.rating_kw)])


def _annual_kwh(climate: pd.DataFrame, site: Site, arrays: Sequence[Array]) -> float:
    months = monthly_yield(climate, site.model_copy(update={"arrays": tuple(arrays)}))
    return float(months["expected_kwh"].sum(skipna=False))
