import numpy as np
import pandas as pd
import pytest

import pvledger
from pvledger.demo.logger import SENSORS
from pvledger.demo.simulation import simulate
from tests.sites import APRIL, analyse_log, site


@pytest.fixture(scope="module")
def simulation():
    return simulate(site(stamp="start"), *APRIL)


def test_all_that_was_logged_is_metered_though_days_cannot_be_evaluated(simulation):
    log = simulation.log.drop(columns=[name for name in simulation.log if name in SENSORS and name != "ac"])
    tables = analyse_log(log, simulation.site)
    days, (month,) = tables["losses_daily"], tables["losses_monthly"].itertuples()
    logged_kwh = tables["measurements"]["ac_kwh"].sum()
    assert [days["metered_kwh"].sum(), month.metered_kwh] == pytest.approx([logged_kwh] * 2)
    assert (len(days), month.metered_coverage) == (30, 1)
    unevaluated = days[days["coverage"] == 0]
    assert (unevaluated["metered_kwh"] > 0).sum() > 0
    assert unevaluated.filter(regex="^loss_|^level|ratio").isna().all(axis=None)


def test_an_error_code_is_not_metered_and_lowers_the_coverage(simulation):
    log = simulation.log.copy()
    log.loc["2024-04-12 00:00":"2024-04-14 23:00", "ac"] = np.nan
    whole = analyse_log(log, simulation.site)["measurements"]["ac_kwh"].sum()
    log.loc["2024-04-13 12:00", "ac"] = -9999
    (month,) = analyse_log(log, simulation.site)["losses_monthly"].itertuples()
    assert month.metered_kwh == pytest.approx(whole)
    assert month.metered_coverage == pytest.approx(0.9, abs=0.005)


def test_k_before_a_repair_is_that_of_the_faulty_sensor(simulation):
    (sound,) = analyse_log(simulation.log, simulation.site)["losses_monthly"].itertuples()
    assert sound.unrepaired_performance_ratio == sound.performance_ratio
    log = simulation.log.assign(poa=simulation.log["poa"] * 0.8)
    correction = {"kind": "sensor_sensitivity", "value": 0.8}
    (month,) = analyse_log(log, simulation.site, corrections=[correction])["losses_monthly"].itertuples()
    assert month.performance_ratio == pytest.approx(sound.performance_ratio, rel=0.005)
    assert month.unrepaired_performance_ratio == pytest.approx(sound.performance_ratio / 0.8, rel=0.005)


@pytest.mark.parametrize(("period", "days"), [("D", 30), ("MS", 0)])
def test_totals_are_metered_even_without_weather(simulation, period, days):
    totals = simulation.log[["ac"]].resample(period).sum().tz_localize(None)
    if period == "MS":
        totals = pd.concat([totals.shift(months, freq="MS") for months in range(3)])
    keys = simulation.site.model_dump(include={"latitude", "longitude", "arrays"})
    logger = {"stamp": "start", "columns": {"ac": {"name": "ac", "unit": "kWh"}}}
    tables = pvledger.analyse(totals, keys | {"logger": logger})
    assert tables["losses_monthly"]["metered_kwh"].sum() == pytest.approx(totals["ac"].sum())
    assert len(tables["losses_daily"]) == days
