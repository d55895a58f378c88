"""Outages and limits. Each takes AC energy, and leaves the usual losses as they would have been."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pvledger.demo.faults import Fault


def _held_to(plant: pd.DataFrame, ac_kw: np.ndarray | pd.Series, cause: str) -> pd.DataFrame:
    ac = plant["ac"].clip(lower=0)
    lost = (ac - np.maximum(ac_kw, 0)).clip(lower=0)
    dc = plant["dc"] * (1 - lost / ac.where(ac > 0, 1))
    return plant.assign(dc=dc, ac=plant["ac"] - lost, **{cause: plant[cause] + lost})


@dataclass(frozen=True)
class Snow(Fault):
    """Snow covers the modules, but not the sensor."""

    kind = "snow"
    passed: float = 0.04  # the share of the irradiance that gets through

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        return _held_to(plant, plant["ac"] * np.where(self.active(plant), self.passed, 1), "snow")


@dataclass(frozen=True)
class Clipping(Fault):
    """The inverter is smaller than the array. It is a loss, and gives no event."""

    kind = "clipping"
    limit_kw: float = 2.5

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        return _held_to(plant, np.where(self.active(plant), self.limit_kw, np.inf), "clipping")


@dataclass(frozen=True)
class OrderedCuts(Fault):
    """At weekends the utility orders the output down around noon."""

    kind = "curtailment"
    limit_kw: float = 1.0
    hours: tuple[int, int] = (10, 15)

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        due = self.active(plant) & (plant.index.day_of_week >= 5) & plant.index.hour.isin(range(*self.hours))
        return _held_to(plant, np.where(due, self.limit_kw, np.inf), "curtailment")


@dataclass(frozen=True)
class OrderedStops(Fault):
    """Plants take turns to be switched off for the day. Those of one `turn` stop on the same days."""

    kind = "curtailment"
    turn: int = 0
    every_days: int = 6
    hours: tuple[int, int] = (8, 16)

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        due = self.active(plant) & (plant.index.day_of_year % self.every_days == self.turn)
        return _held_to(
            plant, np.where(due & plant.index.hour.isin(range(*self.hours)), 0, np.inf), "curtailment"
        )


@dataclass(frozen=True)
class OverVoltage(Fault):
    """Neighbours' arrays lift the line on some days, and the inverter gives way to hold it at its limit."""

    kind = "curtailment"
    limit_v: float = 107.0
    rise_v: float = 4.5  # in full sun
    every_days: int = 3

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        due = self.active(plant) & (plant.index.day_of_year % self.every_days == 0)
        volts = plant["ac_voltage"] + self.rise_v * plant["poa"] * due
        volts_per_kw = np.ptp(plant["ac_voltage"]) / np.ptp(plant["ac"])
        allowed = (plant["ac"] - (volts - self.limit_v) / volts_per_kw).clip(lower=0)
        return _held_to(plant, allowed, "curtailment").assign(ac_voltage=volts.clip(upper=self.limit_v))


@dataclass(frozen=True)
class LostString(Fault):
    kind = "partial_outage"
    alert = "low_output"
    share: float = 0.25

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        return _held_to(plant, plant["ac"] * (1 - self.share * self.active(plant)), "outage")


@dataclass(frozen=True)
class InverterDown(LostString):
    """One of the site's `inverters` stops. `share` is one over their number."""

    alert = "inverter_stop"
    share: float = 1 / 3
    number: int = 2

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        return super().on_plant(plant).assign(**{f"running_{self.number}": 1.0 - self.active(plant)})


@dataclass(frozen=True)
class InverterString(LostString):
    """One of the site's `inverters` loses a `share` of its strings. At its limit, that costs nothing."""

    number: int = 4
    inverters: int = 5

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        left = (1 - self.share) * plant["unclipped"] / plant["ac"].where(plant["ac"] > 0)
        running = left.where(self.active(plant)).fillna(1).clip(upper=1)
        ac_kw = plant["ac"] * (1 - (1 - running) / self.inverters)
        return _held_to(plant, ac_kw, "outage").assign(**{f"running_{self.number}": running})


@dataclass(frozen=True)
class Weeds(Fault):
    """They take more each day, up to `share` on the last, when they are cut."""

    kind = "shading"
    alert = "decline"
    share: float = 0.25

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        days = (plant.index - pd.Timestamp(self.first_day, tz=plant.index.tz)).days.to_numpy()
        taken = self.share * self.active(plant) * days / (self.last_day - self.first_day).days
        return _held_to(plant, plant["unclipped"] * (1 - taken), "shading")


@dataclass(frozen=True)
class Dust(Fault):
    """It takes `per_day` more each day, and is gone on the morning of each of the `washes`."""

    kind = "wash"
    per_day: float = 0.003
    washes: tuple[date, ...] = ()

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        days = plant.index.tz_localize(None).to_numpy().astype("datetime64[D]")
        washes = np.array(sorted({self.first_day, *self.washes}), "datetime64[D]")
        dry_days = (days - washes[np.searchsorted(washes, days, "right") - 1]).astype(int)
        taken = self.per_day * dry_days * self.active(plant)
        return _held_to(plant, plant["unclipped"] * (1 - taken), "other")
