from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from pvledger.demo.design import Obstacle
from pvledger.demo.faults import ClockShift, Gap, Outage
from pvledger.demo.simulation import simulate
from pvledger.diagnosis.chain import site_data
from pvledger.diagnosis.clock.check import clock
from pvledger.diagnosis.site_data import HOUR_COLUMN, Origin
from pvledger.fleet.site import Array
from pvledger.timeseries.samples import SAMPLE_COLUMN, by_hour, hours_spanned, period_totals
from pvledger.timeseries.shifting import shifted
from tests.sites import YEAR, analysed, site, station_weather

SUMMER_TIME = ClockShift(date(2024, 3, 10), date(2024, 11, 2), -60)
METER = {"channels": ("ac",)}


@cache
def simulated(design):
    return simulate(design, *YEAR)


def samples_of(log, minutes):
    return log.rename(columns=SAMPLE_COLUMN).tz_convert("UTC").assign(seconds=60.0 * minutes)


def checked(
    *faults, design=None, station=False, days=slice(None), edit=lambda log: log, neighbours=None, **registry
):
    """The clock check alone, on a year of a site's log with faults put into it.

    `neighbours` is the hours by which theirs are stamped late, or those of each of several.
    """
    design = design or site()
    simulation = simulated(design)
    log = simulation.log
    for fault in faults:
        log = fault.on_log(log)
    samples = samples_of(edit(log).loc[days], design.interval)
    weather = station_weather(simulation) if station else None
    if neighbours is not None:
        true, lags = station_weather(simulation)["sunshine_h"], np.atleast_1d(neighbours)
        sunshine = sum(true.shift(int(lag)) for lag in lags) / len(lags)
        weather = (0.3 + 0.7 * sunshine).to_frame("neighbours_index")
    return clock(
        site_data(samples, simulation.site.model_copy(update=registry), hours_spanned(samples), weather)
    )


def mean_error(data, fault):
    return np.abs(
        data.hours["clock_shift_min"] - fault.minutes_to_add(data.sky.tz_convert("Asia/Tokyo"))
    ).mean()


@pytest.mark.parametrize("minutes", [-90, -30, 40, 180])
@pytest.mark.parametrize(
    "design", [site(), site(**METER), site(interval=15)], ids=["sensor", "meter", "fine"]
)
def test_a_step_is_found_with_its_days_and_size(design, minutes):
    fault = ClockShift(date(2024, 5, 14), date(2024, 9, 20), minutes)
    data, (finding,) = checked(fault, design=design)
    assert finding.corrected
    assert finding.value == pytest.approx(minutes, abs=0 if minutes % 30 == 0 else 5)
    assert abs(finding.start_date - fault.first_day).days <= 2
    assert abs(finding.end_date - fault.last_day).days <= 2
    assert mean_error(data, fault) < 2


def test_summer_time_is_named_and_the_ledger_is_as_with_a_right_clock():
    (tables, _), (right, _) = analysed(site("a", SUMMER_TIME), YEAR), analysed(site("a"), YEAR)
    (finding,) = tables["findings"].query("kind == 'clock_shift'").itertuples()
    assert finding.value == -60
    assert "summer time, which the logger follows: set timezone" in finding.message
    for name in ("ac_kwh", "reference_kwh"):
        assert tables["losses_monthly"][name].sum() == pytest.approx(
            right["losses_monthly"][name].sum(), rel=2e-3
        )


def test_an_hour_lost_in_high_summer_is_not_called_summer_time():
    _, (finding,) = checked(ClockShift(date(2024, 6, 10), date(2024, 8, 1), -60))
    assert "summer time" not in finding.evidence


@pytest.mark.parametrize("minutes", [-720, -540, -60, 30, 660, 720])
def test_a_wrong_zone_is_found_up_to_half_a_day_either_way(minutes):
    _, (finding,) = checked(ClockShift(*YEAR, minutes), station=True)
    assert (finding.value, finding.corrected) == (minutes, True)
    assert "time zone" in finding.evidence


@pytest.mark.parametrize("per_day", [-0.15, 0.3])
def test_a_drift_is_one_finding(per_day):
    fault = ClockShift(*YEAR, 0, per_day)
    data, (finding,) = checked(fault)
    assert ("loses" if per_day > 0 else "gains") in finding.evidence
    assert mean_error(data, fault) < 4


