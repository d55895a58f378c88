"""Estimates of the channels that were not logged, and the SV level that the logged ones allow."""

import numpy as np
import pandas as pd

from pvledger.diagnosis.estimates.dc import estimated_dc
from pvledger.diagnosis.estimates.heat import estimated_temperature
from pvledger.diagnosis.estimates.light import estimated_light
from pvledger.diagnosis.record import HOUR_COLUMN, Origin, Outcome, Record


def estimates(record: Record) -> Outcome:
    """Adds `level` to the hours. Only hours with AC, their own or within a total, get estimates."""
    hours, site = record.hours, record.site
    metered = hours["ac_kwh"].notna().to_numpy()
    record = record.with_hours(hours.assign(level=_levels(hours)))

    if (wanted := _lacking(record, "poa", metered | _within_totals(hours))).any():
        poa, ghi = estimated_light(hours, site, wanted)
        record = record.with_hours(record.hours.assign(ghi_kwh_m2=hours["ghi_kwh_m2"].mask(wanted, ghi)))
        record = record.with_channel("poa", wanted, poa, Origin.estimated)
    if (wanted := _lacking(record, "dc", metered)).any():
        record = record.with_channel("dc", wanted, estimated_dc(record.hours, site), Origin.estimated)
    if (wanted := _lacking(record, "temp_module", metered)).any():
        temperature = estimated_temperature(record.hours, site)
        record = record.with_channel("temp_module", wanted, temperature, Origin.estimated)
    return Outcome(record, [])


def _levels(hours: pd.DataFrame) -> np.ndarray:
    """After Izawa (2003). A repaired channel counts as logged."""
    dc, temp_module = (
        hours[f"{name}_origin"].to_numpy() <= Origin.corrected for name in ("dc", "temp_module")
    )
    return np.select([hours["ac_kwh"].isna(), ~hours["has_sensor"]], [0, 1], 2 + dc + temp_module)


def _lacking(record: Record, channel: str, where: np.ndarray) -> np.ndarray:
    return where & record.hours[HOUR_COLUMN[channel]].isna().to_numpy()


def _within_totals(hours: pd.DataFrame) -> np.ndarray:
    position = np.arange(len(hours))
    return position < np.fmax.accumulate(position + hours["total_hours"].to_numpy())
