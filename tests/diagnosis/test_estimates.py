from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
from pvlib import inverter
from pydantic import TypeAdapter

from pvledger.demo.design import Obstacle
from pvledger.demo.logger import log_file
from pvledger.demo.simulation import simulate
from pvledger.diagnosis.chain import horizontal_sensor, poa_on_array, site_data
from pvledger.diagnosis.estimates import EstimateModel, estimates
from pvledger.diagnosis.site_data import Origin
from pvledger.losses.ledger import hourly_ledger
from pvledger.losses.periods import roll_up
from pvledger.physics.causes import CAUSES, FACTOR_COLUMNS, LOSS_COLUMNS
from pvledger.physics.inverter import usual_conversion_loss
from pvledger.readers.logger import read_logger_file
from pvledger.readers.merge import merge_readings
from pvledger.timeseries.samples import SAMPLE_COLUMN, hours_spanned
from tests.sites import YEAR, site, station_weather

FULL = ("poa", "dc", "ac", "temp_module")
SPLIT = {"shading", "angle", "other", "mismatch", "temperature", "standby", "inverter", "unattributed"}
SPLIT |= {"outage", "snow", "clipping", "curtailment"}
SPLIT_AT_LEVEL_1 = set(CAUSES) - {"other", "mismatch", "dc_circuit", "standby"}
DESIGN = site("a", channels=(*FULL, "ghi"), shade=(Obstacle(60, 140, 35),), stamp="start")


@cache
def year():
    simulation = simulate(DESIGN, *YEAR)
    weather = station_weather(simulation)
    return simulation, weather.assign(ghi_kwh_m2=weather["ghi_estimated_kwh_m2"])


def logged(*channels):
    return year()[0].log[list(channels or FULL)].copy()


def ledger_of(samples, weather, registry):
    """The hours and the loss tables, with no other check in the way. Every row must balance."""
    data = horizontal_sensor(site_data(samples, registry, hours_spanned(samples), weather)).data
    data = estimates(poa_on_array(data).data).data
    tables = roll_up(hourly_ledger(data.hours, data.site), data.site)
    for table in tables.values():
        spent = table["ac_kwh"] + table[list(LOSS_COLUMNS)].sum(axis="columns")
        np.testing.assert_allclose(spent, table["reference_kwh"], rtol=0, atol=1e-6, equal_nan=False)
    months = tables["losses_monthly"]
    np.testing.assert_allclose(months[list(FACTOR_COLUMNS)].prod(axis="columns"), months["performance_ratio"])
    return data.hours, tables


def samples_of(log):
    return log.rename(columns=SAMPLE_COLUMN).assign(seconds=3600.0).tz_convert("UTC")


def evaluated(log, station=True, **keys):
    simulation, weather = year()
    return ledger_of(samples_of(log), weather if station else None, simulation.site.model_copy(update=keys))


def totals_of(period, last_day="2024-12-31"):
    design = replace(DESIGN, totals=period)
    registry = simulate(design, date(2024, 1, 1), date(2024, 1, 1)).site
    reading = read_logger_file(log_file(design, logged()[:last_day]), "2024.csv", registry)
    return merge_readings([reading], reading.first, reading.last, registry.rating_kw)


def share(table, column):
    return table[column].sum() / table["reference_kwh"].sum()


def error(table, column):
    return share(table, column) - share(year()[0].truth, column)


def attributed(table):
    return {cause for cause in CAUSES if table[f"loss_{cause}_kwh"].notna().any()}


@pytest.mark.parametrize(
    ("channels", "level", "causes"),
    [
        (("poa", "dc", "ac"), 3, SPLIT),
        (("poa", "temp_module", "ac"), 3, SPLIT),
        (("poa", "ac"), 2, SPLIT),
        (("ghi", "ac"), 2, SPLIT),
        (("ac",), 1, SPLIT_AT_LEVEL_1),
        (("dc", "temp_module", "ac"), 1, SPLIT_AT_LEVEL_1),
    ],
)
def test_the_channels_decide_the_level_and_what_is_attributed(channels, level, causes):
    hours, tables = evaluated(logged(*channels))
    for channel in FULL:
        assert set(hours[f"{channel}_origin"]) == {
            Origin.measured if channel in channels else Origin.estimated
        }
    for table in tables.values():
        assert set(table["level"]) == {level}
        assert attributed(table) == causes
    months = tables["losses_monthly"]
    assert abs(error(months, "ac_kwh")) < 0.03
    assert abs(error(months, "loss_shading_kwh")) < 0.01
    assert abs(error(months, "loss_inverter_kwh")) < 0.01
    # The simulated roof runs some degrees hotter than the standard's.
    assert abs(error(months, "loss_temperature_kwh")) < (0.005 if "temp_module" in channels else 0.025)


