"""The losses of each hour by cause: the array is fitted, its troubles are found, and the rest is split."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.electrical import dc_circuit_loss, dc_energy_at_25c, on_standby
from pvledger.losses.events.production import BRIGHT, Production
from pvledger.losses.events.search import EventLosses, event_losses
from pvledger.losses.exposure import exposure_of
from pvledger.losses.shares import ArrayLosses, fit_hours
from pvledger.physics.clear import cloudy_at_station
from pvledger.physics.inverter import fit_inverter_curve
from pvledger.physics.snow import SnowWeather, snow_weather
from pvledger.physics.temperature import module_temperature
from pvledger.timeseries.calendar import local_days

# From this level up, a pyranometer stands behind the light.
SENSOR_LEVEL = 2
# Without one, an error in the light cannot be told from these.
NEED_SENSOR = ("angle", "other", "mismatch", "dc_circuit", "standby")
# With no temperature, the heat's loss cannot be told from these.
NEED_TEMPERATURE = ("other", "mismatch", "temperature")
# Shade and angle can still be fitted on any steady air, since each month's envelope takes up the error.
STAND_IN_AIR_C = 15.0
# What an ordinary array yields: it prices a stop where the site never ran long enough to show its own.
USUAL_YIELD = 0.88
MIN_RUNNING_HOURS = 15


class Split(NamedTuple):
    """One value for each metered hour. The losses mean something only in those that are booked."""

    losses: dict[str, np.ndarray]  # NaN where the channels or the evidence cannot tell
    troubles: EventLosses
    beam_share: np.ndarray


def split_losses(all_hours: pd.DataFrame, metered: np.ndarray, booked: np.ndarray, site: Site) -> Split:
    """Of consecutive hours, those `metered` have daylight and AC, and those `booked` light and DC too."""
    hours, lit = all_hours[metered], booked[metered]
    poa, dc, ac = (hours[name].to_numpy(float) for name in ("poa_kwh_m2", "dc_kwh", "ac_kwh"))
    reference = np.where(lit, site.rating_kw * poa, np.nan)
    sensed = lit & (hours["level"].to_numpy() >= SENSOR_LEVEL)
    temp_module, current = _temperature(hours, site), hours["dc_current_a"].to_numpy(float)
    dc_at_25c = dc_energy_at_25c(dc, temp_module, site.coefficient_per_c)
    generated = dc_at_25c + np.nan_to_num(dc_circuit_loss(current, dc_at_25c, site))
    yields = generated / np.where(reference > 0, reference, np.nan)
    heat = 1 + site.coefficient_per_c * (temp_module - 25)
    conversion = fit_inverter_curve(dc[lit], ac[lit], site)
    winter = SnowWeather(*(one[metered] for one in snow_weather(all_hours, site.latitude)))
    days = local_days(hours.index, site.timezone).to_numpy().astype("datetime64[D]").astype(int)
    lit_hours = hours if lit.all() else hours[lit]
    exposure = exposure_of(lit_hours, site)
    beam_share = _spread(exposure.beam_share, lit)

    def search(yields: np.ndarray) -> tuple[ArrayLosses, EventLosses]:
        fit = ArrayLosses(*np.full((len(ArrayLosses._fields), len(ac)), np.nan))
        if lit.any():
            fit = ArrayLosses(
                *(_spread(one, lit) for one in fit_hours(lit_hours, exposure, yields[lit], sensed[lit], site))
            )
        ready = reference * np.where(np.isnan(fit.envelope), _plain_yield(yields, poa), fit.expected_yield)
        ready -= np.nan_to_num(_wiring(current, dc_at_25c, ready, site))
        production = Production(
            hours=hours,
            rating_kw=site.rating_kw,
            ac=ac / site.rating_kw,
            expected=conversion.to_ac(ready * heat) / site.rating_kw,
            envelope=fit.envelope,
            shading=np.nan_to_num(fit.shading),
            beam_share=beam_share,
            sensed=sensed,
            trusted=sensed | ~cloudy_at_station(hours),
            day=days,
        )
        return fit, event_losses(production, winter, site)

    fit, troubles = search(yields)
    # An hour without output was in no fit anyway.
    if (troubles.disturbed & (yields > 0)).any():
        fit, troubles = search(np.where(troubles.disturbed, np.nan, yields))

    # The usual losses are those of the site as it would have run.
    lost = np.nansum([*troubles.losses.values(), troubles.unattributed_kwh], axis=0)
    free_ac = ac + lost
    free_dc = np.where(lost > 0, conversion.to_dc(free_ac), dc)
    free_at_25c = dc_energy_at_25c(free_dc, temp_module, site.coefficient_per_c)
    dc_circuit = np.where(
        lost > 0, _wiring(current, dc_at_25c, free_at_25c, site), dc_circuit_loss(current, dc_at_25c, site)
    )
    losses = {
        "shading": fit.shading * reference,
        "angle": fit.angle * reference,
        "other": fit.other * reference,
    }
    losses["mismatch"] = reference - free_at_25c - np.nan_to_num(dc_circuit) - sum(losses.values())
    losses["dc_circuit"] = dc_circuit
    losses["temperature"] = free_at_25c - free_dc
    # What a stopped inverter takes in good light is neither of these, and stays unattributed.
    losses["standby"] = np.where(on_standby(poa, free_ac), free_dc - free_ac, 0)
    losses["inverter"] = np.where(free_ac > 0, free_dc - free_ac, 0)
    for causes, unattributed in (
        (NEED_SENSOR, ~sensed),
        (NEED_TEMPERATURE, hours["temp_module_c"].isna().to_numpy()),
    ):
        for cause in causes:
            losses[cause][unattributed] = np.nan
    return Split(losses | troubles.losses, troubles, beam_share)


def _temperature(hours: pd.DataFrame, site: Site) -> np.ndarray:
    poa, known = hours["poa_kwh_m2"].to_numpy(float), hours["temp_module_c"].to_numpy(float)
    if not np.isnan(known).any():
        return known
    air, wind = np.full(len(poa), STAND_IN_AIR_C), np.full(len(poa), np.nan)
    return np.where(np.isnan(known), module_temperature(poa, air, wind, site.mounting), known)


def _plain_yield(yields: np.ndarray, poa_kwh_m2: np.ndarray) -> float:
    running = yields[(poa_kwh_m2 > BRIGHT) & (yields > USUAL_YIELD / 2)]
    return float(np.median(running)) if len(running) >= MIN_RUNNING_HOURS else USUAL_YIELD


def _wiring(current_a: np.ndarray, logged_kwh: np.ndarray, free_kwh: np.ndarray, site: Site) -> np.ndarray:
    """The wiring's loss at another output than the logged one, whose current grows in step."""
    shown = (current_a > 0) & (logged_kwh > BRIGHT * site.rating_kw)
    amperes_per_kw = np.median(current_a[shown] / logged_kwh[shown]) if shown.any() else np.nan
    return dc_circuit_loss(amperes_per_kw * free_kwh, free_kwh, site)


def _spread(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    spread = np.full(len(rows), np.nan)
    spread[rows] = values
    return spread
