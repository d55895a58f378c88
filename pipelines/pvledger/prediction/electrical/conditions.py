"""The irradiance and heat that a site's modules work in, from a station's hours or a logger's samples."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pvlib import iam

from pvledger.fleet.site import Array, Plane, Site
from pvledger.physics.irradiation import on_array
from pvledger.physics.sky import angle_of_incidence, on_plane
from pvledger.physics.sun import hourly_sun
from pvledger.physics.temperature import module_temperature
from pvledger.timeseries.samples import HOUR_S

# Below a watt per m² a pyranometer shows its offset, not the sky.
MIN_KW_M2 = 0.001
# Beyond these a reading is an error code. The edge of a cloud can give 1.8 kW/m² for seconds.
MAX_KW_M2 = 2.0
POSSIBLE_C = (-50, 110)
# Closer to the horizon, dividing by the sun's height makes a beam out of noise.
MIN_COS_ZENITH = 0.065


class Conditions(NamedTuple):
    """The lit samples in order of time. Irradiance and temperature have one row for each rating."""

    ratings_kw: np.ndarray
    poa_kw_m2: np.ndarray
    temp_c: np.ndarray
    hours: np.ndarray  # that each sample stands for
    seconds: np.ndarray | None = None  # each sample's time, if they are a second long


def from_history(history: pd.DataFrame, site: Site, concentrator: bool = False) -> Conditions:
    """A station's whole months, weighted to one year. A concentrator follows the sun, for its beam."""
    month = history.index.month.to_numpy()
    day = history["sun_up"].to_numpy() > 0
    known = day & history[["ghi_kwh_m2", "temp_air_c"]].notna().all(axis=1).to_numpy()
    all_h, day_h, known_h = (np.bincount(month, rows, 13)[month[known]] for rows in (None, day, known))
    month_h = history.index.days_in_month.to_numpy()[known] * 24
    hours = history[known]
    ghi, air, wind = (hours[name].to_numpy() for name in ("ghi_kwh_m2", "temp_air_c", "wind_speed_m_s"))
    if concentrator:
        height = np.maximum(np.cos(np.radians(hours["zenith"].to_numpy())), MIN_COS_ZENITH)
        poa = np.array([on_plane(ghi, hours, Plane(tilt=0, azimuth=180)).beam / height])
    else:
        poa = np.array([_through_glass(ghi, hours, array) for array in site.arrays])
    temp = module_temperature(poa, air, wind, "rack" if concentrator else site.mounting)
    return _lit(site, poa, temp, month_h / all_h * day_h / known_h)


def from_samples(samples: pd.DataFrame, site: Site, concentrator: bool = False) -> Conditions:
    """A logger's `usable` samples. For a concentrator the reading is the direct normal irradiance."""
    poa = samples["poa_kw_m2"].clip(lower=0)
    planes = np.array([poa] if concentrator else [_carried(poa, site, array) for array in site.arrays])
    measured, air, wind = _heat_channels(samples)
    mounting = "rack" if concentrator else site.mounting
    # A thermometer on the sensor's plane tells what the air must be for the model to agree with it.
    heating = module_temperature(poa.to_numpy(), 0 * planes[0], wind, mounting)
    air = np.where(np.isnan(measured), air, measured - heating)
    lengths = samples["seconds"].to_numpy()
    seconds = samples.index.as_unit("ms").asi8 / 1000 if (lengths <= 1).all() else None
    return _lit(site, planes, module_temperature(planes, air, wind, mounting), lengths / HOUR_S, seconds)


def usable(samples: pd.DataFrame) -> pd.DataFrame:
    """The samples that have a possible irradiance and a possible temperature, of the module or the air."""
    measured, air, _ = _heat_channels(samples)
    poa = samples.reindex(columns=["poa_kw_m2"])["poa_kw_m2"].to_numpy()
    return samples[(np.abs(poa) <= MAX_KW_M2) & ~(np.isnan(measured) & np.isnan(air))]


def _heat_channels(samples: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    heat = samples.reindex(columns=["temp_module_c", "temp_air_c", "wind_speed_m_s"])
    module, air = (heat[name].where(heat[name].between(*POSSIBLE_C)).to_numpy() for name in heat.columns[:2])
    return module, air, heat["wind_speed_m_s"].where(heat["wind_speed_m_s"] >= 0).to_numpy()


def _through_glass(ghi: np.ndarray, sun: pd.DataFrame, array: Array) -> np.ndarray:
    poa = on_plane(ghi, sun, array)
    return poa.diffuse + poa.beam * iam.physical(angle_of_incidence(sun, array))


def _carried(poa: pd.Series, site: Site, array: Array) -> np.ndarray:
    """The reading on another plane, by the ratio of the two planes' irradiance in each hour."""
    hourly = poa.resample("h").mean()
    sun = hourly_sun(hourly.index, site.latitude, site.longitude)
    gain = on_array(hourly, sun, site.sensor_plane, [array])["poa_kwh_m2"] / hourly
    return poa.to_numpy() * gain.reindex(poa.index.floor("h")).fillna(1).to_numpy()


def _lit(
    site: Site, poa: np.ndarray, temp: np.ndarray, hours: np.ndarray, seconds: np.ndarray | None = None
) -> Conditions:
    ratings = [array.rating_kw for array in site.arrays] if len(poa) > 1 else [site.rating_kw]
    lit = poa.max(axis=0) >= MIN_KW_M2
    seconds = None if seconds is None else seconds[lit]
    return Conditions(np.array(ratings), poa[:, lit], temp[:, lit], hours[lit], seconds)