def test_a_drift_that_is_set_right_and_begins_again_is_one_finding():
    first, second = (
        ClockShift(YEAR[0], date(2024, 6, 30), 0, 0.3),
        ClockShift(date(2024, 7, 1), YEAR[1], 0, 0.3),
    )
    data, (finding,) = checked(first, second, design=site(interval=15))
    assert "drift" in finding.evidence
    assert data.hours["clock_shift_min"]["2024-06-25"].mean() == pytest.approx(53, abs=5)
    assert data.hours["clock_shift_min"]["2024-07-05"].mean() == pytest.approx(1, abs=5)


def test_days_without_irradiance_or_rows_keep_the_shift_of_those_around():
    data, (finding,) = checked(SUMMER_TIME, Gap(date(2024, 6, 1), date(2024, 6, 30)))
    assert set(data.hours["clock_shift_min"]["2024-05-20":"2024-07-10"]) == {finding.value}


def test_a_wrong_clock_is_found_behind_a_wrong_plane():
    west = site(arrays=(Array(rating_kw=4, tilt=30, azimuth=240),), **METER)
    _, (finding,) = checked(ClockShift(*YEAR, 60), design=west, arrays=site().arrays)
    assert finding.value == 60


@pytest.mark.parametrize("station", [False, True])
@pytest.mark.parametrize(
    "design",
    [
        site(arrays=(Array(rating_kw=4, tilt=35, azimuth=100),)),
        site(arrays=(Array(rating_kw=4, tilt=35, azimuth=260),), **METER),
        site(shade=(Obstacle(40, 150, 25),), **METER),
        site(shade=(Obstacle(220, 320, 12),), interval=15, **METER),
        site("a", Outage(date(2024, 4, 1), date(2024, 5, 15)), **METER),
    ],
    ids=["east roof", "west roof", "east hill", "west ridge", "outage"],
)
def test_a_wrong_plane_a_horizon_or_an_outage_is_no_clock_error(design, station):
    assert checked(design=design, station=station, arrays=site().arrays).findings == []


EAST_HILL = site(shade=(Obstacle(40, 150, 25),), **METER)


@pytest.mark.parametrize("minutes", [-25, 30])
def test_neighbours_show_a_wrong_clock_behind_a_hill(minutes):
    _, (finding,) = checked(ClockShift(*YEAR, minutes), design=EAST_HILL, neighbours=0)
    assert finding.value == pytest.approx(minutes, abs=5)
    assert "neighbours" in finding.evidence


def test_a_site_that_agrees_with_its_neighbours_is_not_moved_for_its_dark_mornings():
    def wakes_late(log):
        """No output for an hour after the first light, whatever the sky."""
        return log.where(log.shift(4) > 0, 0)

    design = site(arrays=(Array(rating_kw=4, tilt=35, azimuth=260),), interval=15, **METER)
    for neighbours, moved in ((None, True), (0, False)):
        found = checked(design=design, edit=wakes_late, neighbours=neighbours, arrays=site().arrays).findings
        assert bool(found) == moved


def test_neighbours_on_a_wrong_clock_neither_move_a_site_nor_excuse_it():
    assert checked(design=site(**METER), neighbours=1).findings == []
    _, (finding,) = checked(ClockShift(*YEAR, -60), design=site(**METER), neighbours=1)
    assert finding.value == -60


def test_a_logger_that_keeps_office_hours_has_no_clock_error():
    assert checked(edit=lambda log: log.between_time("07:00", "18:00")).findings == []


def test_output_with_the_wrong_sign_is_not_half_a_day_off():
    assert checked(design=site(**METER), edit=lambda log: -(log - 0.25)).findings == []


def test_a_few_minutes_are_left_alone():
    assert checked(ClockShift(*YEAR, 6), design=site(interval=15), station=True).findings == []


@pytest.mark.parametrize("month", range(1, 13))
def test_a_first_week_on_a_wrong_plane_gets_no_repair(month):
    east = site(arrays=(Array(rating_kw=4, tilt=35, azimuth=100),))
    week = slice(f"2024-{month:02}-01", f"2024-{month:02}-07")
    assert checked(design=east, days=week, arrays=site().arrays).findings == []


