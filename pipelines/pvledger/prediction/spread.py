"""How a site's yield varies from year to year."""

import numpy as np
from scipy.stats import t as student

# With fewer years, their spread is itself a guess.
MIN_YEARS = 5


def p50_and_p90(annual_kwh: list[float]) -> tuple[float, float]:
    """What half of all years, and nine in ten, should exceed for their weather; NaN if the years are too few."""
    count = len(annual_kwh)
    if count < MIN_YEARS:
        return np.nan, np.nan
    mean, deviation = float(np.mean(annual_kwh)), float(np.std(annual_kwh, ddof=1))
    # Student's t allows for a mean and a spread that rest on few years.
    return mean, mean + student.ppf(0.1, count - 1) * deviation * np.sqrt(1 + 1 / count)
