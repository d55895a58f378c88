from datetime import date

import numpy as np
import pandas as pd
import pytest

from pvledger.demo.design import SimulatedSite
from pvledger.demo.faults import Gap, Outage, Spikes, Stuck
from pvledger.demo.simulation import simulate

DAYS = date(2024, 5, 10), date(2024, 5, 12)
DURING = slice("2024-05-10", "2024-05-12")


def may_with(*faults):
    return simulate(SimulatedSite("a", faults=faults), date(2024, 5, 1), date(2024, 5, 31))


@pytest.mark.parametrize("fault", [Gap, Spikes, Stuck])
def test_a_logger_fault_leaves_the_truth_and_the_other_days_alone(fault):
    healthy, faulty = may_with(), may_with(fault(*DAYS))
    pd.testing.assert_frame_equal(faulty.truth, healthy.truth)
    others = healthy.log.drop(healthy.log[DURING].index)
    pd.testing.assert_frame_equal(faulty.log.loc[others.index], others)


def test_a_gap_has_no_rows():
    assert len(may_with(Gap(*DAYS)).log) == (31 - 3) * 96


def test_a_stuck_channel_holds_one_value():
    log = may_with(Stuck(*DAYS, channel="temp_module", value=31.5)).log[DURING]
    assert set(log["temp_module"]) == {31.5}
    assert log["poa"].nunique() > 50


def test_spikes_come_every_seven_hours():
    log = may_with(Spikes(*DAYS)).log
    assert list(log.index[log["temp_module"] == -9999]) == list(
        pd.date_range("2024-05-10", periods=11, freq="7h", tz="Asia/Tokyo")
    )


def test_an_outage_costs_what_would_have_been_delivered_and_the_sensors_carry_on():
    healthy, stopped = may_with(), may_with(Outage(*DAYS))
    lost = healthy.truth["ac_kwh"] - stopped.truth["ac_kwh"]
    np.testing.assert_allclose(stopped.truth["loss_outage_kwh"], lost, atol=1e-12)
    assert lost.sum() == pytest.approx(healthy.truth.loc[DURING, "ac_kwh"].sum(), rel=0.01)
    assert (stopped.log.loc[DURING, ["dc", "ac"]] <= 0).all().all()
    pd.testing.assert_series_equal(stopped.truth["loss_inverter_kwh"], healthy.truth["loss_inverter_kwh"])
    pd.testing.assert_series_equal(stopped.log["poa"], healthy.log["poa"])
