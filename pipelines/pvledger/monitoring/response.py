"""A site's response: its output in each hour under any sky, from the darkest to the brightest.

A sky is given by its clear-sky index, the horizontal irradiation over that of a clear sky. Read backwards,
one site's response turns its output into a sky. Read forwards, another's turns that sky into output. That
is how neighbours on different planes can speak for each other.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pvlib import iam

from pvledger.diagnosis.references import air_temperature, wind_speed
from pvledger.fleet.site import Plane, Site
from pvledger.physics.inverter import usual_conversion_loss
from pvledger.physics.irradiation import by_rating
from pvledger.physics.sky import PlaneIrradiation, angle_of_incidence, on_plane
from pvledger.physics.temperature import STAND_IN_AIR_C, module_temperature, temperature_factor

# Closest where the beam's share changes fastest. Beyond the last, output grows in proportion.
SKIES = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.85, 1.0, 1.2])
COLUMNS = [f"response_{sky:g}" for sky in SKIES[1:]]
CLEAR_COLUMN = "response_1"
# What ordinary modules and wiring pass on, and their glass of diffuse irradiation. A site's own is learnt.
USUAL_DC_YIELD = 0.92
DIFFUSE_THROUGH_GLASS = 0.96
# With the sun behind a plane, a brighter sky may give it less. Keeping this slope keeps the table invertible.
MIN_SLOPE = 1e-6


@dataclass(frozen=True)
class Response:
    values: np.ndarray  # by hour and by SKIES

    def at(self, index: np.ndarray) -> np.ndarray:
        """The value under each hour's clear-sky index, which is on the last axis; NaN where that is."""
        cell = np.clip(np.searchsorted(SKIES, index) - 1, 0, len(SKIES) - 2)
        hour = np.arange(len(self.values))
        low, high = self.values[hour, cell], self.values[hour, cell + 1]
        within = low + (high - low) * (index - SKIES[cell]) / (SKIES[cell + 1] - SKIES[cell])
        return np.where(index > SKIES[-1], high * index / SKIES[-1], within)

    def index_of(self, value: np.ndarray) -> np.ndarray:
        """The clear-sky index that gives each hour's value; NaN where that is, and in the dark."""
        rising = np.maximum.accumulate(self.values, axis=1) + MIN_SLOPE * SKIES
        cell = np.clip((rising < value[:, np.newaxis]).sum(axis=1) - 1, 0, len(SKIES) - 2)
        hour = np.arange(len(value))
        low, high = rising[hour, cell], rising[hour, cell + 1]
        within = SKIES[cell] + (SKIES[cell + 1] - SKIES[cell]) * (value - low) / (high - low)
        index = np.where(value > high, SKIES[-1] * value / high, within)
        return np.where(self.values[:, -1] > 0, np.maximum(index, 0), np.nan)

    @property
    def clear(self) -> np.ndarray:
        return self.values[:, SKIES.searchsorted(1)]


def ac_response(hours: pd.DataFrame, clear_ghi: np.ndarray, site: Site) -> Response:
    """In kWh, with no limit to the inverter. `hours` has the sun and the weather."""
    air = np.nan_to_num(air_temperature(hours), nan=STAND_IN_AIR_C)[:, np.newaxis]
    wind, outputs = wind_speed(hours)[:, np.newaxis], []
    for array in site.arrays:
        poa = _under_skies(hours, clear_ghi, array)
        through = iam.martin_ruiz(angle_of_incidence(hours, array))[:, np.newaxis]
        heat = temperature_factor(
            module_temperature(poa.total, air, wind, site.mounting), site.coefficient_per_c
        )
        outputs.append((poa.beam * through + poa.diffuse * DIFFUSE_THROUGH_GLASS) * heat)
    dc = USUAL_DC_YIELD * site.rating_kw * by_rating(outputs, site.arrays)
    # Some output is left in the weakest light, so that every sky has a value of its own.
    return Response(np.maximum(dc - usual_conversion_loss(dc, site.inverter_kw or site.rating_kw), dc / 2))


def irradiation_response(hours: pd.DataFrame, clear_ghi: np.ndarray, plane: Plane) -> Response:
    """In kWh/m², of a pyranometer."""
    return Response(_under_skies(hours, clear_ghi, plane).total)


def _under_skies(hours: pd.DataFrame, clear_ghi: np.ndarray, plane: Plane) -> PlaneIrradiation:
    lit = np.flatnonzero(clear_ghi > 0)
    sun = hours[["zenith", "azimuth", "sun_up", "extra_normal_kw_m2"]].iloc[lit.repeat(len(SKIES))]
    parts = np.zeros((2, len(hours), len(SKIES)))
    parts[:, lit] = np.reshape(
        on_plane(np.outer(clear_ghi[lit], SKIES).ravel(), sun, plane), (2, -1, len(SKIES))
    )
    return PlaneIrradiation(*parts)
