"""The mismatch of roof planes that share a tracker, which is taken to find the highest peak."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvledger.prediction.electrical.conditions import Conditions
from pvledger.prediction.electrical.curves import Curves, Module, batches, rated_curve


def compare_wirings(module: Module, conditions: Conditions) -> pd.DataFrame:
    """Each `wiring` with its `dc_kwh`, and its `loss_pct` against a tracker for each plane."""
    wirings = {"tracker_each": _apart, "parallel": _in_parallel, "series": _in_series}
    counts = 1000 * conditions.ratings_kw / rated_curve(module).max_power_w[0]
    kwh = np.zeros(len(wirings))
    for rows in batches(len(conditions.hours)):
        planes = list(map(module.curves, conditions.poa_kw_m2[:, rows], conditions.temp_c[:, rows]))
        kwh += np.array([power(planes, counts) for power in wirings.values()]) @ conditions.hours[rows] / 1000
    return pd.DataFrame({"wiring": list(wirings), "dc_kwh": kwh, "loss_pct": 100 * (1 - kwh / kwh[0])})


def _apart(planes: Sequence[Curves], counts: np.ndarray) -> np.ndarray:
    return counts @ np.array([plane.max_power_w for plane in planes])


def _in_parallel(planes: Sequence[Curves], counts: np.ndarray) -> np.ndarray:
    """Strings of one length, so every module has the same voltage."""
    volts = np.hstack([plane.volts for plane in planes])
    return (volts * np.tensordot(counts, [plane.amperes_at(volts) for plane in planes], 1)).max(axis=1)


def _in_series(planes: Sequence[Curves], counts: np.ndarray) -> np.ndarray:
    """Strings that cross all the planes, so every module has the same current or is bypassed."""
    amperes = np.hstack([plane.amperes for plane in planes])
    return (amperes * np.tensordot(counts, [plane.volts_at(amperes) for plane in planes], 1)).max(axis=1)
