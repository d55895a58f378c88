import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvledger.losses.daylight import CHANNELS
from pvledger.losses.ledger import hourly_ledger
from pvledger.losses.periods import factors, roll_up
from pvledger.physics.causes import FACTOR_COLUMNS, LOSS_COLUMNS
from tests.losses.planted import SITE, planted_year, with_sun

LOGGED = [*CHANNELS, "temp_module_c"]
YEAR = planted_year((60, 140, 40))[0]

sites = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["robust", "published"]),
        "dc_loss_pct": st.sampled_from([None, 1.5]),
        "timezone": st.sampled_from(["Asia/Tokyo", "Australia/Adelaide"]),
    }
).map(lambda keys: SITE.model_copy(update=keys))
# A channel, its first day, its days, and what it is multiplied by.
faults = st.tuples(
    st.sampled_from(LOGGED),
    st.integers(0, 40),
    st.integers(1, 90),
    st.sampled_from([0, np.nan, -0.01, 0.3, 1.5]),
)


@st.composite
def tables(draw):
    first = draw(st.integers(0, 6000))
    hours = YEAR[LOGGED].iloc[first : first + draw(st.sampled_from([2000, 900, 50, 1]))].copy()
    for channel, day, days, scale in draw(st.lists(faults, max_size=4)):
        hours.loc[hours.index[day * 24 : (day + days) * 24], channel] *= scale
    site = draw(sites)
    return roll_up(hourly_ledger(with_sun(hours), site), site)


def tables_of(hours):
    return roll_up(hourly_ledger(hours, SITE), SITE)


def assert_factors_multiply_to_k(books, month_factors):
    lit = books["reference_kwh"].to_numpy() > 0
    k = books["ac_kwh"][lit] / books["reference_kwh"][lit]
    np.testing.assert_allclose(np.nanprod(month_factors[lit], axis=1), k, atol=1e-6)
    assert np.isnan(month_factors[~lit]).all()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(tables())
def test_every_row_balances(tables):
    for table in tables.values():
        spent = table["ac_kwh"] + table[list(LOSS_COLUMNS)].sum(axis="columns")
        np.testing.assert_allclose(spent, table["reference_kwh"], rtol=0, atol=1e-6, equal_nan=False)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(tables())
def test_a_months_factors_multiply_to_k(tables):
    monthly = tables["losses_monthly"]
    assert_factors_multiply_to_k(monthly, monthly[list(FACTOR_COLUMNS)].to_numpy())


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 5), st.lists(st.sampled_from([np.nan, -1, 0, 0.1, 1, 2]), min_size=12, max_size=12))
def test_factors_multiply_to_k_though_the_chain_runs_dry(reference, losses):
    books = pd.DataFrame([[*losses, 0]], columns=LOSS_COLUMNS)
    books = books.assign(reference_kwh=reference, ac_kwh=reference - np.nansum(losses))
    assert_factors_multiply_to_k(books, factors(books))


def test_a_factor_is_energy_out_over_energy_in():
    books = pd.DataFrame(np.nan, index=[0], columns=LOSS_COLUMNS).assign(
        reference_kwh=100, loss_shading_kwh=20, loss_temperature_kwh=-8, loss_inverter_kwh=22, ac_kwh=66
    )
    assert pd.Series(factors(books)[0], FACTOR_COLUMNS).dropna().to_dict() == pytest.approx(
        {"factor_shading": 0.8, "factor_temperature": 1.1, "factor_inverter": 0.75}
    )


def test_days_and_months_are_the_sites_own():
    tables = tables_of(YEAR)
    assert list(tables["losses_daily"]["date"]) == list(pd.date_range("2023-01-01", "2023-12-31"))
    assert list(tables["losses_monthly"]["month"]) == list(pd.date_range("2023-01", "2023-12", freq="MS"))
    new_year = YEAR.iloc[:24]
    assert tables["losses_daily"]["reference_kwh"][0] == pytest.approx(4 * new_year["poa_kwh_m2"].sum())
    dark_hours = (new_year["sun_up"] == 0).sum()
    assert tables["losses_daily"]["night_consumption_kwh"][0] == pytest.approx(0.012 * dark_hours)
    assert (tables["losses_monthly"]["coverage"] == 1).all()


def test_days_without_data_lower_coverage_and_are_no_loss():
    hours = YEAR.copy()
    hours.loc["2023-06-10 15:00Z":"2023-06-25 15:00Z", "ac_kwh"] = np.nan
    tables = tables_of(hours)
    june, whole_june = tables["losses_monthly"].iloc[5], tables_of(YEAR)["losses_monthly"].iloc[5]
    assert len(tables["losses_daily"]) == 350
    assert june["coverage"] == pytest.approx(0.5, abs=0.01)
    assert june["performance_ratio"] == pytest.approx(whole_june["performance_ratio"], abs=0.02)


def test_a_month_just_begun_is_covered_only_in_part():
    assert tables_of(YEAR.iloc[:72])["losses_monthly"]["coverage"].item() == pytest.approx(3 / 31, abs=0.005)


def test_a_cause_that_cannot_be_told_stays_null_in_every_sum():
    for table in tables_of(YEAR).values():
        assert table["loss_dc_circuit_kwh"].isna().all()
