"""The books of each hour: reference energy = AC energy + the losses."""

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.causes import CAUSES, LOSS_COLUMNS
from pvledger.losses.electrical import dc_circuit_loss, dc_energy_at_25c, on_standby
from pvledger.losses.shares import array_shares
from pvledger.losses.totals import spread_totals
from pvledger.physics.temperature import module_temperature

CHANNELS = ["poa_kwh_m2", "dc_kwh", "ac_kwh", "temp_module_c"]
ENERGIES = ["poa_kwh_m2", "reference_kwh", "ac_kwh"]
# From this level up, a pyranometer stands behind the light.
SENSOR_LEVEL = 2
# Without one, an error in the light cannot be told from these.
NEED_SENSOR = ("angle", "other", "mismatch", "dc_circuit", "standby")
# With no temperature, the heat's loss cannot be told from these.
NEED_TEMPERATURE = ("other", "mismatch", "temperature")
# Shade and angle can still be fitted on any steady air, since each month's envelope takes up the error.
STAND_IN_AIR_C = 15.0


def hourly_ledger(hours: pd.DataFrame, site: Site) -> pd.DataFrame:
    """A row for each of the diagnosed `hours`, which are also all the evidence of the fits.

    A daylight hour with light, DC and AC, logged or estimated, is in the books, and so is one within a
    total of `period_hours`. In any other the level and the energies are NaN.
    """
    daylight = hours["sun_up"].to_numpy() > 0
    poa, dc, ac = (hours[name].to_numpy(float) for name in CHANNELS[:3])
    hourly = daylight & np.isfinite(poa + dc + ac)
    totals = spread_totals(hours, hourly)
    in_total = ~np.isnan(totals.ac_kwh)
    hourly &= ~in_total

    poa = np.where(hourly, poa, totals.poa_kwh_m2)
    reference, booked_ac = site.rating_kw * poa, np.where(hourly, ac, totals.ac_kwh)
    losses = np.full((len(CAUSES), len(hours)), np.nan)
    if hourly.any():
        for cause, loss in _told_losses(hours[hourly], site).items():
            losses[CAUSES.index(cause), hourly] = loss
    losses[CAUSES.index("unattributed")] = _remainder(reference - booked_ac, losses)
    columns = {
        "level": np.select([hourly, in_total], [hours["level"].to_numpy(float), 0], np.nan),
        **dict(zip(ENERGIES, (poa, reference, booked_ac), strict=True)),
        "performance_ratio": performance_ratio(booked_ac, reference),
        **dict(zip(LOSS_COLUMNS, losses, strict=True)),
        "night_consumption_kwh": np.where(daylight, np.nan, 0 - np.minimum(ac, 0)),
        "period_hours": np.where(hourly, 1, totals.period_hours),
        "sun_up": hours["sun_up"].to_numpy(),
    }
    return pd.DataFrame(columns, index=hours.index)


def performance_ratio(ac_kwh: np.ndarray, reference_kwh: np.ndarray) -> np.ndarray:
    """K; NaN where the sun offered nothing."""
    return ac_kwh / np.where(reference_kwh > 0, reference_kwh, np.nan)


def _remainder(lost: np.ndarray, losses: np.ndarray) -> np.ndarray:
    # Rounding keeps a fully split hour from showing 1e-16; adding zero turns -0.0 into 0.0.
    return (lost - np.nansum(losses, axis=0)).round(12) + 0.0


def _told_losses(hours: pd.DataFrame, site: Site) -> dict[str, np.ndarray]:
    """Each hour's losses by cause; NaN where its channels or the evidence cannot tell."""
    poa, dc, ac, temp_module = (hours[name].to_numpy(float) for name in CHANNELS)
    sensed, no_temperature = hours["level"].to_numpy() >= SENSOR_LEVEL, np.isnan(temp_module)
    if no_temperature.any():
        air, wind = np.full(len(poa), STAND_IN_AIR_C), np.full(len(poa), np.nan)
        temp_module = np.where(no_temperature, module_temperature(poa, air, wind, site.mounting), temp_module)
    reference = site.rating_kw * poa
    dc_at_25c = dc_energy_at_25c(dc, temp_module, site.coefficient_per_c)
    dc_circuit = dc_circuit_loss(hours["dc_current_a"].to_numpy(float), dc_at_25c, site)
    generated = dc_at_25c + np.nan_to_num(dc_circuit)
    shares = array_shares(hours, performance_ratio(generated, reference), sensed, site)

    losses = {cause: share * reference for cause, share in shares._asdict().items()}
    losses["mismatch"] = reference - generated - sum(losses.values())
    losses["dc_circuit"] = dc_circuit
    losses["temperature"] = dc_at_25c - dc
    # What a stopped inverter takes in good light is neither of these, and stays unattributed.
    losses["standby"] = np.where(on_standby(poa, ac), dc - ac, 0)
    losses["inverter"] = np.where(ac > 0, dc - ac, 0)
    for causes, untold in ((NEED_SENSOR, ~sensed), (NEED_TEMPERATURE, no_temperature)):
        for cause in causes:
            losses[cause][untold] = np.nan
    return losses
