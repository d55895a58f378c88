"""Faults of the pyranometer and of the stated planes. The irradiance on the array stays as it was."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvledger.demo.faults import Fault
from pvledger.demo.plant import irradiance_on
from pvledger.fleet.site import Plane, Site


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


@dataclass(frozen=True)
class SensorAskew(Fault):
    """The pyranometer faces this plane instead of the first array's."""

    kind = "sensor_misaligned"
    tilt: float = 30
    azimuth: float = 135

    def on_plant(self, plant: pd.DataFrame) -> pd.DataFrame:
        turned = self.active(plant) & (plant["elevation"].to_numpy() > 0)
        sky = plant[turned].assign(ghi=1000 * plant["ghi"][turned])
        poa, beam = np.array(plant["poa"]), np.array(plant["poa_beam"])
        poa[turned], beam[turned], _ = irradiance_on(Plane(tilt=self.tilt, azimuth=self.azimuth), sky)
        return plant.assign(poa=poa, poa_beam=beam)


@dataclass(frozen=True)
class WrongRegistry(Fault):
    """fleet.yaml gives this plane for the first array. It has no dates, so give the whole simulated span."""

    kind = "array_orientation"
    tilt: float = 30
    azimuth: float = 180

    def on_registry(self, site: Site) -> Site:
        first = site.arrays[0].model_copy(update={"tilt": self.tilt, "azimuth": self.azimuth})
        return site.model_copy(update={"arrays": (first, *site.arrays[1:])})
