"""Estimates of the channels that were not logged, and the SV level that the logged ones allow."""

import numpy as np
import pandas as pd

from pvledger.diagnosis.estimates.dc import estimated_dc
from pvledger.diagnosis.estimates.irradiation import estimated_light
from pvledger.diagnosis.estimates.temperature import estimated_temperature
from pvledger.diagnosis.site_data import HOUR_COLUMN, CheckResult, Origin, SiteData


def estimates(data: SiteData) -> CheckResult:
    """Adds `level` to the hours. Only hours with AC, their own or within a total, get estimates."""
    hours, site = data.hours, data.site
    metered = hours["ac_kwh"].notna().to_numpy()
    data = data.with_hours(hours.assign(level=_levels(hours)))

    if (wanted := _lacking(data, "poa", metered | _within_totals(hours))).any():
        poa, ghi = estimated_light(hours, site, wanted)
        data = data.with_hours(data.hours.assign(ghi_kwh_m2=hours["ghi_kwh_m2"].mask(wanted, ghi)))
        data = data.with_channel("poa", wanted, poa, Origin.estimated)
    if (wanted := _lacking(data, "dc", metered)).any():
        data = data.with_channel("dc", wanted, estimated_dc(data.hours, site), Origin.estimated)
    if (wanted := _lacking(data, "temp_module", metered)).any():
        temperature = estimated_temperature(data.hours, site)
        data = data.with_channel("temp_module", wanted, temperature, Origin.estimated)
    return CheckResult(data, [])


def _levels(hours: pd.DataFrame) -> np.ndarray:
    """After Izawa (2003). A repaired channel counts as logged."""
    dc, temp_module = (
        hours[f"{name}_origin"].to_numpy() <= Origin.corrected for name in ("dc", "temp_module")
    )
    return np.select([hours["ac_kwh"].isna(), ~hours["has_sensor"]], [0, 1], 2 + dc + temp_module)


def _lacking(data: SiteData, channel: str, where: np.ndarray) -> np.ndarray:
    return where & data.hours[HOUR_COLUMN[channel]].isna().to_numpy()


def _within_totals(hours: pd.DataFrame) -> np.ndarray:
    position = np.arange(len(hours))
    return position < np.fmax.accumulate(position + hours["total_hours"].to_numpy())
