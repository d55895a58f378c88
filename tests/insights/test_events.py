from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import pvledger
from pvledger.analysis import evaluate
from pvledger.demo.catalogue import CATALOGUE, EAST_BUILDING, YEAR, roof
from pvledger.demo.design import SAPPORO, SimulatedSite
from pvledger.demo.faults import Gap, Outage
from pvledger.demo.faults.events import InverterDown, LostString, OrderedCuts, Snow
from pvledger.demo.folder import write_fleet
from pvledger.demo.logger import log_file
from pvledger.demo.simulation import simulate
from pvledger.diagnosis.history import diagnose
from pvledger.fleet.site import LoggerColumn
from pvledger.readers.logger import read_logger_file
from pvledger.readers.merge import merge_readings
from pvledger.timeseries.samples import hours_spanned

CAUSES = ["outage", "snow", "clipping", "curtailment"]
DEMO = {site.id: site for site in CATALOGUE}
ROOF = SimulatedSite("a", interval=60)
SUMMER = date(2024, 5, 1), date(2024, 8, 31)


def evaluated(design, span=YEAR, seed=0, edit=lambda log: log, columns=None, **weather):
    """The tables of a simulated site, and its truth."""
    simulation = simulate(design, *span, seed)
    site = simulation.site
    site = site.model_copy(
        update={"logger": site.logger.model_copy(update={"columns": site.logger.columns | (columns or {})})}
    )
    reading = read_logger_file(log_file(design, edit(simulation.log.copy())), "log.csv", site)
    samples = merge_readings([reading], reading.first, reading.last, site.rating_kw)
    station = simulation.weather.assign(**weather).tz_convert("UTC")
    diagnosis = diagnose(samples, site, hours_spanned(samples), station)
    return evaluate(diagnosis.hours, diagnosis.planes, site).tables(), simulation.truth


def points(rows):
    return [100 * rows[f"loss_{cause}_kwh"].sum() / rows["reference_kwh"].sum() for cause in CAUSES]


def spans(events):
    days = [events[name].dt.tz_convert("Asia/Tokyo").dt.date for name in ("start_time", "end_time")]
    return list(zip(events["kind"], *days, strict=True))


def planted(*faults):
    return [(fault.kind, fault.first_day, fault.last_day) for fault in faults]


@pytest.mark.parametrize("site_id", ["0010", "0032", "0033", "0034", "0035", "0036", "0037"])
def test_each_event_costs_what_was_planted_and_the_ledger_balances(site_id):
    tables, truth = evaluated(DEMO[site_id])
    months = tables["losses_monthly"]
    assert points(months) == pytest.approx(points(truth), rel=0.15, abs=0.05)
    assert set(tables["events"]["kind"]) == {DEMO[site_id].faults[0].kind} - {"clipping"}
    np.testing.assert_allclose(months.filter(like="factor_").prod(axis=1), months["performance_ratio"])
    assert (months["loss_other_kwh"] / months["reference_kwh"]).between(0.04, 0.09).all()


@pytest.mark.parametrize("site_id", ["0003", "0004", "0005", "0006", "0007", "0011", "0030"])
def test_shade_cloud_and_a_silent_logger_are_no_event(site_id):
    tables, _ = evaluated(replace(DEMO[site_id], interval=60), seed=1)
    assert tables["events"].empty
    assert points(tables["losses_monthly"]) == [0, 0, 0, 0]


def test_the_edge_of_a_winters_shade_is_no_order():
    assert evaluated(DEMO["0007"])[0]["events"].empty


def test_clipping_within_an_hour_is_priced_from_hourly_means_too():
    tables, truth = evaluated(replace(DEMO["0033"], interval=60))
    assert points(tables["losses_monthly"]) == pytest.approx(points(truth), abs=1)


def test_a_stopped_inverter_is_named_and_still_down():
    events = evaluated(DEMO["0037"])[0]["events"]
    assert spans(events) == planted(*DEMO["0037"].faults)
    assert events["inverter"][0].startswith("PCS2") and events["ongoing"][0]


@pytest.mark.parametrize("channels", [("poa", "ac"), ("ac",)])
@pytest.mark.parametrize("fault", [Outage, InverterDown])
def test_an_outage_is_found_with_few_channels(channels, fault):
    fault = fault(date(2024, 6, 10), date(2024, 6, 24))
    tables, truth = evaluated(replace(ROOF, channels=channels, inverters=3, faults=(fault,)), SUMMER)
    assert spans(tables["events"]) == planted(fault)
    assert tables["events"]["lost_kwh"][0] == pytest.approx(truth["loss_outage_kwh"].sum(), rel=0.15)


def test_a_string_lost_for_months_is_one_event_and_not_soiling():
    fault = LostString(date(2024, 3, 11), date(2024, 9, 20), share=1 / 6)
    tables, truth = evaluated(replace(ROOF, arrays=roof(22, 15, 200), faults=(fault,)), seed=2)
    assert list(tables["events"]["kind"]) == ["partial_outage"]
    assert points(tables["losses_monthly"]) == pytest.approx(points(truth), abs=0.5)


def test_outages_that_keep_the_same_midday_hours_are_ordered():
    fault = OrderedCuts(date(2024, 5, 1), date(2024, 6, 15), limit_kw=0, hours=(9, 15))
    tables, truth = evaluated(replace(ROOF, faults=(fault,)), SUMMER)
    assert set(tables["events"]["kind"]) == {"curtailment"}
    assert points(tables["losses_monthly"]) == pytest.approx(points(truth), abs=0.5)


