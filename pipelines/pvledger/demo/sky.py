"""Sun and cloud to irradiance.

Cloud is three Gaussian series. `fairness` is the weather of the hour, and sets how thick the cloud is.
`opening` adds the passing of single clouds: the sun shines where it is positive. `texture` makes one
overcast hour differ from the next. The constants are fitted to JMA's irradiation and sunshine;
docs/validation/accuracy.md has the comparison.
"""

import numpy as np
import pandas as pd
import pvlib

from pvledger.demo.grid import STEP_MINUTES
from pvledger.demo.places import Place

# The clearness index under an open sky, by the sun's elevation in degrees.
CLEAR_ELEVATIONS = (0, 5, 10, 20, 30, 42, 57, 80)
CLEAR_INDEX = (0.33, 0.46, 0.55, 0.645, 0.705, 0.732, 0.752, 0.761)
# Cloud passes this share of the open sky's irradiance at its thinnest and at its thickest.
THIN_CLOUD, THICK_CLOUD = 0.65, 0.135
# The fall in fairness over which cloud goes 63 % of the way from thin to thick.
THICKENING = 0.56
# The scatter of the irradiance under thick cloud, as a log-normal's sigma.
OVERCAST_SCATTER = 0.45
# The beam fades over this range of opening, at a cloud's edge.
CLOUD_EDGE = 0.25


def open_sky(place: Place, steps: pd.DatetimeIndex, haze: np.ndarray) -> pd.DataFrame:
    """The sun in the middle of each step and its cloudless irradiance, in W/m². Haze has unit variance."""
    middles = steps + pd.Timedelta(minutes=STEP_MINUTES / 2)
    sun = pvlib.solarposition.ephemeris(middles, place.latitude, place.longitude)
    elevation = sun["elevation"].to_numpy()
    zenith = np.minimum(90 - elevation, 90)
    day = steps.day_of_year.to_numpy()
    extra = pvlib.irradiance.get_extra_radiation(day)
    # Humid summer air is the haziest.
    haze = haze - 1.3 * np.cos(2 * np.pi * (day - 25) / 365.25)
    airmass = pvlib.atmosphere.get_relative_airmass(zenith)
    with np.errstate(divide="ignore", invalid="ignore"):
        dni = pvlib.clearsky.ineichen(zenith, airmass, 3.7 * np.exp(0.12 * haze), dni_extra=extra)["dni"]
    index = np.interp(elevation, CLEAR_ELEVATIONS, CLEAR_INDEX) * (1 - 0.025 * haze)
    columns = {
        "elevation": elevation,
        "azimuth": sun["azimuth"].to_numpy(),
        "clear_ghi": index * extra * np.sin(np.radians(np.maximum(elevation, 0))),
        "clear_dni": np.where(elevation > 0, dni, 0),
        "dni_extra": extra,
    }
    return pd.DataFrame(columns, index=steps)


def under_cloud(sky: pd.DataFrame, own_cloud: np.ndarray | float = 0.0) -> pd.DataFrame:
    """ghi, dni and dhi in W/m². own_cloud is what a site sees and the station does not."""
    sunlit = np.clip((sky["opening"].to_numpy() + own_cloud) / CLOUD_EDGE, 0, 1)
    thinness = np.exp(np.minimum(sky["fairness"].to_numpy() + own_cloud, 0) / THICKENING)
    scatter = np.exp(OVERCAST_SCATTER * (1 - thinness) * sky["texture"].to_numpy())
    through_cloud = np.minimum((THICK_CLOUD + (THIN_CLOUD - THICK_CLOUD) * thinness) * scatter, THIN_CLOUD)
    ghi = sky["clear_ghi"].to_numpy() * (sunlit + (1 - sunlit) * through_cloud)
    dni = sky["clear_dni"].to_numpy() * sunlit
    dhi = ghi - dni * np.sin(np.radians(sky["elevation"].to_numpy()))
    return pd.DataFrame({"ghi": ghi, "dni": dni, "dhi": dhi}, index=sky.index)
