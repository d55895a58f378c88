import numpy as np
import pandas as pd
import pytest

from pvledger.timeseries.segments import fit_segments


def test_a_step_and_a_ramp_are_found_in_a_series_with_missing_days():
    day = np.arange(20_000, 20_400, 2)
    true = np.select([day < 20_100, day < 20_250], [0, 10], 20 + 0.1 * (day - 20_250))
    daily = pd.Series(true + np.random.default_rng(0).normal(0, 1, len(day)), day)
    segments = fit_segments(daily, 40)
    assert [segment.first for segment in segments] == [20_000, 20_100, 20_250]
    assert [segment.slope for segment in segments] == pytest.approx([0, 0, 0.1], abs=0.01)
    assert [segment.mean for segment in segments] == pytest.approx([0, 10, 27.4], abs=0.4)
    assert not any(segment.slope for segment in fit_segments(daily, 40, min_slope_values=300))
