"""A pyranometer's reading, carried to the planes of an array."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvledger.fleet.site import Array, Plane
from pvledger.physics.sky import even_sky_view, horizontal_from_plane, on_plane


def same_plane(one: Plane, other: Plane) -> bool:
    return one.tilt == other.tilt and (one.tilt == 0 or (one.azimuth - other.azimuth) % 360 == 0)


def on_array(
    poa_kwh_m2: pd.Series, sun: pd.DataFrame, sensor: Plane, arrays: Sequence[Array]
) -> pd.DataFrame:
    """The rating-weighted `poa_kwh_m2` on the arrays, and the `ghi_kwh_m2` that the reading implies.

    A plane that is the sensor's gets the reading itself. `ghi_kwh_m2` is NaN where no sky explains it.
    """
    reading = poa_kwh_m2.to_numpy(float)
    ghi = horizontal_from_plane(reading, sun, sensor)
    gain = np.ones(len(reading))
    if not all(same_plane(array, sensor) for array in arrays):
        gains = [_gain(ghi, sun, sensor, array) for array in arrays]
        gain = np.average(gains, axis=0, weights=[array.rating_kw for array in arrays])
    return pd.DataFrame({"poa_kwh_m2": reading * gain, "ghi_kwh_m2": ghi}, index=poa_kwh_m2.index)


def _gain(ghi: np.ndarray, sun: pd.DataFrame, sensor: Plane, plane: Plane) -> np.ndarray:
    """Light on a plane over light on the sensor; that of an even sky where the sky is unknown."""
    seen = on_plane(ghi, sun, sensor).total
    even = np.full(len(ghi), even_sky_view(plane) / even_sky_view(sensor))
    return np.divide(on_plane(ghi, sun, plane).total, seen, out=even, where=seen > 0)
