from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvledger.demo.faults import Gap, Outage, Spikes, Stuck
from pvledger.demo.simulation import simulate
from tests.sites import APRIL, analyse_log, analysed, found, site

DAYS = (date(2024, 4, 10), date(2024, 4, 14))


def on_days(table):
    return table[table["time"].dt.tz_convert("Asia/Tokyo").dt.date.between(*DAYS)]


@pytest.mark.parametrize("interval", [5, 60])
def test_a_healthy_site_has_no_finding_and_keeps_its_energy(interval):
    tables, simulation = analysed(site(interval=interval))
    assert found(tables) == []
    assert tables["clean"]["ac_kwh"].sum() == pytest.approx(simulation.log["ac"].sum() * interval / 60)
    assert set(tables["clean"]["ac_origin"]) == {"measured"}


@pytest.mark.parametrize(
    ("channel", "value"),
    [("temp_module", -9999), ("temp_module", 3276.7), ("poa", 9.999), ("ac", 65.535), ("dc", -3.4e35)],
)
def test_error_codes_are_one_finding_and_become_null(channel, value):
    tables, _ = analysed(site("a", Spikes(*DAYS, channel, value)))
    assert found(tables) == [("outliers", channel, *DAYS)]
    assert tables["findings"]["value"].item() == 18
    assert (tables["clean"][f"{channel}_origin"] != "measured").sum() == 18
    assert tables["clean"]["temp_module_c"].dropna().between(-5, 70).all()
    assert tables["losses_hourly"]["ac_kwh"].max() < 4


def test_measurements_keep_what_the_logger_wrote():
    tables, _ = analysed(site("a", Spikes(*DAYS)))
    assert tables["measurements"]["temp_module_c"].min() == -9999


def test_a_code_that_is_a_possible_power_is_known_by_its_showing_at_night():
    tables, _ = analysed(site("a", Spikes(*DAYS, "ac", 3.2767)))
    assert found(tables) == [("outliers", "ac", *DAYS)]
    assert not (tables["clean"]["ac_kwh"] == 3.2767).any()


def test_a_real_power_that_equals_a_code_is_kept_whatever_the_clock_says():
    simulation = simulate(site(stamp="start"), *APRIL)
    log = simulation.log.copy()
    log.loc[log["poa"].idxmax(), "poa"] = 0.999
    assert "outliers" not in set(analyse_log(log.shift(12, "h"), simulation.site)["findings"]["kind"])


def test_a_thermometer_that_drops_to_zero_for_an_hour_is_not_believed():
    simulation = simulate(site(stamp="start"), *APRIL)
    log = simulation.log.copy()
    hottest = log["temp_module"].idxmax()
    log.loc[hottest, "temp_module"] = 0
    clean = analyse_log(log, simulation.site)["clean"].set_index("time")
    assert clean.loc[hottest, "temp_module_origin"] != "measured"


@pytest.mark.parametrize(("channel", "value"), [("poa", 0.412), ("ac", 1.7), ("temp_module", 21.5)])
def test_a_stuck_channel_is_dropped_for_as_long_as_it_stuck(channel, value):
    tables, _ = analysed(site("a", Stuck(*DAYS, channel, value)))
    assert found(tables) == [("stuck", channel, *DAYS)]
    assert tables["findings"]["value"].item() == 5 * 24
    assert "measured" not in set(on_days(tables["clean"])[f"{channel}_origin"])


def test_a_gap_lowers_coverage_and_leaves_k_alone():
    whole, gapped = (analysed(site("a", *faults))[0] for faults in ([], [Gap(*DAYS)]))
    assert found(gapped) == [("gap", "ac", *DAYS)]
    assert on_days(gapped["losses_hourly"]).empty
    month, full = gapped["losses_monthly"].iloc[0], whole["losses_monthly"].iloc[0]
    assert month["coverage"] == pytest.approx(25 / 30, abs=0.01)
    assert month["performance_ratio"] == pytest.approx(full["performance_ratio"], abs=0.01)


def test_a_stopped_inverter_is_no_fault_of_the_measurements():
    tables, _ = analysed(site("a", Outage(*DAYS)))
    assert found(tables) == []
    assert on_days(tables["losses_hourly"])["ac_kwh"].max() == 0


def test_a_logger_that_sleeps_at_night_has_no_gap():
    simulation = simulate(site(interval=10, stamp="start"), *APRIL)
    tables = analyse_log(simulation.log[simulation.log["ac"] > 0], simulation.site)
    assert found(tables) == []


def test_a_partly_logged_hour_is_scaled_up_or_null_but_never_dim():
    simulation = simulate(site(interval=5, stamp="start"), *APRIL)
    log = simulation.log
    short, long = (pd.Timestamp(f"2024-04-{day} 12:00", tz="Asia/Tokyo") for day in (10, 11))
    holes = pd.date_range(short, periods=2, freq="5min").union(pd.date_range(long, periods=6, freq="5min"))
    tables = analyse_log(log.drop(holes), simulation.site)
    logged, clean = (tables[name].set_index("time") for name in ("measurements", "clean"))
    assert logged.loc[[short, long], "coverage"].tolist() == pytest.approx([10 / 12, 6 / 12])
    assert clean.loc[short, "ac_kwh"] == pytest.approx(logged.loc[short, "ac_kwh"] * 12 / 10)
    assert np.isnan(clean.loc[long, "ac_kwh"])
