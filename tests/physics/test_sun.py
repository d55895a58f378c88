import numpy as np
import pandas as pd
import pytest
from pvlib import irradiance, solarposition

from pvledger.physics.sun import hourly_sun

TOKYO = (35.69, 139.75)
SYDNEY = (-33.87, 151.21)
QUITO = (-0.18, -78.47)
TROMSO = (69.65, 18.96)


@pytest.mark.parametrize("place", [TOKYO, SYDNEY, QUITO, TROMSO])
def test_the_sun_in_the_middle_of_an_hour_is_where_the_exact_algorithm_has_it(place):
    times = pd.date_range("2023-01-01", "2024-01-01", freq="1013min", tz="UTC")
    ours = hourly_sun(times - pd.Timedelta(minutes=30), *place).set_axis(times).query("sun_up in (0, 1)")
    exact = solarposition.spa_python(ours.index, *place)
    apart = irradiance.aoi(ours["zenith"], ours["azimuth"], exact["zenith"], exact["azimuth"])
    assert apart.max() < 0.05


@pytest.mark.parametrize("place", [TOKYO, SYDNEY, QUITO, TROMSO])
@pytest.mark.parametrize("day", ["2023-03-21", "2023-06-21", "2023-12-21"])
def test_an_hour_is_the_sum_of_its_minutes(place, day):
    minutes = pd.date_range(f"{day} 00:00:30", periods=1440, freq="min", tz="UTC")
    cos_zenith = np.cos(np.radians(solarposition.spa_python(minutes, *place)["zenith"]))
    extra = cos_zenith.clip(lower=0) * irradiance.get_extra_radiation(minutes) / 1000
    sun = hourly_sun(pd.date_range(day, periods=24, freq="h", tz="UTC"), *place)
    np.testing.assert_allclose(sun["sun_up"], (cos_zenith > 0).resample("h").mean(), atol=0.02)
    np.testing.assert_allclose(sun["extra_kwh_m2"], extra.resample("h").mean(), atol=0.005)


def test_the_sun_of_a_partly_lit_hour_is_above_the_horizon():
    sun = hourly_sun(pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC"), *TOKYO)
    twilight = sun[sun["sun_up"].between(0.01, 0.99)]
    assert len(twilight) > 700
    assert twilight["zenith"].max() < 90


def test_no_hours_have_no_sun():
    assert hourly_sun(pd.DatetimeIndex([], tz="UTC"), *TOKYO).empty
