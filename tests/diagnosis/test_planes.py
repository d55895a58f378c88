import re
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from pvledger.demo.design import Obstacle
from pvledger.demo.faults.sensor import SensorAskew, WrongRegistry
from pvledger.demo.faults.wiring import Scaled
from pvledger.demo.simulation import simulate
from pvledger.diagnosis.chain import poa_on_array, site_data
from pvledger.diagnosis.findings import findings_table
from pvledger.diagnosis.planes.check import PlanesModel, planes
from pvledger.diagnosis.site_data import Origin, SiteData
from pvledger.fleet.site import Array, Plane
from pvledger.physics.clear import clear_sky
from pvledger.physics.sky import on_plane
from pvledger.physics.sun import hourly_sun
from pvledger.timeseries.samples import SAMPLE_COLUMN
from tests.diagnosis.later import between, stored_fit
from tests.sites import YEAR, site, station_weather

# The simulated sky is not the one that the fit assumes, and no real one is.
TILT_ERROR_DEG = 7
EAST_HILL = (Obstacle(60, 150, 35),)
EAST_AND_WEST = (Array(rating_kw=2, tilt=25, azimuth=95), Array(rating_kw=2, tilt=25, azimuth=275))


def roof(tilt, azimuth):
    return (Array(rating_kw=4, tilt=tilt, azimuth=azimuth),)


@cache
def simulated(design):
    return simulate(replace(design, stamp="start"), *YEAR)


def data_of(design, station=True, days=366, late_min=0, **keys):
    simulation = simulated(design)
    samples = simulation.log.tz_convert("UTC").rename(columns=SAMPLE_COLUMN).iloc[: 24 * days]
    samples = samples.set_axis(samples.index + pd.Timedelta(minutes=late_min))
    weather = station_weather(simulation) if station else None
    entry = simulation.site.model_copy(update=keys)
    sky = site_data(samples, entry, samples.index, weather).sky
    blank = dict.fromkeys(["poa_kwh_m2", "dc_kwh", "temp_module_c", "temp_air_c", "wind_speed_m_s"], np.nan)
    hourly = samples.rename(columns={"poa_kw_m2": "poa_kwh_m2", "dc_kw": "dc_kwh", "ac_kw": "ac_kwh"})
    return SiteData(entry, sky, samples, sky.assign(**blank).assign(**hourly, poa_origin=Origin.measured))


def poa_error(data, design):
    poa = poa_on_array(data).data.hours["poa_kwh_m2"].to_numpy()
    truth = simulated(design).truth["poa_kwh_m2"].reindex(data.sky.index).to_numpy()
    return np.nansum(np.abs(poa - truth)) / truth.sum()


@pytest.mark.parametrize("station", [True, False])
@pytest.mark.parametrize(("tilt", "azimuth"), [(30, 135), (35, 215), (10, 180)])
def test_a_pyranometer_in_another_plane_is_found_and_its_light_carried_over(tilt, azimuth, station):
    design = site("a", SensorAskew(*YEAR, tilt, azimuth))
    before = data_of(design, station)
    after, [finding] = planes(before)
    assert (finding.kind, finding.corrected) == ("sensor_misaligned", True)
    assert (finding.start_date, finding.end_date) == YEAR
    assert finding.value == pytest.approx(azimuth, abs=6)
    assert after.site.sensor.tilt == pytest.approx(tilt, abs=TILT_ERROR_DEG)
    assert after.site.arrays == before.site.arrays
    assert poa_error(after, design) < poa_error(before, design) / 2


def test_a_wrong_registry_is_one_finding_and_the_sensor_turns_with_the_array():
    after, [finding] = planes(data_of(site("a", WrongRegistry(*YEAR), arrays=roof(30, 230))))
    assert (finding.kind, finding.corrected) == ("array_orientation", True)
    assert finding.value == after.fitted["fitted_azimuth"] == pytest.approx(230, abs=4)
    assert (after.site.sensor.azimuth, after.site.arrays[0].azimuth) == (finding.value, finding.value)


