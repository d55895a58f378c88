from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvledger.demo.catalogue import CATALOGUE, EAST_BUILDING, roof
from pvledger.demo.design import SimulatedSite
from pvledger.demo.simulation import simulate

YEAR = date(2024, 1, 1), date(2024, 12, 31)
HEALTHY = SimulatedSite("a")


def year_of(**changes):
    return simulate(replace(HEALTHY, **changes), *YEAR)


def shares(truth):
    return truth.sum() / truth["reference_kwh"].sum()


@pytest.mark.parametrize("site", CATALOGUE, ids=lambda site: site.id)
def test_the_truth_balances_in_every_hour(site):
    truth = simulate(site, *YEAR).truth
    losses = truth.filter(regex="^loss_")
    np.testing.assert_allclose(truth["ac_kwh"] + losses.sum(axis=1), truth["reference_kwh"], atol=1e-9)
    assert truth.notna().all().all()
    # Cold is a gain, and so are modules that the registry does not list.
    unlisted = any(fault.kind == "rating_suspect" for fault in site.faults)
    gains = ["loss_temperature_kwh", *["loss_other_kwh"] * unlisted]
    assert (losses.drop(columns=gains) >= -1e-12).all().all()


def test_a_healthy_roof_has_the_losses_of_a_modern_system():
    share = shares(year_of().truth)
    assert 0.78 < share["ac_kwh"] < 0.86
    assert share["loss_shading_kwh"] == share["loss_outage_kwh"] == 0
    assert share["loss_other_kwh"] == pytest.approx(0.06 * (1 - share["loss_angle_kwh"]))
    assert 0.04 < share["loss_inverter_kwh"] < 0.06


def test_heat_costs_in_summer_and_cold_gains_in_winter():
    truth = year_of(mounting="rack").truth
    assert truth.loc["2024-08", "loss_temperature_kwh"].sum() > 0
    assert truth.loc["2024-01", "loss_temperature_kwh"].sum() < 0


def test_the_nights_draw_is_logged_and_kept_out_of_the_balance():
    simulation = year_of()
    assert (simulation.log["ac"].at_time("01:00") == -0.004).all()
    night = simulation.truth.at_time("01:00")
    np.testing.assert_allclose(night["night_consumption_kwh"], 0.004)
    np.testing.assert_allclose(night["ac_kwh"], 0, atol=1e-12)


def test_a_building_in_the_east_shades_the_mornings_and_not_the_sensor():
    shaded = year_of(shade=(EAST_BUILDING,))
    loss = shaded.truth["loss_shading_kwh"]
    assert loss.between_time("05:00", "10:00").sum() > 100
    assert loss.between_time("12:00", "23:00").sum() == 0
    pd.testing.assert_series_equal(shaded.log["poa"], year_of().log["poa"])


def test_two_planes_give_the_sum_of_each_and_the_sensor_is_on_the_first():
    east, west = roof(3, 25, 100), roof(2, 25, 260)
    both, first, second = (year_of(arrays=arrays) for arrays in (east + west, east, west))
    np.testing.assert_allclose(both.truth["dc_kwh"], first.truth["dc_kwh"] + second.truth["dc_kwh"])
    pd.testing.assert_series_equal(both.log["poa"], first.log["poa"])


@pytest.mark.parametrize("interval", [5, 15, 60])
def test_the_log_is_the_truth_with_about_one_per_cent_of_noise(interval):
    simulation = year_of(interval=interval)
    assert len(simulation.log) == 366 * 24 * 60 // interval
    bright = simulation.truth["poa_kwh_m2"] > 0.3
    error = (simulation.log["poa"].resample("h").mean() / simulation.truth["poa_kwh_m2"] - 1)[bright]
    assert abs(error.mean()) < 0.001
    assert 0.006 < error.std() < 0.012


@pytest.mark.parametrize(("stamp", "to_middle"), [("start", 15), ("instant", 0)])
def test_a_rows_label_is_its_start_or_its_instant(stamp, to_middle):
    def centre_minute(power):
        return np.average(power.index.hour * 60 + power.index.minute, weights=power)

    fine = centre_minute(year_of(interval=5).log["poa"]) + 2.5
    assert centre_minute(year_of(interval=30, stamp=stamp).log["poa"]) + to_middle == pytest.approx(
        fine, abs=1
    )


def test_a_site_sees_its_stations_weather_with_cloud_of_its_own():
    simulation = year_of(channels=("ghi", "ac"), interval=60)
    assert list(simulation.log) == ["ghi", "ac"]
    site, station = simulation.log["ghi"], simulation.weather["ghi_kwh_m2"]
    assert site.sum() == pytest.approx(station.sum(), rel=0.01)
    assert 0.015 < (site - station)[station > 0].std() < 0.06


def test_a_history_can_grow_without_changing_its_past():
    short = simulate(HEALTHY, date(2024, 1, 1), date(2024, 1, 9))
    long = simulate(HEALTHY, date(2023, 12, 20), date(2024, 2, 1))
    for part, whole in ((short.log, long.log), (short.truth, long.truth)):
        pd.testing.assert_frame_equal(part, whole.loc["2024-01-01":"2024-01-09"], check_freq=False)


def test_an_interval_off_the_grid_is_refused():
    with pytest.raises(ValueError, match="interval is 7"):
        SimulatedSite("a", interval=7)
