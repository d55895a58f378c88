"""The diagnosis: the checks, in the order that keeps one fault from being blamed on another."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pvledger.diagnosis.findings import Finding
from pvledger.diagnosis.gaps import gaps
from pvledger.diagnosis.impossible import impossible_values
from pvledger.diagnosis.record import HOUR_COLUMN, Origin, Outcome, Record
from pvledger.diagnosis.sentinels import sentinels
from pvledger.diagnosis.stuck import stuck_sensors
from pvledger.fleet.site import Site
from pvledger.physics.light import on_array
from pvledger.physics.samples import TOTAL_COLUMNS
from pvledger.physics.sun import hourly_sun

CHECKS: tuple[Callable[[Record], Outcome], ...] = (sentinels, impossible_values, stuck_sensors, gaps)


def diagnose(
    samples: pd.DataFrame, site: Site, hours: pd.DatetimeIndex
) -> tuple[pd.DataFrame, list[Finding]]:
    """The clean `hours`, with the light carried to the array, and what was found on the way."""
    ac_kw = samples.get("ac_kw", np.nan)
    logged = samples.filter(["ac_kw", TOTAL_COLUMNS[0]]).notna().any(axis="columns")
    samples = samples.assign(ac_kw=ac_kw, ac_logged=np.where(logged, 1.0, np.nan))
    record = Record(site, hourly_sun(hours, site.latitude, site.longitude), samples)
    findings = []
    for check in CHECKS:
        record, found = check(record)
        findings += found
    reading = record.hours["poa_kwh_m2"].clip(lower=0)
    return record.hours.assign(**on_array(reading, record.sky, site.sensor_plane, site.arrays)), findings


def clean_table(hours: pd.DataFrame) -> pd.DataFrame:
    names = [origin.name for origin in Origin]
    hours = hours.assign(
        ac_kwh=hours["total_kwh"].fillna(hours["ac_kwh"]),
        ac_origin=hours["ac_origin"].mask(hours["total_kwh"].notna(), Origin.measured),
        period_hours=hours["total_hours"].fillna(1),
    )
    origins = {
        f"{channel}_origin": pd.Categorical.from_codes(hours[f"{channel}_origin"], names)
        for channel in HOUR_COLUMN
    }
    columns = [*HOUR_COLUMN.values(), "clock_shift_min", "period_hours"]
    return hours[columns].assign(**origins).reset_index(names="time")
