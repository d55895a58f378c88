"""Irradiance to AC power, with every loss on the way kept by its cause."""

import numpy as np
import pandas as pd
import pvlib

from pvledger.demo.design import Obstacle, SimulatedSite
from pvledger.demo.grid import STEPS_PER_HOUR, red_noise
from pvledger.demo.weather import under_cloud
from pvledger.fleet.site import Array, Plane

ARRAY_LOSSES = ("shading", "angle", "other", "mismatch", "temperature")
EVENT_LOSSES = ("outage", "snow", "clipping", "curtailment")
LOSSES = (*ARRAY_LOSSES, "standby", "inverter", *EVENT_LOSSES)

ALBEDO = 0.2
# A site is a few kilometres from its station: the same weather, with other single clouds.
OWN_CLOUD = 0.12
# Faiman's u0 and u1: the less air behind a module, the hotter it runs.
COOLING = {"rack": (25.0, 4.5), "roof": (21.0, 3.5), "integrated": (18.0, 2.5)}
# Mismatch comes and goes around this mean, and grows in weak irradiance.
MEAN_MISMATCH = 0.008
WEAK_LIGHT_MISMATCH, WEAK_LIGHT_KW_M2 = 0.05, 0.1
# The inverter, in shares of the rating. Its loss is a + b·load + c·load²: 95 % efficient at best.
INVERTER_LOSS = (0.005, 0.028, 0.022)
START_LOAD = 0.012
IDLE_DRAW = 0.001
# The line stands at this voltage, and the site's full output lifts it by so much.
LINE_V, LINE_RISE_V = 102.0, 3.5


def run_plant(
    site: SimulatedSite, weather: pd.DataFrame, random: np.random.Generator, local_cloud: np.ndarray
) -> pd.DataFrame:
    """Each step's true state, for whole hours of weather.

    Every logger channel has a column. `reference` = `ac` + `night_consumption` + LOSSES, all in kW.
    `local_cloud` is what the site shares with those near it, and `unclipped` its AC with no limit or fault.
    """
    up = weather["elevation"].to_numpy() > 0
    sky = weather[up]
    sky = sky.assign(**under_cloud(sky, OWN_CLOUD * red_noise(random, len(sky), 0.5) + local_cloud[up]))
    mismatch = MEAN_MISMATCH * red_noise(random, len(sky), 3) ** 2
    planes = [_run_plane(site, array, sky, mismatch) for array in site.arrays]

    def with_nights(by_day: np.ndarray) -> np.ndarray:
        values = np.zeros(len(up))
        values[up] = by_day
        return values

    power = {
        name: with_nights(np.sum([plane[name] for plane in planes], axis=0))
        for name in ("reference", *ARRAY_LOSSES, "dc")
    }
    temp_air = weather["temp_air_c"].to_numpy()
    sensors = {
        "poa": with_nights(planes[0]["poa"]),
        "poa_beam": with_nights(planes[0]["beam"]),
        "azimuth": weather["azimuth"].to_numpy(),
        "elevation": weather["elevation"].to_numpy(),
        "ghi": with_nights(sky["ghi"].to_numpy() / 1000),
        # In W/m², as in the weather: a fault needs them to turn a sensor.
        **{name: with_nights(sky[name].to_numpy()) for name in ("dni", "dhi", "dni_extra")},
        "temp_module": temp_air + with_nights(planes[0]["heating"]),
        "temp_air": temp_air,
        "wind_speed": weather["wind_speed_m_s"].to_numpy(),
    }
    inverter = _run_inverter(power["dc"], site.rating_kw, up)
    sensors["ac_voltage"] = LINE_V + LINE_RISE_V * inverter["ac"] / site.rating_kw
    inverter["unclipped"] = inverter["ac"].copy()
    events = dict.fromkeys(EVENT_LOSSES, 0.0)
    return pd.DataFrame({**power, **inverter, **events, **sensors}, index=weather.index, copy=False)


def _run_plane(
    site: SimulatedSite, array: Array, sky: pd.DataFrame, mismatch: np.ndarray
) -> dict[str, np.ndarray]:
    poa, beam, incidence = irradiance_on(array, sky)
    shaded = beam * _hidden_share(site.shade, sky)
    reflected = (beam - shaded) * (1 - pvlib.iam.martin_ruiz(incidence))
    absorbed = poa - shaded - reflected
    wind = sky["wind_speed_m_s"].to_numpy()
    heating = pvlib.temperature.faiman(1000 * (poa - shaded), 0, wind, *COOLING[site.mounting])

    ideal = array.rating_kw * absorbed * (1 - site.other_loss)
    at_25c = ideal * (1 - mismatch - WEAK_LIGHT_MISMATCH * np.exp(-absorbed / WEAK_LIGHT_KW_M2))
    dc = at_25c * (1 + site.temp_coefficient / 100 * (sky["temp_air_c"].to_numpy() + heating - 25))
    return {
        "poa": poa,
        "beam": beam,
        "heating": heating,
        "reference": array.rating_kw * poa,
        "shading": array.rating_kw * shaded,
        "angle": array.rating_kw * reflected,
        "other": array.rating_kw * absorbed * site.other_loss,
        "mismatch": ideal - at_25c,
        "temperature": at_25c - dc,
        "dc": dc,
    }


def irradiance_on(plane: Plane, sky: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Global and beam irradiance on the plane in kW/m², and the angle of incidence."""
    ghi, dni, dhi, extra = (sky[name].to_numpy() for name in ("ghi", "dni", "dhi", "dni_extra"))
    zenith, azimuth = 90 - sky["elevation"].to_numpy(), sky["azimuth"].to_numpy()
    incidence = pvlib.irradiance.aoi(plane.tilt, plane.azimuth, zenith, azimuth)
    beam = dni * np.maximum(np.cos(np.radians(incidence)), 0)
    airmass = pvlib.atmosphere.get_relative_airmass(zenith)
    diffuse = pvlib.irradiance.perez(plane.tilt, plane.azimuth, dhi, dni, extra, zenith, azimuth, airmass)
    ground = pvlib.irradiance.get_ground_diffuse(plane.tilt, ghi, ALBEDO)
    return (beam + diffuse + ground) / 1000, beam / 1000, incidence


def _hidden_share(shade: tuple[Obstacle, ...], sky: pd.DataFrame) -> np.ndarray:
    hidden = np.zeros(len(sky))
    for obstacle in shade:
        width = (obstacle.to_azimuth - obstacle.from_azimuth) % 360
        behind = (sky["azimuth"].to_numpy() - obstacle.from_azimuth) % 360 <= width
        below = sky["elevation"].to_numpy() < obstacle.elevation
        hidden = np.maximum(hidden, obstacle.share * (behind & below))
    return hidden


def _run_inverter(dc: np.ndarray, rating_kw: float, up: np.ndarray) -> dict[str, np.ndarray]:
    load = dc / rating_kw
    running = load >= START_LOAD
    converted = load - np.polynomial.polynomial.polyval(load, INVERTER_LOSS)
    ac = rating_kw * np.where(running, converted, -IDLE_DRAW)
    # The ledger is hourly, so the draw in the hours of sunrise and sunset is standby.
    daylight = up.reshape(-1, STEPS_PER_HOUR).any(axis=1).repeat(STEPS_PER_HOUR)
    return {
        "ac": ac,
        "inverter": (dc - ac) * running,
        "standby": (dc - ac) * (daylight & ~running),
        "night_consumption": -ac * ~daylight,
    }
