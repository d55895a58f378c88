from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvledger.demo.design import NAGOYA, SAPPORO, TOKYO
from pvledger.demo.weather import hourly_weather, simulate_weather

YEAR = date(2024, 1, 1), date(2024, 12, 31)


@pytest.mark.parametrize("place", [TOKYO, NAGOYA, SAPPORO])
def test_beam_and_diffuse_make_up_the_global_light(place):
    steps = simulate_weather(place, *YEAR)
    beam = steps["dni"] * np.sin(np.radians(steps["elevation"]))
    np.testing.assert_allclose(beam + steps["dhi"], steps["ghi"], atol=1e-9)
    assert steps.notna().all().all()
    assert (steps[["ghi", "dni", "dhi"]] >= 0).all().all()
    assert (steps.loc[steps["elevation"] <= 0, "ghi"] == 0).all()


def test_sunshine_is_the_time_with_a_beam_over_120_w_m2():
    steps = simulate_weather(TOKYO, *YEAR)
    hours = hourly_weather(steps)
    assert hours["sunshine_h"].sum() == pytest.approx((steps["dni"] > 120).sum() * 5 / 60)
    assert hours["sunshine_h"].max() == pytest.approx(1)


def test_a_year_in_tokyo_has_tokyos_climate():
    hours = hourly_weather(simulate_weather(TOKYO, *YEAR))
    assert 1250 < hours["ghi_kwh_m2"].sum() < 1500
    assert 1750 < hours["sunshine_h"].sum() < 2350
    assert 1000 < hours["precipitation_mm"].sum() < 2300
    assert hours.loc["2024-01", "temp_air_c"].mean() == pytest.approx(5.6, abs=2.5)
    assert hours.loc["2024-08", "temp_air_c"].mean() == pytest.approx(27.7, abs=2.5)
    assert hours.loc[hours["precipitation_mm"] > 0, "sunshine_h"].mean() < 0.01


def test_snow_lies_through_sapporos_winter_and_over_the_new_year():
    depth = simulate_weather(SAPPORO, date(2023, 12, 1), YEAR[1])["snow_depth_cm"]
    assert depth["2024-02"].min() > 0
    assert 30 < depth.max() < 200
    assert depth["2024-06":"2024-09"].max() == 0
    assert depth.diff().abs().max() < 1
    assert simulate_weather(TOKYO, *YEAR)["snow_depth_cm"].mean() < 0.2


def test_a_day_depends_on_the_seed_and_not_on_the_span():
    day = date(2024, 1, 3)
    alone = simulate_weather(SAPPORO, day, day)
    pd.testing.assert_frame_equal(
        alone, simulate_weather(SAPPORO, date(2023, 12, 1), YEAR[1]).loc["2024-01-03"], check_freq=False
    )
    assert not np.allclose(alone["ghi"], simulate_weather(SAPPORO, day, day, seed=1)["ghi"])


def test_a_span_that_runs_backwards_is_refused():
    with pytest.raises(ValueError, match="before the first"):
        simulate_weather(TOKYO, date(2024, 5, 2), date(2024, 5, 1))
