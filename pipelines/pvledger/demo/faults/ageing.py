"""Modules that lose a share of their power each year."""

from dataclasses import dataclass

import pandas as pd

from pvledger.demo.faults import Fault


@dataclass(frozen=True)
class Ageing(Fault):
    kind = "degradation"
    pct_per_year: float = -0.8

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        years = (plant.index - pd.Timestamp(self.first_day, tz=plant.index.tz)) / pd.Timedelta(days=365.25)
        left = (1 + self.pct_per_year / 100) ** (years.to_numpy() * self.active(plant))
        aged = {name: plant[name] * left for name in ("dc", "ac", "inverter", "standby", "night_consumption")}
        return plant.assign(**aged, other=plant["other"] + plant["dc"] - aged["dc"])
