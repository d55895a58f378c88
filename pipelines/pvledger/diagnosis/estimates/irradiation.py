"""The light on an array without its sensor: from the station, or else from a sky that was evidently clear."""

import numpy as np
import pandas as pd
from pvlib import irradiance

from pvledger.fleet.site import Site
from pvledger.physics.clear import clear_sky, looks_clear
from pvledger.physics.sky import ALBEDO, on_plane
from pvledger.timeseries.runs import run_bounds, spread

# A month of daylight: over less, single clouds decide how the sensor compares with the model.
MIN_COMPARED_HOURS = 360
# No site's climate is this far from its station's; a sensor that says so is the one at fault.
SCALE_RANGE = (0.8, 1.2)
# Cloud can mimic a clear sky's output for an hour or two, and seldom for this long.
MIN_CLEAR_HOURS = 4


def estimated_light(hours: pd.DataFrame, site: Site, wanted: np.ndarray) -> np.ndarray:
    """Two rows in kWh/m², on the array and on the horizontal, for the `wanted` hours; NaN where unknown."""
    daylight = hours["sun_up"].to_numpy() > 0
    sensed = daylight & hours["has_sensor"].to_numpy()
    by_station = hours["station_ghi_kwh_m2"].notna().to_numpy()
    light = np.full((2, len(hours)), np.nan)
    light[:, wanted & ~daylight] = 0

    sources = [(_from_station, by_station)]
    if (wanted & daylight & ~by_station).any():
        sources.insert(0, (_from_clear_sky, _evidently_clear(hours["ac_kwh"].to_numpy(), daylight)))
    for source, known in sources:
        filled, compared = wanted & daylight & known, sensed & known
        if filled.any():
            light[:, filled | compared] = source(hours[filled | compared], site)
            light[:, filled] *= _sensor_over_model(
                hours["poa_kwh_m2"].to_numpy()[compared], light[0, compared]
            )
    return light


def _sensor_over_model(sensor: np.ndarray, model: np.ndarray) -> float:
    """The scale that keeps K from jumping on the day that a sensor dies."""
    if len(sensor) < MIN_COMPARED_HOURS or not model.any():
        return 1.0
    scale = float(sensor.sum() / model.sum())
    return scale if SCALE_RANGE[0] < scale < SCALE_RANGE[1] else 1.0


def _from_station(hours: pd.DataFrame, site: Site) -> np.ndarray:
    ghi = hours["station_ghi_kwh_m2"].to_numpy()
    planes = [on_plane(ghi, hours, array).total for array in site.arrays]
    return np.array([_by_rating(planes, site), ghi])


def _from_clear_sky(hours: pd.DataFrame, site: Site) -> np.ndarray:
    sky = clear_sky(hours, site.latitude, site.longitude)
    zenith, azimuth, extra, sun_up = (
        hours[name].to_numpy() for name in ("zenith", "azimuth", "extra_normal_kw_m2", "sun_up")
    )
    dni, ghi, dhi = (sky[name].to_numpy() / sun_up for name in ("dni", "ghi", "dhi"))
    planes = [
        irradiance.get_total_irradiance(
            array.tilt,
            array.azimuth,
            zenith,
            azimuth,
            dni,
            ghi,
            dhi,
            extra,
            albedo=ALBEDO,
            model="perez-driesse",
        )["poa_global"]
        for array in site.arrays
    ]
    return np.array([_by_rating(planes, site), ghi]) * sun_up


def _by_rating(planes: list[np.ndarray], site: Site) -> np.ndarray:
    return np.average(planes, axis=0, weights=[array.rating_kw for array in site.arrays])


def _evidently_clear(ac_kwh: np.ndarray, daylight: np.ndarray) -> np.ndarray:
    clear = looks_clear(ac_kwh) & daylight
    firsts, lasts = run_bounds(clear)
    return clear & spread(lasts - firsts + 1 >= MIN_CLEAR_HOURS, firsts, lasts)
