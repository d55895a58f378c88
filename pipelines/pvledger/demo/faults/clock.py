"""A logger whose clock is wrong."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from pvledger.demo.faults import Fault


@dataclass(frozen=True)
class ClockShift(Fault):
    """The clock is slow by `minutes` (fast, if negative), and loses `minutes_per_day` more each day.

    Summer time is -60 from spring to autumn.
    """

    kind = "clock_shift"
    minutes: float = 40.0
    minutes_per_day: float = 0.0

    def minutes_to_add(self, rows: pd.DataFrame) -> np.ndarray:
        days = (rows.index - pd.Timestamp(self.first_day, tz=rows.index.tz)).days.to_numpy()
        return np.where(self.active(rows), self.minutes + self.minutes_per_day * days, 0)

    def on_log(self, log: pd.DataFrame) -> pd.DataFrame:
        """Each row gets the mean over the time that it truly covered, read off the channel's running sum."""
        stamps = ((log.index - log.index[0]) / pd.Timedelta(minutes=1)).to_numpy()
        interval = np.diff(stamps).min()
        bounds = np.r_[stamps, stamps[-1] + interval]
        true = stamps + self.minutes_to_add(log)
        sums = np.pad(log.fillna(0).cumsum(), ((1, 0), (0, 0)))
        running = PchipInterpolator(bounds, sums, extrapolate=False)
        means = pd.DataFrame(running(true + interval) - running(true), log.index, log.columns).round(3) + 0.0
        nearest = np.searchsorted(bounds, true + interval / 2).clip(1, len(log)) - 1
        moved = means.mask(log.isna().to_numpy()[nearest])
        return pd.concat([log[true == stamps], moved[true != stamps]]).sort_index()
