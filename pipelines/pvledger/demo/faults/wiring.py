"""Faults of a logger's wiring and meters, and of the array as a whole."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvledger.demo.faults import Fault
from pvledger.fleet.site import Channel


@dataclass(frozen=True)
class Scaled(Fault):
    """The logger writes a channel too large or too small: not at all with NaN, and as zero with 0."""

    kind = "contradiction"
    channel: Channel = "ac"
    factor: float = np.nan

    def on_log(self, log: pd.DataFrame) -> pd.DataFrame:
        return log.assign(**{self.channel: log[self.channel] * np.where(self.active(log), self.factor, 1)})


@dataclass(frozen=True)
class ReversedClamp(Scaled):
    kind = "polarity_reversed"
    factor: float = -1


@dataclass(frozen=True)
class ReversedThermocouple(Fault):
    kind = "thermocouple_reversed"

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        mirrored = 2 * plant["temp_air"] - plant["temp_module"]
        return plant.assign(temp_module=plant["temp_module"].mask(self.active(plant), mirrored))


@dataclass(frozen=True)
class UnlistedModules(Fault):
    """The site is larger than fleet.yaml says."""

    kind = "rating_suspect"
    factor: float = 1.4

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        return _with_output(plant, np.where(self.active(plant), self.factor, 1))


@dataclass(frozen=True)
class Overgrown(UnlistedModules):
    """The modules give only a part of their power."""

    kind = "low_performance"
    alert = "low_output"
    factor: float = 0.55


@dataclass(frozen=True)
class Ageing(Fault):
    """The modules lose a share of their power each year."""

    kind = "degradation"
    pct_per_year: float = -0.8

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        years = (plant.index - pd.Timestamp(self.first_day, tz=plant.index.tz)) / pd.Timedelta(days=365.25)
        return _with_output(plant, (1 + self.pct_per_year / 100) ** (years.to_numpy() * self.active(plant)))


def _with_output(plant: pd.DataFrame, gain: np.ndarray) -> pd.DataFrame:
    scaled = {name: plant[name] * gain for name in ("dc", "ac", "inverter", "standby", "night_consumption")}
    return plant.assign(**scaled, other=plant["other"] - (scaled["dc"] - plant["dc"]))
