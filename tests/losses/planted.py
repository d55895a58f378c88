"""A year of one array with known losses, made in quarter hours from other models than those under test."""

from functools import cache

import numpy as np
import pandas as pd
from pvlib import iam, irradiance, solarposition

from pvledger.fleet.site import Array, Site
from pvledger.physics.irradiation import on_array
from pvledger.physics.sun import hourly_sun

SITE = Site(id="a", latitude=35.69, longitude=139.75, arrays=(Array(tilt=30, azimuth=180, rating_kw=4),))
BASELINE_YIELD = 0.93


@cache
def _quarters():
    rng = np.random.default_rng(3)
    times = pd.date_range("2022-12-31 15:07:30", periods=365 * 96, freq="15min", tz="UTC")
    sun = solarposition.ephemeris(times, SITE.latitude, SITE.longitude)
    days = rng.choice([0.15, 0.35, 0.55, 0.7, 0.72], 365).repeat(96)
    clearness = days * rng.normal(1, 0.04, 365 * 24).repeat(4)
    extra = irradiance.get_extra_radiation(times)
    ghi = clearness * extra * np.cos(np.radians(sun["zenith"])).clip(lower=0) ** 1.1
    split = irradiance.disc(ghi, sun["zenith"], times)
    dhi = ghi - split["dni"] * np.cos(np.radians(sun["zenith"]))
    light = irradiance.get_total_irradiance(
        30, 180, sun["zenith"], sun["azimuth"], split["dni"], ghi, dhi, extra, model="haydavies"
    )
    return sun.assign(
        poa=light["poa_global"].fillna(0) / 1000,
        beam=light["poa_direct"].fillna(0) / 1000,
        incidence=irradiance.aoi(30, 180, sun["zenith"], sun["azimuth"]),
    )


def planted_year(obstacle=(0, 0, 0)):
    """The hours of 2023 in Japan, and the true losses as shares of the year's reference energy.

    The obstacle stands between two azimuths, up to an elevation.
    """
    q = _quarters()
    hidden = q["azimuth"].between(*obstacle[:2]) & (q["elevation"] < obstacle[2])
    shading = q["beam"] * hidden
    angle = (q["beam"] - shading) * (1 - iam.martin_ruiz(q["incidence"]))
    other = (q["poa"] - shading - angle) * (1 - BASELINE_YIELD)
    at_25c = q["poa"] - shading - angle - other
    temp_module = 15 + 30 * q["poa"]
    dc = at_25c * (1 + SITE.coefficient_per_c * (temp_module - 25))
    ac = 0.96 * dc - 0.003
    losses = {"shading": shading, "angle": angle, "other": other, "temperature": at_25c - dc}
    truth = {cause: loss.sum() / q["poa"].sum() for cause, loss in losses.items()}

    logged = {"poa_kwh_m2": q["poa"], "dc_kwh": 4 * dc, "ac_kwh": 4 * ac, "temp_module_c": temp_module}
    hours = pd.DataFrame(logged).resample("h").mean()
    hours["poa_kwh_m2"] *= np.random.default_rng(4).normal(1, 0.01, len(hours))
    return with_sun(hours), truth


def with_sun(hours, site=SITE):
    sun = hourly_sun(hours.index, site.latitude, site.longitude)
    light = on_array(hours["poa_kwh_m2"], sun, site.sensor_plane, site.arrays)
    absent = dict.fromkeys(["dc_current_a", "sunshine_h", "total_kwh", "total_hours"], np.nan)
    return pd.DataFrame({"level": 4, **absent, **hours, **sun, **light})


def share(ledger, cause):
    return ledger[f"loss_{cause}_kwh"].sum(min_count=1) / ledger["reference_kwh"].sum()
