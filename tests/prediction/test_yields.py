from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvledger.demo.design import TOKYO
from pvledger.demo.simulation import registry_entry
from pvledger.demo.weather import hourly_weather, simulate_weather
from pvledger.physics.sun import hourly_sun
from pvledger.prediction.climate import typical_year, whole_months
from pvledger.prediction.factors import DEFAULT, JIS, fleet_factors
from pvledger.prediction.yields import monthly_yield, spread
from tests.sites import site

SITE = registry_entry(site())


@pytest.fixture(scope="module")
def hours():
    weather = hourly_weather(simulate_weather(TOKYO, date(2023, 1, 1), date(2023, 12, 31))).tz_convert("UTC")
    return weather.join(hourly_sun(weather.index, TOKYO.latitude, TOKYO.longitude))


def year(hours, factors=None, **keys):
    return monthly_yield(typical_year(hours), SITE.model_copy(update=keys), factors).sum()


@pytest.mark.parametrize("keys", [{}, {"inverter_kw": 2.5}])
def test_the_condensed_year_yields_what_its_hours_do_and_its_books_balance(hours, keys):
    lit = hours[hours["sun_up"] > 0]
    every_hour = lit.assign(month_of_year=lit.index.tz_convert("Asia/Tokyo").month, hours=1.0)
    exact, condensed = monthly_yield(every_hour, SITE.model_copy(update=keys)).sum(), year(hours, **keys)
    assert condensed["expected_kwh"] == pytest.approx(exact["expected_kwh"], rel=0.005)
    assert condensed["expected_kwh"] + condensed.filter(like="loss_").sum() == pytest.approx(
        condensed["reference_kwh"]
    )
    assert (condensed["loss_clipping_kwh"] > 100) == bool(keys)


def test_jis_is_the_product_of_its_printed_factors_and_the_temperatures(hours):
    books = year(hours, JIS, temp_coefficient=0)
    assert books["expected_kwh"] / books["reference_kwh"] == pytest.approx(0.97 * 0.95 * 0.94 * 0.97 * 0.90)


def test_shade_and_downtime_are_allowed_for_only_where_stated(hours):
    plain, allowed = year(hours), year(hours, shade_allowance_pct=10, downtime_allowance_pct=2)
    assert plain[["loss_shading_kwh", "loss_outage_kwh"]].tolist() == [0, 0]
    assert allowed["expected_kwh"] / plain["expected_kwh"] == pytest.approx(0.9 * 0.98, abs=0.003)


def test_a_short_gap_is_made_up_and_a_month_with_a_long_one_is_null(hours):
    holes = hours.copy()
    for first, last in (("2023-05-10", "2023-05-11"), ("2023-08-01", "2023-08-10")):
        holes.loc[first:last, "ghi_kwh_m2"] = np.nan
    whole, holed = (monthly_yield(typical_year(whole_months(one)), SITE) for one in (hours, holes))
    assert holed.index[holed["expected_kwh"].isna()].tolist() == [8]
    assert holed["expected_kwh"][5] == pytest.approx(whole["expected_kwh"][5], rel=0.04)


def test_p90_is_students_bound_and_needs_five_years():
    assert spread(100, [90, 95, 100, 105, 110])["p90_kwh"] == pytest.approx(
        100 - 1.533 * 7.906 * 1.095, abs=0.02
    )
    assert np.isnan(spread(100, [90, 95, 105, 110])["p90_kwh"])


def test_a_factor_comes_from_three_comparable_other_sites_or_stays_the_default():
    causes = dict.fromkeys(
        ["shading", "angle", "mismatch", "temperature", "inverter", "outage", "snow"], 0.99
    )
    place = {"latitude": 35.7, "longitude": 139.7, "tilt": 30, "azimuth": 180, "temp_coefficient": -0.41}
    columns = {"other": [0.5, 0.9, 0.92, 0.94, 0.3], "mounting": ["roof", "roof", "roof", "rack", "rack"]}
    factors = fleet_factors(pd.DataFrame(causes | place | columns, index=[SITE.id, "b", "c", "d", "e"]), SITE)
    assert (factors.values["other"], factors.sites["other"]) == (pytest.approx(0.92), 3)
    assert "temperature" not in factors.sites
    assert fleet_factors(pd.DataFrame(causes | place | columns)[:2], SITE) == DEFAULT
