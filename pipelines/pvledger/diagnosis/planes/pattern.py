"""A channel's clear-day pattern, month by month, and the light that a clear sky gives any plane then."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pvlib import atmosphere, iam, irradiance

from pvledger.diagnosis.site_data import SiteData
from pvledger.fleet.site import Site
from pvledger.physics.clear import clear_sky
from pvledger.physics.sky import ALBEDO

# Lower down, the horizon and the haze decide the light more than the plane does.
MAX_ZENITH_DEG = 78
# One sunny hour may have had a cloud over the site; the middle one of three has not.
MIN_HOURS_PER_CELL = 3
# A month needs this many clock hours to have a shape.
MIN_CELLS_PER_MONTH = 5
# What glass lets through of diffuse light, and of the beam by the cosine of its incidence.
DIFFUSE_THROUGH_GLASS = 0.96
COSINES = np.linspace(0, 1, 101)
BEAM_THROUGH_GLASS = iam.martin_ruiz(np.degrees(np.arccos(COSINES)))


@dataclass(frozen=True)
class Pattern:
    """One typical sunny hour for each month (rows) and clock hour (columns)."""

    site: Site
    months: np.ndarray
    value: np.ndarray
    known: np.ndarray  # cells without enough sunny hours hold a stand-in, and count for nothing
    sun: pd.DataFrame  # a row for each cell

    @cached_property
    def to_sun(self) -> np.ndarray:
        """Unit vectors: east, north and up on the first axis."""
        return normal(self.sun["zenith"].to_numpy(), self.sun["azimuth"].to_numpy()).T.reshape(
            3, *self.value.shape
        )

    def light(self, normals: np.ndarray, glass: bool) -> np.ndarray:
        """A clear sky's light in each cell, on the plane of each row of `normals`, or behind its glass."""
        beam, dome, ground = self._sky
        facing = np.clip(np.tensordot(normals, self.to_sun, axes=1), 0, 1)
        up = normals[:, 2, np.newaxis, np.newaxis]
        diffuse = dome * (1 + up) / 2 + ground * (1 - up) / 2
        if glass:
            facing *= np.interp(facing, COSINES, BEAM_THROUGH_GLASS)
            diffuse *= DIFFUSE_THROUGH_GLASS
        return beam * facing + diffuse

    @cached_property
    def _sky(self) -> np.ndarray:
        """The beam with the sun's halo, the rest of the sky on the horizontal, and the ground's light."""
        zenith, azimuth, extra = (self.sun[x].to_numpy() for x in ("zenith", "azimuth", "extra_normal_kw_m2"))
        clear = clear_sky(self.sun, self.site.latitude, self.site.longitude)
        ghi, height = clear["ghi"].to_numpy(), np.cos(np.radians(zenith))
        # Sunny hours lie between a cloudless sky and Erbs's average one of the same brightness.
        dhi = (clear["dhi"].to_numpy() + irradiance.erbs_driesse(ghi, zenith, dni_extra=extra)["dhi"]) / 2
        dni, airmass = (ghi - dhi) / height, atmosphere.get_relative_airmass(zenith)
        parts = irradiance.perez(0, 0, dhi, dni, extra, zenith, azimuth, airmass, return_components=True)
        dome = parts["poa_isotropic"]
        return np.reshape([(ghi - dome) / height, dome, ALBEDO * ghi], (3, *self.value.shape))


def normal(tilt: np.ndarray | float, azimuth: np.ndarray | float) -> np.ndarray:
    """Unit vectors east, north and up: a row for each direction."""
    tilt, azimuth = np.radians(tilt), np.radians(azimuth)
    return np.column_stack([np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)])


def usable_hours(data: SiteData, signal: np.ndarray, sunny: np.ndarray) -> np.ndarray:
    return np.flatnonzero(sunny & (signal > 0) & (data.sky["zenith"].to_numpy() < MAX_ZENITH_DEG))


def pattern_of(data: SiteData, signal: np.ndarray, sunny: np.ndarray) -> Pattern | None:
    """The pattern of a signal in the sunny hours, if any month has one."""
    usable = usable_hours(data, signal, sunny)
    month = data.days.to_numpy()[usable].astype("datetime64[M]")
    months, row = np.unique(month, return_inverse=True)
    # Hours are consecutive, so their positions give the clock hour.
    cell = row * 24 + usable % 24
    order = np.lexsort((signal[usable], cell))
    cells, first, count = np.unique(cell[order], return_index=True, return_counts=True)
    hour = np.full((len(months), 24), -1)
    hour.flat[cells] = np.where(count >= MIN_HOURS_PER_CELL, usable[order][first + count // 2], -1)
    shaped = (hour >= 0).sum(axis=1) >= MIN_CELLS_PER_MONTH
    if not shaped.any():
        return None
    hour = hour[shaped][:, (hour[shaped] >= 0).any(axis=0)]
    known = hour >= 0
    hour = np.where(known, hour, hour.max(axis=1, keepdims=True))
    return Pattern(data.site, months[shaped], signal[hour], known, data.sky.iloc[hour.ravel()])