def test_a_sensor_that_is_stated_rightly_stays_where_it_is_when_the_array_is_not():
    design = site("a", WrongRegistry(*YEAR), arrays=roof(30, 230))
    sensor = Plane(tilt=30, azimuth=230)
    after, [finding] = planes(data_of(design, sensor=sensor))
    assert finding.kind == "array_orientation"
    assert after.site.sensor == sensor
    assert after.site.arrays[0].azimuth == pytest.approx(230, abs=4)


def test_a_meter_alone_shows_a_wrong_registry():
    design = site("a", WrongRegistry(*YEAR), arrays=roof(25, 125), channels=("ac",))
    _, [finding] = planes(data_of(design))
    assert finding.kind == "array_orientation"
    assert finding.value == pytest.approx(125, abs=6)


def test_a_pyranometer_that_is_knocked_is_repaired_from_that_day_only():
    knocked = date(2024, 5, 20)
    design = site("a", SensorAskew(knocked, YEAR[1]))
    before = data_of(design)
    after, [finding] = planes(before)
    assert finding.corrected
    assert abs((finding.start_date - knocked).days) <= 7
    assert finding.end_date == YEAR[1]
    assert after.hours[:"2024-05-10"]["poa_kwh_m2"].equals(before.hours[:"2024-05-10"]["poa_kwh_m2"])
    assert poa_error(after, design) < poa_error(before, design) / 2


def test_a_pyranometer_is_judged_on_a_site_with_two_planes_which_has_no_fitted_plane():
    after, [finding] = planes(data_of(site("a", SensorAskew(*YEAR, 25, 150), arrays=EAST_AND_WEST)))
    assert finding.kind == "sensor_misaligned"
    assert finding.value == pytest.approx(150, abs=6)
    assert after.fitted == {}


@pytest.mark.parametrize("channels", [("poa", "dc", "ac", "temp_module"), ("ac",)])
def test_a_healthy_site_gets_its_fitted_plane_and_no_finding(channels):
    after, findings = planes(data_of(site(arrays=roof(40, 205), channels=channels)))
    assert findings == []
    assert after.fitted["fitted_tilt"] == pytest.approx(40, abs=TILT_ERROR_DEG)
    assert after.fitted["fitted_azimuth"] == pytest.approx(205, abs=3)


def test_a_level_array_has_no_fitted_azimuth():
    after, findings = planes(data_of(site(arrays=roof(0, 180))))
    assert findings == []
    assert after.fitted == pytest.approx({"fitted_tilt": 0}, abs=4)


@pytest.mark.parametrize("station", [True, False])
@pytest.mark.parametrize(
    "design",
    [
        site(shade=EAST_HILL),
        site(shade=EAST_HILL, channels=("ac",)),
        site(shade=(Obstacle(120, 240, 33),), channels=("ac",)),
        site(arrays=EAST_AND_WEST),
        site("a", Scaled(date(2024, 4, 1), date(2024, 9, 30), "poa", 0.8)),
    ],
    ids=["east shade", "east shade on a meter", "winter shade on a meter", "two planes", "a dirty summer"],
)
def test_a_look_alike_is_not_a_wrong_plane(design, station):
    assert planes(data_of(design, station)).findings == []


@pytest.mark.parametrize("late_min", [-60, -30, 10, 45])
def test_a_clock_that_was_left_wrong_is_not_a_wrong_plane(late_min):
    assert planes(data_of(site(), station=False, late_min=late_min)).findings == []


@pytest.mark.parametrize("days", [7, 60])
def test_a_new_site_gets_no_verdict(days):
    after, findings = planes(data_of(site("a", SensorAskew(*YEAR, 30, 135)), days=days))
    assert (findings, after.fitted) == ([], {})


def test_south_of_the_equator_a_north_roof_that_is_registered_as_south_is_found():
    data = data_of(site(), station=False, latitude=-34.0, longitude=151.0)
    sun = hourly_sun(data.sky.index, -34, 151)
    poa = on_plane(clear_sky(sun, -34, 151)["ghi"].to_numpy(), sun, Plane(tilt=25, azimuth=5)).total
    hours = data.hours.assign(poa_kwh_m2=poa, dc_kwh=3 * poa, ac_kwh=3 * poa, temp_module_c=25.0)
    _, [finding] = planes(data.with_hours(hours))
    assert finding.kind == "array_orientation"
    assert abs((finding.value - 5 + 180) % 360 - 180) < 4


