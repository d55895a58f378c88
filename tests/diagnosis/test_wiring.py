from datetime import date

import numpy as np
import pytest

from pvledger.demo.faults import Outage
from pvledger.demo.faults.wiring import (
    Overgrown,
    ReversedClamp,
    ReversedThermocouple,
    Scaled,
    UnlistedModules,
)
from pvledger.demo.logger import SENSORS
from pvledger.demo.simulation import simulate
from tests.sites import APRIL, analyse_log, analysed, found, ratio, site

DAYS = (date(2024, 4, 10), date(2024, 4, 20))
SPRING = (date(2024, 3, 1), date(2024, 5, 31))


@pytest.fixture(scope="module")
def healthy():
    return analysed(site(), station=True)[0]


@pytest.mark.parametrize("channel", ["ac", "dc"])
def test_a_reversed_channel_is_turned_and_loses_nothing(healthy, channel):
    tables, _ = analysed(site("a", ReversedClamp(*DAYS, channel)), station=True)
    assert found(tables) == [("polarity_reversed", channel, *DAYS)]
    np.testing.assert_allclose(tables["clean"][f"{channel}_kwh"], healthy["clean"][f"{channel}_kwh"])
    assert (tables["clean"][f"{channel}_origin"] == "corrected").sum() == 11 * 24


def test_one_reversed_inverter_of_two_is_found_though_their_sum_is_zero(healthy):
    simulation = simulate(site(stamp="start"), *APRIL)
    half = simulation.log["ac"] / 2
    log = simulation.log.assign(one=half, two=ReversedClamp(*DAYS).on_log(simulation.log)["ac"] / 2)
    columns = {"ac": {"name": ["one", "two"], "unit": "kW"}}
    logger = {"time": "time", "stamp": "start", "columns": columns}
    tables = analyse_log(log[["one", "two"]], simulation.site, logger=logger)
    assert found(tables) == [("polarity_reversed", "ac", *DAYS)]
    assert "two" in tables["findings"]["message"].item()
    assert tables["clean"]["ac_kwh"].sum() == pytest.approx(healthy["clean"]["ac_kwh"].sum())


def test_a_stopped_inverter_with_a_heavy_draw_has_no_wrong_sign():
    simulation = simulate(site("a", Outage(*DAYS), stamp="start"), *APRIL)
    log = simulation.log.assign(ac=simulation.log["ac"] - 0.13)
    assert found(analyse_log(log, simulation.site)) == []


def test_a_reversed_thermocouple_is_recovered_from_the_air(healthy):
    tables, _ = analysed(site("a", ReversedThermocouple(*DAYS)), station=True)
    ((kind, _, first, last),) = found(tables)
    assert kind == "thermocouple_reversed"
    assert max(abs(first - DAYS[0]), abs(last - DAYS[1])).days <= 1
    error = tables["clean"]["temp_module_c"] - healthy["clean"]["temp_module_c"]
    assert error.abs().mean() < 1


def test_without_air_temperature_a_reversed_thermocouple_is_not_used():
    tables, _ = analysed(site("a", ReversedThermocouple(*APRIL)))
    assert found(tables) == [("thermocouple_reversed", "temp_module", *APRIL)]
    assert set(tables["clean"]["temp_module_origin"]) <= {"estimated", "missing"}


@pytest.mark.parametrize(
    ("channel", "factor"), [("ac", 1.3), ("ac", 0.6), ("dc", 0.5), ("dc", 0), ("dc", 1.45), ("poa", 0)]
)
def test_the_channel_that_disagrees_with_the_others_is_the_one_blamed(healthy, channel, factor):
    tables, _ = analysed(site("a", Scaled(*DAYS, channel, factor)), station=True)
    assert {row[:2] for row in found(tables)} == {("contradiction", channel)}
    assert ratio(tables) == pytest.approx(ratio(healthy), abs=0.025 if channel == "poa" else 0.005)


def test_output_at_night_is_dropped():
    simulation = simulate(site(stamp="start"), *APRIL)
    log = simulation.log.copy()
    log.loc["2024-04-12 01:00":"2024-04-12 02:00", ["ac", "dc"]] = [[1.2, 1.3], [1.1, 1.2]]
    tables = analyse_log(log, simulation.site)
    assert {row[:2] for row in found(tables)} == {("contradiction", "ac"), ("contradiction", "dc")}
    assert tables["clean"]["ac_kwh"].sum() == pytest.approx(simulation.log["ac"].sum(), abs=0.02)


def test_rows_of_zeros_are_one_finding_and_no_loss(healthy):
    simulation = simulate(site(stamp="start"), *APRIL)
    log = simulation.log.copy()
    log.loc["2024-04-12 10:00":"2024-04-14 13:00", list(log.columns.intersection(list(SENSORS)))] = 0
    tables = analyse_log(log, simulation.site)
    assert [row[0] for row in found(tables)] == ["outliers"]
    assert ratio(tables) == pytest.approx(ratio(healthy), abs=0.005)


@pytest.mark.parametrize("fault", [UnlistedModules(*SPRING), Overgrown(*SPRING)])
def test_a_wrong_rating_and_low_performance_are_reported_and_never_repaired(fault):
    tables, simulation = analysed(site("a", fault), SPRING, station=True)
    assert found(tables) == [(fault.kind, None, *SPRING)]
    true = simulation.truth["ac_kwh"].sum() / simulation.truth["reference_kwh"].sum()
    assert [tables["findings"]["value"].item(), ratio(tables)] == pytest.approx([true, true], abs=0.01)
    assert not tables["findings"]["corrected"].any()
