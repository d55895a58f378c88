"""The books of each hour: reference energy = AC energy + the losses."""

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.causes import CAUSES, LOSS_COLUMNS
from pvledger.losses.electrical import dc_circuit_loss, dc_energy_at_25c, on_standby
from pvledger.losses.exposure import ArrayShares, exposure_of
from pvledger.losses.published import published_shares
from pvledger.losses.robust import fit_array

CHANNELS = ["poa_kwh_m2", "dc_kwh", "ac_kwh", "temp_module_c"]
FULL_LEVEL = 4
# An hour this near the site's highest output may have been clipped for a part, so its yield is only a floor.
NEAR_CEILING = 0.95
CEILING_QUANTILE = 0.995


def hourly_ledger(hours: pd.DataFrame, site: Site) -> pd.DataFrame:
    """A row for each of `hours`, which are also all the evidence of the fits.

    `hours` has the columns of `hourly_sun`, the four CHANNELS, `ghi_kwh_m2` and `dc_current_a`. A daylight
    hour with all four channels is `evaluated`; in any other the energies are NaN.
    """
    daylight = hours["sun_up"] > 0
    evaluated = daylight & np.isfinite(hours[CHANNELS].astype(float)).all(axis="columns")
    ledger = _books(hours[evaluated], site).reindex(hours.index)
    ledger.insert(0, "evaluated", evaluated)
    ledger["night_consumption_kwh"] = (0 - hours["ac_kwh"].clip(upper=0)).mask(daylight)
    ledger["sun_up"] = hours["sun_up"]
    return ledger


def performance_ratio(ac_kwh: np.ndarray, reference_kwh: np.ndarray) -> np.ndarray:
    """K; NaN where the sun offered nothing."""
    return ac_kwh / np.where(reference_kwh > 0, reference_kwh, np.nan)


def _books(hours: pd.DataFrame, site: Site) -> pd.DataFrame:
    poa, dc, ac, temp_module = (hours[name].to_numpy(float) for name in CHANNELS)
    reference = site.rating_kw * poa
    dc_at_25c = dc_energy_at_25c(dc, temp_module, site.coefficient_per_c)
    dc_circuit = dc_circuit_loss(hours["dc_current_a"].to_numpy(float), dc_at_25c, site)
    generated = dc_at_25c + np.nan_to_num(dc_circuit)
    shares = _array_shares(hours, performance_ratio(generated, reference), site)
    standby = on_standby(poa, ac)

    losses = {cause: share * reference for cause, share in shares._asdict().items()}
    losses["mismatch"] = reference - generated - sum(losses.values())
    losses["unattributed"] = np.where(np.isnan(losses["mismatch"]), reference - generated, 0)
    losses["dc_circuit"] = dc_circuit
    losses["temperature"] = dc_at_25c - dc
    losses["standby"] = np.where(standby, dc - ac, 0)
    losses["inverter"] = np.where(standby, 0, dc - ac)
    columns = {
        "level": float(FULL_LEVEL),
        "poa_kwh_m2": poa,
        "reference_kwh": reference,
        "ac_kwh": ac,
        "performance_ratio": performance_ratio(ac, reference),
        **{column: losses.get(cause, np.nan) for cause, column in zip(CAUSES, LOSS_COLUMNS, strict=True)},
    }
    return pd.DataFrame(columns, index=hours.index)


def _array_shares(hours: pd.DataFrame, yields: np.ndarray, site: Site) -> ArrayShares:
    untold = ArrayShares(*np.full((3, len(hours)), np.nan))
    if hours.empty:
        return untold
    exposure = exposure_of(hours, site)
    if site.method == "published":
        return published_shares(exposure, yields)
    ac = hours["ac_kwh"].to_numpy(float)
    model = fit_array(exposure, yields, at_ceiling=ac > NEAR_CEILING * np.quantile(ac, CEILING_QUANTILE))
    return model.shares(exposure) if model else untold
