"""What an hour's mean hides of the samples within it: its peaks, and a stop for a part of it."""

import numpy as np
import pandas as pd

from pvledger.physics.inverter import MAX_STANDBY_KWH_M2
from pvledger.timeseries.samples import HOUR_S, epoch_seconds

PEAK_COLUMN = {"ac_kw": "ac_peak_kw", "ac_voltage_v": "ac_voltage_peak_v"}


def within_hours(samples: pd.DataFrame, hours: pd.DatetimeIndex) -> dict[str, np.ndarray]:
    """Columns for consecutive `hours`; none where the logger is no finer than they are.

    `ac_stopped_share` is the part of the hour with light but no output, and `ac_stopped_middle` its middle.
    """
    length = samples["seconds"].to_numpy() / HOUR_S
    if not (length < 1).any():
        return {}
    middle = (epoch_seconds(samples.index) - epoch_seconds(hours[:1])[0]) / HOUR_S + length / 2
    rows = slice(*np.searchsorted(middle, [0, len(hours)]))
    samples, middle, length = samples.iloc[rows], middle[rows], length[rows]
    hour = middle.astype(int)
    firsts = np.flatnonzero(np.diff(hour, prepend=-1))

    columns = {}
    for channel, name in PEAK_COLUMN.items():
        if channel in samples:
            columns[name] = np.full(len(hours), np.nan)
            columns[name][hour[firsts]] = np.fmax.reduceat(samples[channel].to_numpy(float), firsts)
    stopped = samples["ac_kw"].to_numpy() <= 0
    if "poa_kw_m2" in samples:
        stopped &= ~(samples["poa_kw_m2"].to_numpy() < MAX_STANDBY_KWH_M2)
    hour, middle, length = hour[stopped], middle[stopped], length[stopped]
    share, moment = (np.bincount(hour, weight, len(hours)) for weight in (length, length * (middle - hour)))
    middles = moment / np.where(share > 0, share, np.nan)
    return columns | {"ac_stopped_share": np.minimum(share, 1), "ac_stopped_middle": middles}
