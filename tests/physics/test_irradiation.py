import numpy as np
import pandas as pd
import pytest

from pvledger.fleet.site import Array, Plane
from pvledger.physics.irradiation import on_array
from pvledger.physics.sky import clear_sky_ghi, on_plane
from pvledger.physics.sun import hourly_sun

SUN = hourly_sun(pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC"), 35.69, 139.75)
# Each day, from local midnight, has a weather of its own.
DAYS = np.random.default_rng(2).choice([0.2, 0.5, 0.9, 1.0], 366)
GHI = clear_sky_ghi(SUN) * DAYS[(np.arange(len(SUN)) + 9) // 24]
EAST = Array(tilt=25, azimuth=90, rating_kw=3)
WEST = Array(tilt=25, azimuth=270, rating_kw=2)
LEVEL = Plane(tilt=0, azimuth=180)


def light_on(plane):
    return pd.Series(on_plane(GHI, SUN, plane).total, SUN.index)


def test_an_array_in_the_sensors_plane_gets_the_very_reading():
    reading = light_on(EAST) * 1.5
    np.testing.assert_array_equal(on_array(reading, SUN, EAST, [EAST, EAST])["poa_kwh_m2"], reading)


def test_a_level_sensor_is_carried_to_each_plane_by_its_rating():
    light = on_array(light_on(LEVEL), SUN, LEVEL, [EAST, WEST])
    np.testing.assert_allclose(light["poa_kwh_m2"], 0.6 * light_on(EAST) + 0.4 * light_on(WEST), atol=0.002)
    np.testing.assert_allclose(light["ghi_kwh_m2"], GHI, atol=0.002)


def test_an_east_sensor_does_not_starve_the_west_roof_of_its_evenings():
    light = on_array(light_on(EAST), SUN, EAST, [EAST, WEST])
    true = 0.6 * light_on(EAST) + 0.4 * light_on(WEST)
    assert light["poa_kwh_m2"].sum() == pytest.approx(true.sum(), rel=0.015)


@pytest.mark.parametrize("hours", [0, 1, 12, 200])
def test_light_is_missing_only_where_the_reading_is(hours):
    reading = light_on(EAST).mask(np.arange(len(SUN)) % 5 == 0).iloc[7 : 7 + hours]
    light = on_array(reading, SUN.iloc[7 : 7 + hours], EAST, [EAST, WEST])
    np.testing.assert_array_equal(light["poa_kwh_m2"].isna(), reading.isna())
