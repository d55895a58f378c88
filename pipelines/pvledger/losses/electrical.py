"""The losses that follow from the measurements alone, with no fit."""

import numpy as np

from pvledger.fleet.site import Site
from pvledger.physics.inverter import MAX_STANDBY_KWH_M2


def dc_energy_at_25c(dc_kwh: np.ndarray, temp_module_c: np.ndarray, coefficient_per_c: float) -> np.ndarray:
    """DC energy with the temperature's effect taken out, which Oozeki et al. (2003) call e_AT."""
    return dc_kwh / (1 + coefficient_per_c * (temp_module_c - 25))


def dc_circuit_loss(dc_current_a: np.ndarray, dc_at_25c_kwh: np.ndarray, site: Site) -> np.ndarray:
    """I²R over an hour in kWh: from resistance and logged current, else from `dc_loss_pct`, else NaN."""
    loss = np.full(len(dc_current_a), np.nan)
    if site.dc_resistance_ohm is not None:
        loss = dc_current_a**2 * site.dc_resistance_ohm / 1000
    if site.dc_loss_pct is not None:
        # Heat lowers the voltage and hardly the current, so the output at 25 °C stands for the current.
        of_rated_current = dc_at_25c_kwh / site.rating_kw
        loss = np.where(np.isnan(loss), site.dc_loss_pct / 100 * site.rating_kw * of_rated_current**2, loss)
    return loss


def on_standby(poa_kwh_m2: np.ndarray, ac_kwh: np.ndarray) -> np.ndarray:
    """The hours in which the inverter delivered nothing because the light was too weak."""
    return (ac_kwh <= 0) & (poa_kwh_m2 < MAX_STANDBY_KWH_M2)
