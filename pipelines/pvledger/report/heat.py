"""Day-by-hour heat maps of a site's channels, as logged and after repair."""

import numpy as np

from pvledger.report.colours import ESTIMATED_RAMP, MEASURED_RAMP, NO_DATA, OFF_SCALE, REPAIRED
from pvledger.report.pictures import STEPS, png_address, steps
from pvledger.report.site_rows import CHANNELS, CORRECTED, ESTIMATED, Hours
from pvledger.report.words import Row

EMPTY, BEYOND, MARK = range(2 * STEPS, 2 * STEPS + 3)
# As shares of a scale. Night draw and cloud-edge peaks stay within these; error codes and wrong signs do not.
ON_SCALE = (-0.05, 1.5)
TEMP_ON_SCALE = (-0.4, 1.4)


def heat_maps(hours: Hours, rating_kw: float) -> list[Row]:
    """For each channel that has values: its scale, and a picture `before` and `after`, on that one scale."""
    scales = {"ac": (0, rating_kw, "kW"), "poa": (0, 1.1, "kW/m²"), "temp_module": (-10, 70, "°C")}
    shifted = np.nan_to_num(hours.clean["clock_shift_min"]) != 0
    maps = []
    for channel, column in CHANNELS.items():
        low, high, unit = scales[channel]
        logged, clean, origin = hours.logged[column], hours.clean[column], hours.clean[f"{channel}_origin"]
        was_logged = not np.isnan(logged).all()
        # Estimated irradiation is behind every figure, so it is shown. A modelled temperature says little.
        if not was_logged and (channel != "poa" or np.isnan(clean).all()):
            continue
        limits = TEMP_ON_SCALE if channel == "temp_module" else ON_SCALE
        before, after = (_cells((values - low) / (high - low), limits) for values in (logged, clean))
        after[(origin == ESTIMATED) & (after < STEPS)] += STEPS
        # A zero that was dropped is a repair only if the site was running.
        had_value = ~np.isnan(logged) & ((logged != 0) | (hours.clean["ac_kwh"] > 0))
        replaced = had_value & (np.isnan(clean) | (origin == ESTIMATED))
        repaired = ((origin == CORRECTED) | replaced | shifted).any(axis=1) & was_logged
        scale = {"channel": channel, "low": low, "high": high, "unit": unit}
        as_logged = _picture(before, np.zeros_like(repaired)) if was_logged else None
        maps.append(scale | {"before": as_logged, "after": _picture(after, repaired)})
    return maps


def _cells(shares: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    cells = steps(shares)
    cells[(shares < limits[0]) | (shares > limits[1])] = BEYOND
    cells[np.isnan(shares)] = EMPTY
    return cells


def _picture(cells: np.ndarray, repaired: np.ndarray) -> str:
    """24 rows of hours, an empty one, and one that marks the repaired days."""
    rows = np.vstack([cells.T, np.full(len(cells), EMPTY), np.where(repaired, MARK, EMPTY)])
    return png_address(rows, (MEASURED_RAMP, ESTIMATED_RAMP), (NO_DATA, OFF_SCALE, REPAIRED))
