"""The simulator's five-minute time grid, and seeded noise on it."""

import zlib
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

TIMEZONE = "Asia/Tokyo"
STEP_MINUTES = 5
STEPS_PER_HOUR = 60 // STEP_MINUTES


@lru_cache(maxsize=16)
def steps_of(year: int) -> pd.DatetimeIndex:
    """The start of every step of a calendar year."""
    start, end = f"{year}-01-01", f"{year + 1}-01-01"
    return pd.date_range(start, end, freq=f"{STEP_MINUTES}min", inclusive="left", tz=TIMEZONE, name="time")


def years_of(first_day: date, last_day: date) -> range:
    if last_day < first_day:
        raise ValueError(f"The last day, {last_day}, is before the first, {first_day}.")
    return range(first_day.year, last_day.year + 1)


def during(times: pd.DatetimeIndex, first_day: date, last_day: date) -> np.ndarray:
    """True on the local days from first_day to last_day, both included."""
    start = pd.Timestamp(first_day, tz=TIMEZONE)
    end = pd.Timestamp(last_day + timedelta(days=1), tz=TIMEZONE)
    return (times >= start) & (times < end)


def means(steps: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """Means over whole intervals, labelled by their starts. An hour's mean kW is its kWh."""
    count = minutes // STEP_MINUTES
    columns = {name: steps[name].to_numpy().reshape(-1, count).mean(axis=1) for name in steps}
    return pd.DataFrame(columns, index=steps.index[::count])


def generator(seed: int, year: int, purpose: str) -> np.random.Generator:
    """A stream for each year and purpose, so that no day depends on what else was simulated."""
    return np.random.default_rng([seed, year, zlib.crc32(purpose.encode())])


def red_noise(random: np.random.Generator, size: int, memory_hours: float) -> np.ndarray:
    """Gaussian noise of unit variance whose correlation falls to 1/e in memory_hours."""
    kept = np.exp(-1 / (memory_hours * STEPS_PER_HOUR))
    shocks = random.standard_normal(size)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1.0], [1.0, -kept], shocks)
