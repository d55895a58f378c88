"""Faults of the pyranometer. The irradiance on the array stays as it was."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvledger.demo.faults import Fault


@dataclass(frozen=True)
class WrongSensitivity(Fault):
    """The pyranometer reads `factor` times the irradiance."""

    kind = "sensor_sensitivity"
    factor: float = 1.2

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        return _dimmed(plant, np.where(self.active(plant), self.factor, 1))


@dataclass(frozen=True)
class SoiledSensor(Fault):
    """The pyranometer fades steadily to `final` times the irradiance, and is cleaned after the last day."""

    kind = "sensor_soiling"
    final: float = 0.75

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        days = (plant.index - pd.Timestamp(self.first_day, tz=plant.index.tz)) / pd.Timedelta(days=1)
        progress = days.to_numpy() / ((self.last_day - self.first_day).days + 1)
        return _dimmed(plant, 1 - (1 - self.final) * progress * self.active(plant))


@dataclass(frozen=True)
class ShadedSensor(Fault):
    """Hides `share` of the pyranometer's beam, below `elevation` and clockwise between two azimuths."""

    kind = "sensor_shading"
    from_azimuth: float = 80
    to_azimuth: float = 140
    elevation: float = 40
    share: float = 1.0

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        behind = (plant["azimuth"] - self.from_azimuth) % 360 <= (self.to_azimuth - self.from_azimuth) % 360
        hidden = behind & (plant["elevation"] < self.elevation) & self.active(plant)
        lost = plant["poa_beam"] * self.share * hidden
        return plant.assign(poa=plant["poa"] - lost, poa_beam=plant["poa_beam"] - lost)


def _dimmed(plant: pd.DataFrame, factor: np.ndarray) -> pd.DataFrame:
    return plant.assign(**{name: plant[name] * factor for name in ("poa", "poa_beam")})
