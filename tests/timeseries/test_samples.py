import numpy as np
import pandas as pd
import pytest

from pvledger.timeseries.samples import by_hour, hours_spanned, measurements_table, period_totals


def samples(first, count, minutes, **columns):
    index = pd.date_range(first, periods=count, freq=f"{minutes}min", tz="UTC")
    return pd.DataFrame({"seconds": minutes * 60.0, **columns}, index)


def test_a_sample_across_the_hour_is_divided_between_both():
    found = measurements_table(samples("2024-05-14 00:30", 2, 60, ac_kw=[2, 4]))
    assert found["ac_kwh"].tolist() == [1, 3, 2]
    assert found["coverage"].tolist() == [0.5, 1, 0.5]


def test_a_mean_is_over_the_logged_part_of_the_hour():
    logged = samples("2024-05-14", 4, 15, ac_kw=[4, np.nan, np.nan, 2], temp_air_c=[10, 20, 30, np.nan])
    means, shares = by_hour(logged, hours_spanned(logged))
    assert means.iloc[0].tolist() == [3, 20]
    assert shares.iloc[0].tolist() == [0.5, 0.75]


def test_samples_outside_the_hours_asked_for_are_left_out():
    logged = samples("2024-05-14", 3, 60, ac_kw=[1, 2, 3])
    assert by_hour(logged, hours_spanned(logged)[1:2])[0]["ac_kw"].tolist() == [2]


def test_an_unlogged_hour_has_no_row():
    found = measurements_table(samples("2024-05-14", 3, 60, ac_kw=[1, np.nan, 0]))
    assert found["time"].dt.hour.tolist() == [0, 2]


@pytest.mark.parametrize("minutes", [1, 7, 25, 60])
def test_hours_hold_all_the_energy_of_their_samples(minutes):
    power = np.random.default_rng(minutes).uniform(0, 5, 200)
    found = measurements_table(samples("2024-05-14 00:13", 200, minutes, ac_kw=power))
    assert found["ac_kwh"].sum() == pytest.approx(power.sum() * minutes / 60)


def test_a_total_counts_only_if_its_whole_period_is_there():
    start = pd.Timestamp("2024-05-14", tz="UTC").timestamp()
    day = samples("2024-05-14", 24, 60, ac_total_kw=0.5, total_start=start, total_end=start + 86_400)
    assert period_totals(day).to_numpy().tolist() == [[12, 24]]
    assert period_totals(day[1:]).empty
