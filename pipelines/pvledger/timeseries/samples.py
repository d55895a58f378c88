"""Samples, the logger's own intervals, and their sums by the hour.

A frame of samples is indexed by each interval's start in UTC, sorted, and no two intervals overlap.
`seconds` is the interval's length. Every other column is a mean over it, NaN where nothing was logged.
A channel that the site does not log has no column.
"""

import numpy as np
import pandas as pd

HOUR_S = 3600
# Times count to the millisecond, so an hour of short samples can be off by this much. More is an overlap.
STAMP_ROUNDING_H = 1e-6

# The column of each channel of fleet.yaml.
SAMPLE_COLUMN = {
    "poa": "poa_kw_m2",
    "ghi": "ghi_kw_m2",
    "dc": "dc_kw",
    "ac": "ac_kw",
    "temp_module": "temp_module_c",
    "temp_air": "temp_air_c",
    "wind_speed": "wind_speed_m_s",
    "dc_voltage": "dc_voltage_v",
    "dc_current": "dc_current_a",
    "ac_voltage": "ac_voltage_v",
}

# Powers add up to energies; the other channels are averaged and keep their names.
ENERGY_COLUMN = {"poa_kw_m2": "poa_kwh_m2", "ghi_kw_m2": "ghi_kwh_m2", "dc_kw": "dc_kwh", "ac_kw": "ac_kwh"}

# Each inverter's AC, where there are several, is in a column with this before its name.
INVERTER_PREFIX = "ac_kw:"
# The same for the current of each string.
STRING_PREFIX = "dc_current_a:"
# The same for an inverter's mean power over a day, where it gives daily totals.
INVERTER_DAY_PREFIX = "ac_kw_by_day:"
# AC known only as a day's or a month's total: its mean power, and its start and end in epoch seconds.
TOTAL_COLUMNS = ("ac_total_kw", "total_start", "total_end")
# The mean power that a counter gained while the logger was silent.
GAP_COLUMN = "ac_gap_kw"


def column(frame: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats; all NaN if the frame lacks it."""
    return frame[name].to_numpy(float) if name in frame else np.full(len(frame), np.nan)


def epoch_seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return times.as_unit("ms").asi8 / 1000


def hours_spanned(samples: pd.DataFrame) -> pd.DatetimeIndex:
    """Every UTC hour from the first sample to the last."""
    end = samples.index[-1] + pd.Timedelta(seconds=samples["seconds"].iloc[-1])
    first = samples.index[0].floor("h")
    return pd.date_range(first, end.ceil("h"), freq="h", inclusive="left", name="time", unit="us")


def by_hour(samples: pd.DataFrame, hours: pd.DatetimeIndex) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each channel's mean over the logged part of consecutive `hours`, and that part's share of the hour.

    A sample, an hour long at most, is divided between the two hours that it may touch.
    """
    start = (epoch_seconds(samples.index) - epoch_seconds(hours[:1])[0]) / HOUR_S
    length = samples["seconds"].to_numpy() / HOUR_S
    hour = np.floor(start).astype(int)
    head = np.minimum(length, hour + 1 - start)
    spills = np.flatnonzero(length - head > 1e-9)
    row = np.concatenate([np.arange(len(start)), spills])
    hour = np.concatenate([hour, hour[spills] + 1])
    weight = np.concatenate([head, (length - head)[spills]])
    inside = (hour >= 0) & (hour < len(hours))
    row, hour, weight = row[inside], hour[inside], weight[inside]

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(hour, values, len(hours))

    means, shares, whole = {}, {}, summed(weight)
    for name in samples.columns.drop("seconds"):
        values = samples[name].to_numpy(float)[row]
        missing = np.isnan(values)
        values[missing] = 0
        share, total = summed(weight * ~missing) if missing.any() else whole, summed(values * weight)
        means[name] = total / np.where(share > 0, share, np.nan)
        shares[name] = np.where(abs(share - 1) < STAMP_ROUNDING_H, 1, share.round(9))
    return pd.DataFrame(means, hours, copy=False), pd.DataFrame(shares, hours, copy=False)


def period_totals(samples: pd.DataFrame) -> pd.DataFrame:
    """The daily and monthly totals wholly in the samples: `ac_kwh` and `period_hours`, by first hour."""
    samples = samples if TOTAL_COLUMNS[0] in samples else samples.iloc[:0]
    totals = samples.reindex(columns=[*TOTAL_COLUMNS, "seconds"]).dropna()
    power, start, end, seconds = totals.to_numpy(float).T
    starts, first, period = np.unique(start, return_index=True, return_inverse=True)
    length = (end - start)[first]
    whole = np.bincount(period, seconds) == length
    times = pd.to_datetime(starts // HOUR_S * HOUR_S, unit="s", utc=True).as_unit("us").rename("time")
    hours = length / HOUR_S
    return pd.DataFrame({"ac_kwh": power[first] * hours, "period_hours": hours}, times)[whole]


def measurements_table(samples: pd.DataFrame) -> pd.DataFrame:
    """The hours in which anything was logged, as logged: a partial hour holds only its part of the energy."""
    if samples.empty:
        return pd.DataFrame({"time": samples.index})
    channels = samples.filter(["seconds", *SAMPLE_COLUMN.values()])
    means, shares = by_hour(channels, hours_spanned(samples))
    columns = {
        ENERGY_COLUMN.get(name, name): mean.to_numpy()
        * (shares[name].to_numpy() if name in ENERGY_COLUMN else 1)
        for name, mean in means.items()
    }
    hours = pd.DataFrame(columns | {"coverage": shares.get("ac_kw", 0.0), "period_hours": 1.0}, means.index)
    hours = hours[shares.to_numpy().any(axis=1)]
    if TOTAL_COLUMNS[0] in samples:
        hours = period_totals(samples).assign(coverage=1.0).combine_first(hours)
    return hours.reset_index()