@pytest.mark.parametrize(("channels", "causes"), [(("poa", "ac"), SPLIT), (("ac",), SPLIT_AT_LEVEL_1)])
def test_the_published_method_works_with_fewer_channels(channels, causes):
    months = evaluated(logged(*channels), method="published")[1]["losses_monthly"]
    assert attributed(months) == causes
    assert abs(error(months, "loss_shading_kwh")) < 0.04


def test_the_usual_inverter_is_that_of_pvwatts_run_backwards():
    dc = np.array([0.05, 0.2, 2.0, 4.0])
    ac = inverter.pvwatts(dc, 4.0 / 0.95, 0.95)
    np.testing.assert_allclose(ac + usual_conversion_loss(ac, 4.0), dc, rtol=0.001)


def test_a_dead_channel_is_estimated_from_the_sites_own_good_months():
    log, air = logged(), year()[0].weather["temp_air_c"]
    # An inverter, a roof and a valley that are all unlike the defaults.
    log["ac"] -= 0.08 * log["dc"]
    log["temp_module"] += 0.4 * (log["temp_module"] - air)
    log["poa"] *= 0.88
    true = log[log["ac"] > 1].loc["2024-07":]
    log.loc["2024-07":, ["poa", "dc", "temp_module"]] = np.nan
    hours = evaluated(log)[0].loc[true.index]
    assert hours["dc_kwh"].sum() == pytest.approx(true["dc"].sum(), rel=0.005)
    assert hours["temp_module_c"].mean() == pytest.approx(true["temp_module"].mean(), abs=2)
    assert hours["poa_kwh_m2"].sum() == pytest.approx(true["poa"].sum(), rel=0.06)


def test_a_stored_model_estimates_later_weeks_in_which_only_ac_is_logged():
    simulation, weather = year()
    log = logged()
    log["ac"] -= 0.08 * log["dc"]
    log["temp_module"] += 0.4 * (log["temp_module"] - simulation.weather["temp_air_c"])
    log["poa"] *= 0.88

    def prepared(rows):
        samples = samples_of(rows)
        return poa_on_array(site_data(samples, simulation.site, hours_spanned(samples), weather)).data

    adapter = TypeAdapter(EstimateModel)
    model = adapter.validate_json(adapter.dump_json(estimates.fit(prepared(log.loc[:"2024-09"]))))
    true = log[log["ac"] > 1].loc["2024-10"]
    hours = estimates.apply(model, prepared(log.loc["2024-10", ["ac"]])).data.hours.loc[true.index]
    assert hours["dc_kwh"].sum() == pytest.approx(true["dc"].sum(), rel=0.005)
    assert hours["temp_module_c"].mean() == pytest.approx(true["temp_module"].mean(), abs=2)
    assert hours["poa_kwh_m2"].sum() == pytest.approx(true["poa"].sum(), rel=0.06)


def test_the_level_falls_when_the_sensor_dies():
    log = logged()
    log.loc["2024-08-08":, "poa"] = np.nan
    tables = evaluated(log)[1]
    months, days = tables["losses_monthly"], tables["losses_daily"].set_index("date")
    assert list(months["level"]) == [4] * 7 + [1] * 5
    assert list(days.loc["2024-08-07":"2024-08-08", "level"]) == [4, 1]
    assert attributed(months.iloc[[7]]) == SPLIT_AT_LEVEL_1
    assert abs(error(months, "loss_shading_kwh")) < 0.01


def test_a_few_dropped_hours_change_neither_level_nor_split():
    log = logged()
    whole = evaluated(log)[1]["losses_monthly"]
    log[["poa", "dc", "temp_module"]] *= np.where(
        np.random.default_rng(0).random((len(log), 3)) < 0.03, np.nan, 1
    )
    months = evaluated(log)[1]["losses_monthly"]
    assert set(months["level"]) == {4}
    assert (months["coverage"] == 1).all()
    np.testing.assert_allclose(months[list(FACTOR_COLUMNS)], whole[list(FACTOR_COLUMNS)], atol=0.015)


