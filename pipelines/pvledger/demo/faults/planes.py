"""A pyranometer or a registry entry in the wrong plane."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvledger.demo.faults import Fault
from pvledger.demo.plant import irradiance_on
from pvledger.fleet.site import Plane, Site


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
