"""Faults to plant. A new one is a dataclass with a `kind` and one of the two hooks."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from pvledger.demo.grid import during
from pvledger.fleet.site import Channel


@dataclass(frozen=True)
class Fault:
    """Lasts from first_day to last_day, both included. `kind` is the finding or event that it should give."""

    kind: ClassVar[str]
    alert: ClassVar[str | None] = None  # the kind of alert that it should raise
    first_day: date
    last_day: date

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        """Change what truly happened (see plant.run_plant). Whatever leaves `ac` must enter a loss."""
        return plant

    def on_log(self, log: pd.DataFrame) -> pd.DataFrame:
        """Change only what the logger wrote."""
        return log

    def active(self, rows: pd.DataFrame) -> np.ndarray:
        return during(rows.index, self.first_day, self.last_day)


@dataclass(frozen=True)
class Outage(Fault):
    """The inverter stops. The logger and the sensors carry on."""

    kind = "outage"
    alert = "stop"

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        stopped = self.active(plant)
        lost = plant["ac"].clip(lower=0) * stopped
        return plant.assign(dc=plant["dc"] * ~stopped, ac=plant["ac"] - lost, outage=plant["outage"] + lost)


@dataclass(frozen=True)
class Gap(Fault):
    """The logger writes no rows. The plant carries on."""

    kind = "gap"
    alert = "no_data"

    def on_log(self, log: pd.DataFrame) -> pd.DataFrame:
        return log[~self.active(log)]


@dataclass(frozen=True)
class Silence(Gap):
    """A gap that lasts to the end of the data. By itself the site shows nothing of it."""

    kind = "no_data"


@dataclass(frozen=True)
class Stuck(Fault):
    """A channel repeats one plausible value, day and night."""

    kind = "stuck"
    channel: Channel = "poa"
    value: float = 0.412

    def on_log(self, log: pd.DataFrame) -> pd.DataFrame:
        return log.assign(**{self.channel: log[self.channel].mask(self.active(log), self.value)})


@dataclass(frozen=True)
class Spikes(Fault):
    """One row in every few hours holds an error code, or another impossible value."""

    kind = "outliers"
    channel: Channel = "temp_module"
    value: float = -9999.0
    every_hours: int = 7  # no divisor of 24, so the spikes visit every hour of the day

    def on_log(self, log: pd.DataFrame) -> pd.DataFrame:
        since_start = log.index - pd.Timestamp(self.first_day, tz=log.index.tz)
        due = since_start % pd.Timedelta(hours=self.every_hours) == pd.Timedelta(0)
        return log.assign(**{self.channel: log[self.channel].mask(self.active(log) & due, self.value)})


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
