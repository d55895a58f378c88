"""What a shaded pyranometer would have read in the open."""

import numpy as np
import pandas as pd

from pvledger.diagnosis.sensor.comparison import Comparison
from pvledger.physics.sky import horizontal_from_plane, on_plane

# With less of the beam left, dividing by it only magnifies noise.
MIN_BEAM_LEFT = 0.3
# The skies tried against a reading, as shares of a clear sky's irradiation.
SKIES = np.linspace(0.05, 1.1, 12)


def unshaded(
    seen: Comparison, reading: np.ndarray, beam_left: np.ndarray, by_array: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The light in every hour, and where it is an estimate and no longer the reading's own.

    `beam_left` is 1 in the open. `by_array` is NaN where the array is shaded too, or no witness.
    """
    light = reading.copy()
    deep = beam_left < MIN_BEAM_LEFT
    partly = (beam_left < 1) & ~deep
    light[partly] += _beam_hidden(seen, partly, reading[partly], beam_left[partly])
    if deep.any():
        ghi = seen.station_ghi
        if np.isnan(ghi[deep]).any():
            ghi = np.where(np.isnan(ghi), _ghi_by_open_hours(seen, reading, beam_left == 1), ghi)
        # The reading still holds the diffuse light, and only the beam needs another source.
        beam = np.nan_to_num(on_plane(ghi[deep], seen.data.sky[deep], seen.plane).beam)
        by_sky = reading[deep] + beam * (1 - beam_left[deep])
        light[deep] = np.where(np.isnan(by_array[deep]), by_sky, np.maximum(by_array[deep], reading[deep]))
    return light, deep


def _beam_hidden(seen: Comparison, where: np.ndarray, reading: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The beam that the shade took, under the sky that gives the reading with the shade in place."""
    ghi = np.outer(SKIES, seen.clear_ghi[where])
    suns = seen.data.sky.iloc[np.tile(np.flatnonzero(where), len(SKIES))]
    beam, diffuse = (part.reshape(ghi.shape) for part in on_plane(ghi.ravel(), suns, seen.plane))
    readings = np.maximum.accumulate(diffuse + left * beam)
    beams = [np.interp(*hour) for hour in zip(reading, readings.T, beam.T, strict=True)]
    return np.array(beams) * (1 - left)


def _ghi_by_open_hours(seen: Comparison, reading: np.ndarray, in_the_open: np.ndarray) -> np.ndarray:
    """Horizontal irradiation, if each hour was as clear as the nearest in which the sensor saw the sky."""
    known = in_the_open & seen.lit & seen.square_on
    ghi = horizontal_from_plane(np.where(known, reading, np.nan), seen.data.sky, seen.plane)
    clearness = pd.Series(ghi / np.where(known, seen.clear_ghi, np.nan)).clip(upper=SKIES[-1])
    return clearness.interpolate("nearest").bfill().ffill().to_numpy() * seen.clear_ghi