def test_an_order_that_begins_in_the_mornings_shade_is_found():
    fault = OrderedCuts(date(2024, 3, 1), date(2024, 4, 30), limit_kw=1.0, hours=(9, 13))
    tables, truth = evaluated(replace(ROOF, shade=(EAST_BUILDING,), faults=(fault,)))
    assert set(tables["events"]["kind"]) == {"curtailment"}
    assert points(tables["losses_monthly"]) == pytest.approx(points(truth), rel=0.3, abs=0.05)


def test_high_voltage_without_a_fall_in_output_is_no_curtailment():
    design = replace(DEMO["0035"], faults=())
    tables, _ = evaluated(design, SUMMER, edit=lambda log: log.assign(ac_voltage=log["ac_voltage"] + 6))
    assert tables["events"].empty


def test_curtailment_is_told_from_the_arrays_voltage_alone():
    design = replace(DEMO["0035"], channels=ROOF.channels)
    cut = simulate(design, *YEAR).truth["loss_curtailment_kwh"] > 0

    def with_volts(log):
        return log.assign(volts=(300 - (log["temp_module"] - 25)) * np.where(cut, 1.1, 1))

    tables, truth = evaluated(
        design, edit=with_volts, columns={"dc_voltage": LoggerColumn(name=("volts",), unit="V")}
    )
    assert set(tables["events"]["kind"]) == {"curtailment"}
    assert points(tables["losses_monthly"]) == pytest.approx(points(truth), abs=0.3)
    by_voltage, whole = tables["losses_monthly"][["voltage_curtailment_kwh", "loss_curtailment_kwh"]].sum()
    assert by_voltage == pytest.approx(whole, rel=0.1)


def test_an_outage_in_unknown_irradiation_is_an_event_without_a_price():
    fault = Outage(date(2024, 6, 10), date(2024, 6, 24))
    unknown = dict.fromkeys(["ghi_kwh_m2", "sunshine_h"], np.nan)
    events = evaluated(replace(ROOF, channels=("ac",), faults=(fault,)), SUMMER, **unknown)[0]["events"]
    assert spans(events) == planted(fault)
    assert events["lost_kwh"].isna().all()


def test_a_short_outage_has_the_loggers_own_times():
    day = simulate(ROOF, *SUMMER).truth["ac_kwh"].resample("D").sum().idxmax()
    start, end = day + pd.Timedelta("10h20min"), day + pd.Timedelta("11h40min")

    def stop(log):
        log.loc[(log.index >= start) & (log.index < end), ["dc", "ac"]] = 0.0
        return log

    events = evaluated(replace(ROOF, interval=10), SUMMER, edit=stop)[0]["events"]
    assert events[["start_time", "end_time"]].to_numpy().tolist() == [[start, end]]


@pytest.mark.parametrize("stopped", [False, True])
def test_a_counter_tells_whether_the_site_ran_while_its_logger_was_silent(stopped):
    days = date(2024, 6, 10), date(2024, 6, 14)

    def counted(log):
        return Gap(*days).on_log(log.assign(ac=(1000 + log["ac"].clip(lower=0).cumsum()).round(2)))

    design = replace(ROOF, channels=("ac",), faults=(Outage(*days),) * stopped)
    counter = {"ac": LoggerColumn(name=("交流電力",), unit="kWh", counter=True)}
    events = evaluated(design, SUMMER, edit=counted, columns=counter)[0]["events"]
    assert spans(events) == planted(*design.faults)


@pytest.mark.parametrize(
    ("weather", "kinds"),
    [
        ({"snow_depth_cm": 0.0, "precipitation_mm": 0.0}, ["outage"]),
        ({"snow_depth_cm": 30.0, "precipitation_mm": 1.0}, ["snow"]),
        ({"snow_depth_cm": np.nan, "precipitation_mm": np.nan}, []),
    ],
)
def test_a_full_outage_in_frost_is_what_the_station_says_or_else_unattributed(weather, kinds):
    design = replace(ROOF, place=SAPPORO, faults=(Snow(date(2024, 1, 15), date(2024, 1, 25), passed=0),))
    tables, _ = evaluated(design, (YEAR[0], date(2024, 4, 30)), **weather)
    assert list(tables["events"]["kind"]) == kinds
    day = tables["losses_daily"].set_index("date").loc["2024-01-20"]
    assert np.isnan(day["loss_snow_kwh"]) == np.isnan(day["loss_outage_kwh"]) == (not kinds)


def test_the_sky_map_shows_the_obstacle_and_adds_up_to_the_shading_loss():
    tables, _ = evaluated(replace(ROOF, shade=(EAST_BUILDING,)))
    sky = tables["sky_map"]
    assert sky.query("95 < sun_azimuth < 125 and 10 < sun_elevation < 25")["shaded_share"].min() > 0.7
    assert sky.query("sun_azimuth > 160 or sun_elevation > 55")["shaded_share"].max() < 0.05
    assert sky["lost_kwh"].sum() == pytest.approx(
        tables["losses_monthly"]["loss_shading_kwh"].sum(), rel=0.05
    )


def test_an_outage_is_one_event_across_years_that_have_no_output_at_all(tmp_path, scheduler):
    faults = Outage(date(2021, 10, 4), date(2024, 2, 10)), Outage(date(2024, 4, 20), date(2024, 4, 30))
    write_fleet(tmp_path, [replace(ROOF, faults=faults)], date(2021, 7, 1), date(2024, 4, 30))
    pvledger.run(tmp_path, offline=True, scheduler=scheduler)
    events = pvledger.read(tmp_path, "events")
    assert spans(events) == planted(*faults)
    assert list(events["ongoing"]) == [False, True]
    booked = pvledger.read(tmp_path, "losses_monthly")["loss_outage_kwh"].sum()
    assert events["lost_kwh"].sum() == pytest.approx(booked)
    assert booked == pytest.approx(
        pd.read_csv(tmp_path / "truth/monthly.csv")["loss_outage_kwh"].sum(), rel=0.06
    )
