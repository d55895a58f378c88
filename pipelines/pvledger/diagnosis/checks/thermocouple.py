"""A thermocouple with its leads swapped, which reads as far below the air as the module is above it."""

import numpy as np
import pandas as pd

from pvledger.diagnosis.checks.impossible import LIMITS
from pvledger.diagnosis.findings import episodes
from pvledger.diagnosis.overrides import during
from pvledger.diagnosis.references import air_temperature
from pvledger.diagnosis.site_data import CheckResult, Origin, SiteData
from pvledger.timeseries.daily import daily_sum, day_numbers, in_runs, lasting

# Modules warm by 20 to 40 °C at full load. Half the least of that, either way, is a verdict.
MIN_SLOPE_C = 10
MIN_CORRELATION = 0.6
# The spread of a day's load, as a share of the rating, below which weather moves the module more than sun.
MIN_SPREAD = 0.04
MIN_HOURS = 6
MIN_DAYS = 3


def thermocouple(data: SiteData) -> CheckResult:
    hours, zone = data.hours, data.site.timezone
    reading, air = hours["temp_module_c"].to_numpy(), air_temperature(hours)
    for stated in data.site.corrections:
        if stated.kind == "thermocouple_reversed":
            data = _mirrored(data, during(hours.index, stated, zone) & ~np.isnan(reading), air)
            reading = data.hours["temp_module_c"].to_numpy()
    if np.isnan(reading).all():
        return CheckResult(data, [])

    # Output, not the pyranometer: a module under snow stays cold in the sun.
    load = hours["ac_kwh"].to_numpy() / data.site.rating_kw
    day = day_numbers(data.days)
    has_air = (daily_sum(day, ~np.isnan(air + reading)) >= MIN_HOURS)[day]
    slope = _daily_slope(day, load, reading - np.where(has_air, air, 0))
    runs = lasting(slope < -MIN_SLOPE_C, slope > MIN_SLOPE_C, MIN_DAYS)
    wrong = in_runs(day, runs) & ~np.isnan(reading)
    if not wrong.any():
        return CheckResult(data, [])
    evidence = f"It read {-np.median(slope[slope < -MIN_SLOPE_C]):.0f} °C colder at full load."
    details = {"channel": "temp_module", "corrected": True, "evidence": evidence}
    findings = episodes("thermocouple_reversed", pd.Series(wrong, hours.index, float), zone, **details)
    return CheckResult(_mirrored(data, wrong, air), findings)


def _mirrored(data: SiteData, wrong: np.ndarray, air: np.ndarray) -> SiteData:
    true = 2 * air - data.hours["temp_module_c"].to_numpy()
    low, high = LIMITS["temp_module"]
    true = np.where((true > low) & (true < high), true, np.nan)
    return data.with_channel("temp_module", wrong, true, Origin.corrected)


def _daily_slope(day: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each day's least-squares slope; NaN where the day does not show one."""
    both = ~np.isnan(x + y)
    count = np.maximum(daily_sum(day, both), 1)
    x, y = (np.where(both, values - (daily_sum(day, values * both) / count)[day], 0) for values in (x, y))
    xx, xy, yy = (daily_sum(day, product) / count for product in (x * x, x * y, y * y))
    shown = (count >= MIN_HOURS) & (xx > MIN_SPREAD**2) & (xy**2 > MIN_CORRELATION**2 * xx * yy)
    return xy / np.where(shown, xx, np.nan)
