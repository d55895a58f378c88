"""How a site's yield varies from year to year."""

import numpy as np
from scipy.stats import t as student

# With fewer years, their spread is itself a guess.
MIN_YEARS = 5


def spread(typical_kwh: float, annual_kwh: list[float]) -> dict[str, float]:
    """What half of all years, and nine in ten, should exceed for their weather, and the extremes seen."""
    count = len(annual_kwh)
    extremes = {"lowest_kwh": min(annual_kwh, default=np.nan), "highest_kwh": max(annual_kwh, default=np.nan)}
    if count < MIN_YEARS:
        return {"years": count, "p50_kwh": np.nan, "p90_kwh": np.nan, **extremes}
    # Student's t allows for a mean and a deviation that rest on few years.
    below = student.ppf(0.9, count - 1) * np.std(annual_kwh, ddof=1) * np.sqrt(1 + 1 / count)
    return {"years": count, "p50_kwh": typical_kwh, "p90_kwh": typical_kwh - float(below), **extremes}
