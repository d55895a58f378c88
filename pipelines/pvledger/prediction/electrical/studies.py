"""What each way of choosing the operating voltage yields, after Oke (2017), and each way of wiring planes.

A tracker that roof planes share is taken to find the highest peak.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvledger.prediction.electrical.conditions import Conditions
from pvledger.prediction.electrical.curves import Curves, Module, batches, rated_curve

LAGS_S = np.arange(1, 6)
MIN_FILL_FACTOR = 0.7
# The fixed voltages tried, as shares of the rated open-circuit voltage.
FIXED_SHARES = np.arange(0.4, 1.05, 0.0025)
NEEDS_SECONDS = "Needs one-second data: give --data."


def control_voltage(fill_factor: float, open_circuit_v: float) -> float:
    """Vc in Oke (2017), equation 1, from rated values. Raises ValueError outside the range of his fit."""
    if fill_factor < MIN_FILL_FACTOR:
        raise ValueError(
            f"Oke's formula needs a fill factor of {MIN_FILL_FACTOR} or more, not {fill_factor:.3f}."
        )
    return open_circuit_v * (88.97 * (fill_factor - MIN_FILL_FACTOR) ** 4 + 0.8613)


def compare_controls(module: Module, conditions: Conditions) -> pd.DataFrame:
    """Each `control` with its `module_voltage_v`, `dc_kwh` and `loss_pct`, or a `note` on why it has none."""
    rated = rated_curve(module)
    try:
        oke_v, refusal = control_voltage(rated.fill_factor[0], rated.open_circuit_v[0]), None
    except ValueError as error:
        oke_v, refusal = np.nan, str(error)
    fixed_v = np.r_[oke_v, FIXED_SHARES * rated.open_circuit_v[0]]
    planes = [_module_wh(module, conditions, plane, fixed_v) for plane in range(len(conditions.ratings_kw))]
    kwh = conditions.ratings_kw @ np.array(planes) / rated.max_power_w[0]
    ideal, lagging, fixed = kwh[0], kwh[1 : 1 + len(LAGS_S)], kwh[1 + len(LAGS_S) :]
    best = np.nanargmax(fixed)
    too_coarse = NEEDS_SECONDS if conditions.seconds is None else None
    rows = [
        ("ideal_tracking", np.nan, ideal, None),
        *((f"tracking_lag_{s}s", np.nan, own, too_coarse) for s, own in zip(LAGS_S, lagging, strict=True)),
        ("oke_voltage", oke_v, fixed[0], refusal),
        ("best_fixed_voltage", fixed_v[best], fixed[best], None),
    ]
    table = pd.DataFrame(rows, columns=["control", "module_voltage_v", "dc_kwh", "note"])
    table.insert(3, "loss_pct", 100 * (1 - table["dc_kwh"] / ideal))
    return table


def _module_wh(module: Module, conditions: Conditions, plane: int, fixed_v: np.ndarray) -> np.ndarray:
    """One module's energy under ideal tracking, then with each lag, then at each fixed voltage."""
    best_v = np.empty(len(conditions.hours))
    energy = np.zeros(1 + len(LAGS_S) + len(fixed_v))
    for rows in batches(len(best_v)):
        curves = module.curves(conditions.poa_kw_m2[plane, rows], conditions.temp_c[plane, rows])
        best_v[rows] = curves.best_volts
        lagging_v = _lagging(best_v, conditions.seconds, rows)
        volts = np.hstack([lagging_v, np.tile(fixed_v, (len(lagging_v), 1))])
        energy += conditions.hours[rows] @ np.c_[curves.max_power_w, volts * curves.amperes_at(volts)]
    return energy


def _lagging(best_v: np.ndarray, seconds: np.ndarray | None, rows: slice) -> np.ndarray:
    """The voltage that was best each lag earlier. After a gap the tracker starts from its first sample."""
    if seconds is None:
        return np.full((len(best_v[rows]), len(LAGS_S)), np.nan)
    return best_v[np.searchsorted(seconds, seconds[rows, np.newaxis] - LAGS_S)]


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
