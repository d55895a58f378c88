import numpy as np
import pandas as pd
import pytest

from pvledger.physics.clear import clear_level, clear_sky, looks_clear
from pvledger.physics.sun import hourly_sun

TOKYO = (35.692, 139.75)


def clear_days(start, days):
    sun = hourly_sun(pd.date_range(start, periods=24 * days, freq="h", tz="UTC"), *TOKYO)
    return sun, clear_sky(sun, *TOKYO)


def test_a_clear_equinox_lets_about_seven_tenths_through():
    sun, light = clear_days("2024-03-20", 1)
    assert light["ghi"].sum() / sun["extra_kwh_m2"].sum() == pytest.approx(0.71, abs=0.05)
    assert (light[sun["sun_up"] == 0] == 0).all(axis=None)


def test_beam_and_diffuse_add_up():
    sun, light = clear_days("2024-06-20", 1)
    np.testing.assert_allclose(light["dni"] * np.cos(np.radians(sun["zenith"])) + light["dhi"], light["ghi"])


def test_clear_days_are_told_from_broken_ones_at_any_scale():
    ghi = clear_days("2024-05-31 15:00", 40)[1]["ghi"].to_numpy()
    clear = (np.arange(40) % 2 == 0).repeat(24)
    signal = 7 * ghi * np.where(clear, 1, np.random.default_rng(0).uniform(0.2, 0.85, len(ghi)))
    high = ghi > 0.3
    np.testing.assert_allclose(clear_level(signal)[high], 7 * ghi[high], rtol=0.1)
    assert looks_clear(signal)[high & clear].mean() > 0.95
    assert not looks_clear(signal)[high & ~clear].any()


def test_a_few_days_have_no_clear_level():
    assert not looks_clear(clear_days("2024-06-01", 5)[1]["ghi"].to_numpy()).any()
