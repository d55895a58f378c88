"""Moving samples to the true clock."""

import numpy as np
import pandas as pd


def shifted(samples: pd.DataFrame, minutes: np.ndarray) -> pd.DataFrame:
    """The samples with each one's `minutes` added to its time, and to its `clock_shift_min`."""
    moved = samples.assign(clock_shift_min=samples.get("clock_shift_min", 0.0) + minutes)
    moved.index = samples.index + np.round(minutes * 60).astype("timedelta64[s]")
    return moved.sort_index(kind="stable")
