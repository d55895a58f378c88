"""Faults to plant. A new one is a dataclass with a `kind` and one of the two hooks."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np
import pandas as pd

from pvledger.demo.grid import during
from pvledger.fleet.site import Channel


@dataclass(frozen=True)
class Fault:
    """Lasts from first_day to last_day, both included. `kind` is the finding or event that it should give."""

    kind: ClassVar[str]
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

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        stopped = self.active(plant)
        lost = plant["ac"].clip(lower=0) * stopped
        return plant.assign(dc=plant["dc"] * ~stopped, ac=plant["ac"] - lost, outage=plant["outage"] + lost)


@dataclass(frozen=True)
class Gap(Fault):
    """The logger writes no rows. The plant carries on."""

    kind = "gap"

    def on_log(self, log: pd.DataFrame) -> pd.DataFrame:
        return log[~self.active(log)]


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