def test_ac_is_never_estimated():
    log = logged()
    log.loc["2024-05", "ac"] = np.nan
    hours, tables = evaluated(log)
    assert hours["ac_kwh"].isna().sum() == 31 * 24
    assert len(tables["losses_monthly"]) == 11


@pytest.mark.parametrize("channels", [FULL, ("poa", "ac"), ("ac",)])
def test_an_outage_is_neither_shading_nor_inverter_loss(channels):
    log = logged(*channels)
    before = evaluated(log)[1]["losses_daily"].set_index("date").loc["2024-05"]
    log.loc["2024-05", "ac"] = -0.004
    may = evaluated(log)[1]["losses_daily"].set_index("date").loc["2024-05"]
    assert share(may, "loss_shading_kwh") == pytest.approx(share(before, "loss_shading_kwh"), abs=0.015)
    assert share(may, "loss_inverter_kwh") == pytest.approx(share(before, "loss_inverter_kwh"), abs=0.005)
    assert share(may, "loss_outage_kwh") == pytest.approx(share(before, "ac_kwh"), abs=0.05)


def test_with_no_temperature_anywhere_the_heat_is_unattributed():
    hours, tables = evaluated(logged("poa", "ac"), station=False)
    assert set(hours["temp_module_origin"]) == {Origin.missing}
    months = tables["losses_monthly"]
    assert attributed(months) == SPLIT - {"other", "mismatch", "temperature", "snow"}
    assert abs(error(months, "loss_shading_kwh")) < 0.01


def test_with_no_air_temperature_the_modules_own_days_fill_a_short_gap_only():
    log = logged()
    true = log.loc["2024-04-10":"2024-04-14", "temp_module"].copy()
    log.loc[true.index, "temp_module"] = np.nan
    log.loc["2024-08":, "temp_module"] = np.nan
    estimated = evaluated(log, station=False)[0]["temp_module_c"]
    assert estimated[true.index].mean() == pytest.approx(true.mean(), abs=4)
    assert estimated["2024-09":"2024-11"].isna().all()


def test_with_no_station_only_clear_hours_are_evaluated():
    simulation = year()[0]
    tables = evaluated(logged("ac"), station=False)[1]
    months, hourly = tables["losses_monthly"], tables["losses_hourly"].set_index("time")
    assert set(months["level"]) == {1}
    assert months["coverage"].between(0.01, 0.6).all()
    assert simulation.weather.loc[hourly.index, "sunshine_h"].mean() > 0.85
    assert share(hourly, "ac_kwh") == pytest.approx(
        share(simulation.truth.loc[hourly.index], "ac_kwh"), abs=0.06
    )


@pytest.mark.parametrize(("period", "days"), [("day", 366), ("month", 0)])
def test_totals_give_k_and_nothing_finer_than_themselves(period, days):
    simulation, weather = year()
    tables = ledger_of(totals_of(period), weather, simulation.site)[1]
    months = tables["losses_monthly"]
    assert [len(table) for table in tables.values()] == [0, days, 12]
    assert set(months["level"]) == {0}
    assert attributed(months) == {"unattributed"}
    assert months["ac_kwh"].sum() == pytest.approx(simulation.log["ac"].sum(), abs=2)
    assert abs(error(months, "ac_kwh")) < 0.03


def test_a_total_needs_the_weather_of_its_period():
    simulation, weather = year()
    whole = ledger_of(totals_of("month"), weather, simulation.site)[1]["losses_monthly"]
    holed = weather.drop(weather["2024-03-05":"2024-03-12"].index).drop(weather.loc["2024-06-05"].index)
    months = ledger_of(totals_of("month"), holed, simulation.site)[1]["losses_monthly"]
    assert list(months["month"].dt.month) == [1, 2, *range(4, 13)]
    np.testing.assert_allclose(months["performance_ratio"], whole["performance_ratio"].drop(2), atol=0.03)
    assert ledger_of(totals_of("month"), None, simulation.site)[1]["losses_monthly"].empty


def test_a_month_with_both_a_total_and_hours_is_counted_once():
    simulation, weather = year()
    hourly = samples_of(logged().loc["2024-05-25":])
    samples = totals_of("month", "2024-07-15").combine_first(hourly)
    months = ledger_of(samples, weather, simulation.site)[1]["losses_monthly"]
    assert list(months["level"]) == [0] * 5 + [4] * 7
    metered = months["ac_kwh"].sum() - months["night_consumption_kwh"][5:].sum()
    assert metered == pytest.approx(simulation.log["ac"].sum(), abs=1)
