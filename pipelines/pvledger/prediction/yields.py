"""A site's yield and losses under a climate: E = P · H / Gs · K, with K as a chain of factors."""

import numpy as np
import pandas as pd
from pvlib import iam, inverter

from pvledger.fleet.site import Array, Site
from pvledger.physics.inverter import USUAL_EFFICIENCY
from pvledger.physics.sky import angle_of_incidence, on_plane
from pvledger.physics.temperature import module_temperature
from pvledger.prediction.factors import DEFAULT, Factors

# In the ledger's order.
CHAIN = (
    "shading",
    "angle",
    "other",
    "mismatch",
    "dc_circuit",
    "temperature",
    "inverter",
    "outage",
    "snow",
    "clipping",
)
MONTHS = pd.RangeIndex(1, 13, name="month_of_year")
# For a station without a thermometer: about Japan's daytime mean.
USUAL_AIR_C = 17.0


def monthly_yield(climate: pd.DataFrame, site: Site, factors: Factors | None = None) -> pd.DataFrame:
    """The books of each month of a `typical_year`, NaN for one that it lacks. Allowances outrank factors."""
    month, hours = climate["month_of_year"].to_numpy(), climate["hours"].to_numpy()
    poa, absorbed, cooled = np.average(
        [_on_array(climate, site, array) for array in site.arrays],
        axis=0,
        weights=[array.rating_kw for array in site.arrays],
    )
    values = {**(factors or DEFAULT).values, **_stated(site)}
    modelled = {"angle": _ratio(absorbed, poa), "temperature": _ratio(cooled, absorbed)}
    energy = reference = site.rating_kw * poa
    losses = {}
    for cause in CHAIN:
        if cause == "inverter":
            modelled[cause] = _efficiency(energy, site)
        elif cause == "clipping":
            modelled[cause] = _ratio(np.minimum(energy, site.inverter_kw or np.inf), energy)
        lost = energy * (1 - modelled.get(cause, 1))
        if cause in values:
            # A yearly factor sets the level, and the model still spreads it over the seasons.
            lost += energy * (1 - values[cause] - (lost @ hours) / max(energy @ hours, 1e-9))
        losses[f"loss_{cause}_kwh"], energy = lost, energy - lost
    columns = {"poa_kwh_m2": poa, "reference_kwh": reference, "expected_kwh": energy, **losses}
    known = np.where(np.bincount(month, minlength=13) > 0, 1, np.nan)
    sums = {name: (np.bincount(month, kwh * hours, 13) * known)[1:] for name, kwh in columns.items()}
    return pd.DataFrame(sums, MONTHS)


def _on_array(climate: pd.DataFrame, site: Site, array: Array) -> list[np.ndarray]:
    """The light on a plane, what passes its glass, and what that is worth at the modules' temperature."""
    light = on_plane(climate["ghi_kwh_m2"].to_numpy(), climate, array)
    absorbed = light.diffuse + light.beam * iam.physical(angle_of_incidence(climate, array))
    air = np.nan_to_num(climate["temp_air_c"].to_numpy(), nan=USUAL_AIR_C)
    temp_module = module_temperature(light.total, air, climate["wind_speed_m_s"].to_numpy(), site.mounting)
    return [light.total, absorbed, absorbed * (1 + site.coefficient_per_c * (temp_module - 25))]


def _stated(site: Site) -> dict[str, float]:
    allowances = {"shading": site.shade_allowance_pct, "outage": site.downtime_allowance_pct}
    return {cause: 1 - percent / 100 for cause, percent in allowances.items() if percent is not None}


def _efficiency(dc_kwh: np.ndarray, site: Site) -> np.ndarray:
    """The PVWatts curve, held at its full-load value beyond the inverter's limit."""
    load = np.minimum(dc_kwh / (site.inverter_kw or site.rating_kw), 1)
    return _ratio(inverter.pvwatts(load, 1 / USUAL_EFFICIENCY, USUAL_EFFICIENCY), load)


def _ratio(out: np.ndarray, into: np.ndarray) -> np.ndarray:
    return np.divide(out, into, out=np.ones(len(into)), where=into > 0)
