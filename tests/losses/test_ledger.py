import numpy as np
import pandas as pd
import pytest

from pvledger.losses.ledger import hourly_ledger
from pvledger.physics.causes import LOSS_COLUMNS
from tests.losses.planted import SITE, with_sun

NOON = "2023-06-21 03:00Z"
MIDNIGHT = "2023-06-21 15:00Z"


def booked(time=NOON, site=None, **changes):
    logged = {"poa_kwh_m2": 1.0, "dc_kwh": 3.0, "ac_kwh": 2.85, "temp_module_c": 25.0} | changes
    hours = with_sun(pd.DataFrame(logged, index=pd.DatetimeIndex([time])))
    return hourly_ledger(hours, SITE.model_copy(update=site)).iloc[0]


def test_an_hour_worked_by_hand():
    hour = booked(temp_module_c=65.0, site={"temp_coefficient": -0.5})
    assert hour["level"] == 4
    assert hour[list(LOSS_COLUMNS)].dropna().to_dict() == pytest.approx(
        {
            "loss_temperature_kwh": 3 / 0.8 - 3,
            "loss_standby_kwh": 0,
            "loss_inverter_kwh": 0.15,
            "loss_outage_kwh": 0,
            "loss_snow_kwh": 0,
            "loss_unattributed_kwh": 4 - 3 / 0.8,
        }
    )
    assert hour["performance_ratio"] == pytest.approx(2.85 / 4)


def test_a_cold_module_gains():
    assert booked(temp_module_c=0.0)["loss_temperature_kwh"] < 0


def test_an_outage_is_standby_only_in_weak_light():
    dusk, noon = (
        booked(poa_kwh_m2=poa, temp_module_c=45.0, dc_kwh=0.01, ac_kwh=-0.02) for poa in (0.01, 1.0)
    )
    assert (dusk["loss_standby_kwh"], dusk["loss_inverter_kwh"]) == pytest.approx((0.03, 0))
    assert (dusk["loss_outage_kwh"], noon["loss_standby_kwh"]) == (0, 0)
    assert noon["loss_outage_kwh"] == pytest.approx(4 * 0.88 * (1 - 20 * 0.0041) * 0.95, rel=0.02)


@pytest.mark.parametrize(
    ("site", "current", "loss"),
    [
        ({"dc_resistance_ohm": 0.5}, 10.0, 0.05),
        ({"dc_loss_pct": 2.0}, np.nan, 0.02 * 4 * 0.75**2),
        ({"dc_resistance_ohm": 0.5, "dc_loss_pct": 2.0}, 10.0, 0.05),
        ({"dc_resistance_ohm": 0.5}, np.nan, np.nan),
        ({}, 10.0, np.nan),
    ],
)
def test_the_wiring_loses_by_the_square_of_the_current_where_that_is_known(site, current, loss):
    hour = booked(site=site, dc_current_a=current)
    assert hour["loss_dc_circuit_kwh"] == pytest.approx(loss, nan_ok=True)
    assert hour["loss_unattributed_kwh"] == pytest.approx(1 - np.nan_to_num(loss))


def test_the_nights_draw_is_outside_the_booked():
    hour = booked(MIDNIGHT, poa_kwh_m2=0.0, dc_kwh=0.0, ac_kwh=-0.18)
    assert hour.drop("sun_up").dropna().to_dict() == {"night_consumption_kwh": 0.18}


@pytest.mark.parametrize("channel", ["poa_kwh_m2", "dc_kwh", "ac_kwh"])
def test_an_hour_that_lacks_a_channel_is_in_no_sum(channel):
    hour = booked(**{channel: np.nan})
    assert hour.filter(like="_kwh").isna().all()
