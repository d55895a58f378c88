import numpy as np
import pandas as pd
import pytest

from pvledger.fleet.site import Array, Site
from pvledger.physics.sky import clear_sky_ghi
from pvledger.physics.sun import hourly_sun
from pvledger.prediction.electrical import curves as tables
from pvledger.prediction.electrical.conditions import Conditions, from_history
from pvledger.prediction.electrical.curves import rated_curve
from pvledger.prediction.electrical.modules import CONCENTRATOR, FLAT, Datasheet, MeasuredModule, NawataArray
from pvledger.prediction.electrical.studies import compare_controls, compare_wirings, control_voltage


def conditions(poa, temp=25.0, ratings=(1,), seconds=None):
    poa = np.atleast_2d(poa).astype(float)
    return Conditions(np.array(ratings), poa, poa * 0 + temp, np.ones(poa.shape[1]), seconds)


def controls(module, given):
    return compare_controls(module, given).set_index("control")


def wiring_losses(given):
    return compare_wirings(FLAT, given).set_index("wiring")["loss_pct"]


def test_nawatas_array_is_13_8_percent_efficient_at_30_c_and_9_3_at_60():
    array = NawataArray()
    watts = 200 * array.curves(np.full(2, 0.6), np.array([30.0, 60.0])).amperes_at(np.array([200.0]))[:, 0]
    assert 100 * watts / (600 * 10.5) == pytest.approx([13.8, 9.3], abs=0.05)


def test_okes_module_is_held_at_61_6_volts():
    assert control_voltage(0.82, 70) == pytest.approx(61.6, abs=0.05)
    table = controls(CONCENTRATOR, conditions([0.8]))
    assert table.loc["oke_voltage", "module_voltage_v"] == pytest.approx(61.6, abs=0.1)


def test_okes_formula_is_refused_below_a_fill_factor_of_0_7():
    with pytest.raises(ValueError, match=r"0\.7 or more"):
        control_voltage(0.699, 70)
    table = controls(Datasheet(voc=40, isc=9, vmp=30, imp=8, voc_coefficient=-0.33), conditions([0.8]))
    assert table.loc["oke_voltage", ["module_voltage_v", "dc_kwh", "loss_pct"]].isna().all()
    assert "fill factor" in table.loc["oke_voltage", "note"]
    assert table.loc["best_fixed_voltage", "dc_kwh"] > 0


@pytest.mark.parametrize(
    "sheet", [FLAT, CONCENTRATOR, Datasheet(voc=39.5, isc=14, vmp=33.6, imp=13.45, voc_coefficient=-0.25)]
)
def test_the_diode_gives_back_its_datasheet(sheet):
    curves = sheet.curves(np.ones(2), np.array([25.0, 65.0]))
    assert curves.max_power_w[0] == pytest.approx(sheet.vmp * sheet.imp, rel=0.01)
    assert curves.open_circuit_v == pytest.approx(
        sheet.voc * np.array([1, 1 + 0.4 * sheet.voc_coefficient]), rel=0.01
    )


@pytest.mark.parametrize("module", [FLAT, CONCENTRATOR, NawataArray()])
def test_interpolated_curves_are_within_1_percent_of_the_diodes_maximum_power(module):
    four = tuple(
        module.curves(np.array([poa]), np.array([temp])) for temp in (20.0, 50.0) for poa in (0.2, 1)
    )
    poa, temp = (grid.ravel() for grid in np.meshgrid(np.linspace(0.05, 1.1, 22), np.linspace(0, 70, 8)))
    moved = MeasuredModule((0.2, 1), (20, 50), four).curves(poa, temp)
    assert moved.max_power_w == pytest.approx(module.curves(poa, temp).max_power_w, rel=0.01)


def test_in_steady_rated_light_only_a_wrong_voltage_loses():
    table = controls(FLAT, conditions(np.ones(10), ratings=[4], seconds=np.arange(10.0)))
    assert table.loc["ideal_tracking", "dc_kwh"] == pytest.approx(40)
    assert table["loss_pct"].drop("oke_voltage").abs().max() < 0.03
    assert table.loc["best_fixed_voltage", "module_voltage_v"] == pytest.approx(FLAT.vmp, rel=0.01)
    assert table.loc["oke_voltage", "loss_pct"] > 1


def test_light_that_repeats_every_two_seconds_costs_only_the_odd_lags(monkeypatch):
    monkeypatch.setattr(tables, "BATCH_ROWS", 7)
    loss = controls(FLAT, conditions([1, 0.02] * 200, seconds=np.arange(400.0)))["loss_pct"]
    assert loss[["tracking_lag_2s", "tracking_lag_4s"]].max() < 0.01
    assert loss[["tracking_lag_1s", "tracking_lag_3s", "tracking_lag_5s"]].min() > 1


def test_a_tracker_does_not_lag_across_a_gap():
    loss = controls(FLAT, conditions([0.02, 1, 1], seconds=np.array([0.0, 600, 601])))["loss_pct"]
    assert loss.filter(like="lag").max() == pytest.approx(0, abs=1e-9)


def test_equal_planes_lose_nothing_however_they_are_wired():
    assert wiring_losses(conditions([[0.1, 0.5, 1]] * 2, ratings=[1, 3])).abs().max() < 1e-9


def test_a_plane_in_half_the_light_costs_a_third_in_series_and_little_in_parallel():
    loss = wiring_losses(conditions([[1], [0.5]], ratings=[1, 1]))
    # Both run at the dim plane's current: 2 × 0.5 of 1.5, and a little more for the bright one's voltage.
    assert 25 < loss["series"] < 100 / 3
    assert 0 <= loss["parallel"] < 0.5


def test_a_dark_plane_in_series_is_bypassed():
    assert wiring_losses(conditions([[1], [0]], ratings=[1, 1]))["series"] == pytest.approx(0, abs=0.01)


def test_a_month_given_twice_or_with_holes_still_counts_once_in_the_year():
    site = Site(id="a", latitude=35, longitude=137, arrays=[Array(tilt=25, azimuth=180, rating_kw=4)])
    sun = hourly_sun(pd.date_range("2021-01-01", "2022-07-01", freq="h", tz="UTC", inclusive="left"), 35, 137)
    hours = sun.assign(ghi_kwh_m2=0.6 * clear_sky_ghi(sun), temp_air_c=15.0, wind_speed_m_s=np.nan)
    holed = hours.assign(ghi_kwh_m2=hours["ghi_kwh_m2"].mask(hours.index.day % 10 == 5))
    year, longer = (from_history(history, site) for history in (hours[:"2021-12-31"], holed))
    assert year.hours.max() == pytest.approx(1)
    assert longer.poa_kw_m2 @ longer.hours == pytest.approx(year.poa_kw_m2 @ year.hours, rel=0.005)


def test_the_rated_curve_of_the_concentrator_has_okes_power_and_fill_factor():
    curve = rated_curve(CONCENTRATOR)
    assert (curve.max_power_w[0], curve.fill_factor[0]) == pytest.approx((280, 0.82), rel=0.005)