def test_a_small_lasting_tilt_is_not_dated_to_the_season_that_shows_it():
    design = site("a", SensorAskew(*YEAR, 13, 180), arrays=roof(0, 180))
    _, findings = planes(data_of(design, station=False))
    assert [(one.kind, one.start_date, one.end_date) for one in findings] == [("sensor_misaligned", *YEAR)]


def november_by_the_months_before(design):
    data = data_of(design)
    model = stored_fit(planes, between(data, "2024-01-01", "2024-10-31"))
    november = between(data, "2024-11-01", "2024-11-30")
    return november, *planes.apply(model, november)


@pytest.mark.parametrize(
    "design",
    [
        site("a", SensorAskew(*YEAR, 30, 135)),
        site("a", SensorAskew(date(2024, 5, 20), YEAR[1])),
        site("a", WrongRegistry(*YEAR), arrays=roof(30, 230)),
    ],
    ids=["askew", "knocked", "wrong registry"],
)
def test_a_wrong_plane_carries_on_into_weeks_that_the_fit_never_saw(design):
    before, after, [finding] = november_by_the_months_before(design)
    assert finding.kind == design.faults[0].kind
    assert (finding.start_date, finding.end_date) == (date(2024, 11, 1), date(2024, 11, 30))
    if finding.kind == "array_orientation":
        assert after.site.arrays[0].azimuth == pytest.approx(230, abs=4)
    else:
        assert poa_error(after, design) < poa_error(before, design) / 3


def test_a_pyranometer_that_was_put_right_is_left_alone_afterwards():
    design = site("a", SensorAskew(YEAR[0], date(2024, 7, 15)))
    assert planes.fit(between(data_of(design), "2024-01-01", "2024-10-31")).sensor
    before, after, findings = november_by_the_months_before(design)
    assert (findings, after.site) == ([], before.site)
    assert after.hours["poa_kwh_m2"].equals(before.hours["poa_kwh_m2"])


def test_a_sound_sites_model_holds_only_the_plane_for_the_sites_table():
    model = stored_fit(planes, data_of(site()))
    assert model == PlanesModel(fitted=model.fitted)


def test_a_winter_loss_is_not_repaired_away_as_a_flatter_plane():
    """Rows that shade each other lose more, the lower the noon sun is."""
    data = data_of(site("a", WrongRegistry(*YEAR), arrays=roof(0, 180), channels=("ac",)))
    winter = data.days.month.isin([1, 12])
    after, [finding] = planes(data.with_hours(data.hours.assign(ac_kwh=data.hours["ac_kwh"] / (1 + winter))))
    assert (finding.kind, finding.corrected) == ("array_orientation", False)
    assert "a loss may only look like it" in finding.evidence
    assert (after.site, after.fitted) == (data.site, {})


def test_a_plane_that_the_seasons_refute_does_not_overrule_the_stated_one():
    """The days have a level plane's shape, and the months have the stated plane's energy."""
    data = data_of(site("a", WrongRegistry(*YEAR), arrays=roof(0, 180), channels=("ac",)))
    tilted = data_of(site(channels=("ac",))).hours["ac_kwh"]
    due, made = (one.groupby(data.days.month).transform("sum") for one in (tilted, data.hours["ac_kwh"]))
    after, findings = planes(data.with_hours(data.hours.assign(ac_kwh=data.hours["ac_kwh"] * due / made)))
    assert (findings, after.site) == ([], data.site)


def test_a_plane_on_which_the_array_would_beat_its_rating_does_not_overrule_the_stated_one():
    data = data_of(site("a", WrongRegistry(*YEAR), arrays=roof(0, 180), channels=("ac",)))
    assert planes(data.with_hours(data.hours.assign(ac_kwh=1.25 * data.hours["ac_kwh"]))).findings == []


def test_no_message_gives_the_azimuth_of_a_level_plane():
    after, findings = planes(data_of(site("a", WrongRegistry(*YEAR), arrays=roof(0, 180), channels=("ac",))))
    [row] = findings_table(findings, after.site).itertuples()
    assert row.corrected
    assert np.isnan(row.value)
    assert "level plane" in row.message
    assert re.findall(r"azimuth \d+", row.message) == ["azimuth 180"]  # the stated plane's
