"""From verdicts on single days to the days that a lasting fault covers."""

import numpy as np
import pandas as pd

from pvledger.timeseries.runs import run_bounds


def day_numbers(days: pd.DatetimeIndex) -> np.ndarray:
    """Local days, counted from the first."""
    numbers = days.to_numpy().astype("datetime64[D]").astype(int)
    return numbers - numbers[:1].sum()


def daily_sum(day: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(day, np.nan_to_num(values))


def daily_max(day: np.ndarray, values: np.ndarray) -> np.ndarray:
    """NaN for a day without values."""
    highest = np.full(day.max(initial=-1) + 1, np.nan)
    np.fmax.at(highest, day, values)
    return highest


def lasting(faulty: np.ndarray, sound: np.ndarray, min_days: int) -> list[slice]:
    """The runs of at least `min_days` faulty days. A day that is neither goes with the nearer that is."""
    judged = np.flatnonzero(faulty | sound)
    firsts, lasts = run_bounds(faulty[judged])
    edges = np.r_[0, (judged[1:] + judged[:-1] + 1) // 2, len(faulty)]
    return [
        slice(int(edges[first]), int(edges[last + 1]))
        for first, last in zip(firsts, lasts, strict=True)
        if faulty[judged[first]] and last - first + 1 >= min_days
    ]


def in_runs(day: np.ndarray, runs: list[slice], margin_days: int = 0) -> np.ndarray:
    inside = np.zeros(day.max(initial=-1) + 1, bool)
    for run in runs:
        inside[max(run.start - margin_days, 0) : run.stop + margin_days] = True
    return inside[day]