def late(channels, rows, days=slice(None)):
    """An edit that stamps some channels so many rows late."""

    def edit(log):
        log = log.copy()
        log.loc[days, channels] = log[channels].shift(rows).loc[days]
        return log

    return edit


@pytest.mark.parametrize(
    ("channels", "interval", "rows", "days"),
    [
        (["poa"], 60, 2, slice(None)),
        (["poa"], 60, 1, slice("2024-06-21", "2024-06-30")),
        (["poa", "temp_module"], 15, -2, slice("2024-03-01", "2024-08-31")),
        (["ac"], 60, -1, slice("2024-09-01", None)),
        (["ac", "dc", "temp_module"], 60, 1, slice(None)),
    ],
)
def test_a_channel_on_a_clock_of_its_own_is_named_and_moved_alone(channels, interval, rows, days):
    design = site(interval=interval)
    data, findings = checked(design=design, edit=late(channels, rows, days))
    named = {(one.channel, one.value, one.corrected) for one in findings}
    assert named == {(name, -rows * interval, True) for name in channels if name != "temp_module"}
    right = checked(design=design).data.hours
    sunny = right["poa_kwh_m2"] > 0.1
    for name, column in HOUR_COLUMN.items():
        assert np.allclose(data.hours[column][sunny], right[column][sunny])
        assert (data.hours[f"{name}_origin"] == Origin.corrected).any() == (name in channels)


def test_a_sensors_own_clock_is_found_on_top_of_the_loggers():
    _, findings = checked(ClockShift(*YEAR, 60), edit=late(["poa"], -1, slice("2024-06-01", "2024-06-30")))
    assert {(one.channel, one.value) for one in findings if one.channel in (None, "poa")} == {
        (None, 60),
        ("poa", 120),
    }


@pytest.mark.parametrize("interval", [15, 60])
def test_moving_samples_keeps_their_energy_where_they_overlap_or_part(interval):
    samples = samples_of(simulated(site(interval=interval)).log["2024-04-01":"2024-04-20"], interval)
    # Changes at any time of day, so that daylight is laid on daylight.
    minutes = np.repeat(np.random.default_rng(0).uniform(-720, 720, 32), len(samples) // 32)
    moved = shifted(samples, minutes)
    means, shares = by_hour(moved, hours_spanned(moved))
    for name in ("poa_kw_m2", "ac_kw"):
        assert (means[name] * shares[name]).sum() == pytest.approx(samples[name].sum() * interval / 60)
    assert moved["poa_kw_m2"].min() > -1e-12


def test_hours_moved_by_a_fraction_follow_the_shape_of_the_day():
    def hour_means(starts):
        minutes = starts[:, np.newaxis] + np.arange(60) + 0.5
        return np.sin((minutes - 360) / 720 * np.pi).clip(min=0).mean(axis=1)

    starts = np.arange(24) * 60
    hours = pd.date_range("2024-04-01", periods=24, freq="h", tz="UTC")
    slow = pd.DataFrame({"seconds": 3600.0, "ac_kw": hour_means(starts + 30)}, hours)
    repaired = by_hour(shifted(slow, np.full(24, 30)), hours)[0]["ac_kw"]
    smeared = (slow["ac_kw"] + slow["ac_kw"].shift(fill_value=0)) / 2
    assert np.abs(repaired - hour_means(starts)).sum() < np.abs(smeared - hour_means(starts)).sum() / 4


def test_a_daily_total_stays_on_its_day():
    hours = pd.date_range("2024-04-01", periods=48, freq="h", tz="UTC")
    start = hours[0].timestamp()
    samples = pd.DataFrame({"seconds": 3600.0, "poa_kw_m2": 0.1}, hours)
    samples.loc[hours[:24], ["ac_total_kw", "total_start", "total_end"]] = 0.5, start, start + 86400
    assert period_totals(shifted(samples, np.full(48, 40)))["ac_kwh"].to_dict() == {hours[0]: 12}


@pytest.mark.parametrize("minutes", [-60, 60])
@pytest.mark.parametrize("neighbours", [(0, 0, 1), (0, 0, -1)])
def test_neighbours_on_mixed_clocks_do_not_shorten_a_whole_hour(minutes, neighbours):
    _, (finding,) = checked(ClockShift(*YEAR, minutes), design=site(**METER), neighbours=neighbours)
    assert abs(finding.value) == 60
