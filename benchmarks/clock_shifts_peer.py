"""pvanalytics' daily clock shifts for a fleet, as CSV: python clock_shifts_peer.py FLEET OUT.csv

clock_shifts.py runs it in an environment of its own, and gives it the sites as JSON on standard input.
The filters and thresholds are those of the pvanalytics submission to the time-shift validation hub
of Perry, Meyers and Muller.
"""

import json
import sys
from pathlib import Path

import pandas as pd
from pvanalytics.features import daytime
from pvanalytics.quality import gaps, outliers, time
from pvlib import solarposition


def filtered(power: pd.Series, interval: str) -> pd.Series:
    # Negatives go first, unlike in the submission: error codes would spoil the mean and empty whole streams.
    power = power.mask(power < 0).asfreq(interval)
    stale = gaps.stale_values_round(power, window=3, decimals=2) & daytime.power_or_irradiance(power)
    never_dark = power.resample("D").transform("min") >= 0.1 * power.mean()
    extreme = outliers.zscore(power, zmax=3.5, nan_policy="omit")
    power = power.mask(stale | never_dark | extreme)
    return power[gaps.trim_incomplete(power, minimum_completeness=0.25, freq=interval)]


def minute_of_day(times: pd.Series) -> pd.Series:
    return (times - times.dt.normalize()).dt.total_seconds() / 60


def minutes_to_add(power: pd.Series, latitude: float, longitude: float) -> pd.Series:
    interval = f"{power.index.to_series().diff().median().seconds // 60}min"
    kept = filtered(power, interval)
    if kept.empty:
        # The submission answers that there is no shift.
        return pd.Series(0.0, power.index.normalize().unique().tz_localize(None))
    lit = daytime.power_or_irradiance(kept, freq=interval, low_value_threshold=0.005)
    first, last = daytime.get_sunrise(lit), daytime.get_sunset(lit)
    seen = (first + (last - first) / 2).resample("D").mean()
    sun = solarposition.sun_rise_set_transit_spa(seen.index, latitude, longitude)
    expected = sun["sunrise"] + (sun["sunset"] - sun["sunrise"]) / 2
    _, ahead = time.shifts_ruptures(minute_of_day(seen), minute_of_day(expected), zscore_cutoff=0.75)
    return -ahead.tz_localize(None)


def main(fleet: Path, out: Path) -> None:
    shifts = {}
    for site in json.load(sys.stdin):
        files = sorted((fleet / "inbox" / site["id"]).glob("*.csv"))
        power = pd.concat(pd.read_csv(file, index_col="timestamp", parse_dates=True) for file in files)
        power = power["ac_kw"].tz_localize(site["timezone"])
        shifts[site["id"]] = minutes_to_add(power, site["latitude"], site["longitude"])
    pd.concat(shifts, names=["site_id", "date"]).rename("shift_min").to_csv(out)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
