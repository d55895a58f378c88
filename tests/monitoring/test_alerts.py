"""Each planted fault is one alert: on time, ended with its repair, priced and worded."""

import re
from dataclasses import replace
from datetime import date, timedelta

import pytest

from pvledger.demo.faults import Gap, Outage
from pvledger.demo.faults.events import InverterDown, InverterString, LostString, OrderedStops, Weeds
from tests.monitoring.fleets import (
    FAULT,
    FIVE_LOGGED,
    ONE_METER,
    ROOF,
    SPAN,
    around,
    days_between,
    expected_days,
    having,
    logged,
    watched,
)

# The design, the inverter that is named, the most days of delay, and words of the message.
SUDDEN = {
    "stop": (having(ROOF, Outage(*FAULT)), None, 0, "delivered nothing from 2024-05-13 to 2024-06-21"),
    "logged inverter": (having(FIVE_LOGGED, InverterDown(*FAULT, 0.2)), "PCS2 交流電力", 0, "PCS2"),
    "inverter behind a meter": (
        having(ONE_METER, LostString(*FAULT, 0.2)),
        None,
        4,
        "about one inverter in five",
    ),
    "string of an inverter": (having(FIVE_LOGGED, InverterString(*FAULT)), "PCS4 交流電力", 2, "string"),
    "half a roof": (having(ROOF, LostString(*FAULT, 0.5)), None, 2, "about one string in two"),
}


@pytest.mark.parametrize("name", SUDDEN)
def test_a_sudden_fault_is_one_alert_with_its_dates_its_cost_and_its_cause(name):
    design, inverter, delay, words = SUDDEN[name]
    own = logged(design)
    (alert,) = watched(own, around()).alerts
    assert (alert.kind, alert.inverter) == (design.faults[0].alert, inverter)
    assert 0 <= days_between(FAULT[0], alert.raised_date) <= delay
    assert abs(days_between(FAULT[0], alert.start_date)) <= delay
    assert abs(days_between(FAULT[1], alert.end_date)) <= delay
    lost, made = own.truth.loc[FAULT[0] : FAULT[1], ["loss_outage_kwh", "ac_kwh"]].sum()
    assert alert.lost_kwh == pytest.approx(lost, rel=0.15)
    assert alert.lost_share == pytest.approx(lost / (lost + made), rel=0.15)
    assert alert.lost_money == pytest.approx(alert.lost_kwh * design.tariff_per_kwh, rel=1e-3)
    assert words in alert.message


@pytest.mark.parametrize("name", SUDDEN)
def test_an_open_alert_says_what_a_day_has_lately_cost(name):
    night = FAULT[0] + timedelta(20)
    own = logged(SUDDEN[name][0])
    (alert,) = watched(own.until(night), [one.until(night) for one in around()]).alerts
    assert alert.end_date is None
    said = re.search(r"about ([\d.,]+) kWh \(([\d,]+) JPY\) a day", alert.message).groups()
    kwh, money = (float(one.replace(",", "")) for one in said)
    true = own.truth.loc[night - timedelta(14) : night, "loss_outage_kwh"].mean()
    assert alert.lost_kwh_per_day == pytest.approx(true, rel=0.15)
    shown = alert.lost_kwh_per_day, alert.lost_kwh_per_day * own.site.tariff_per_kwh
    assert (kwh, money) == pytest.approx(shown, rel=0.05)


def test_a_fault_that_is_there_from_the_first_day_is_raised():
    (alert,) = watched(logged(having(ROOF, LostString(*SPAN, 0.5))), around()).alerts
    assert (alert.kind, alert.start_date, alert.end_date) == ("low_output", SPAN[0], None)
    assert days_between(SPAN[0], alert.raised_date) <= 7


def test_without_a_tariff_no_money_is_named():
    (alert,) = watched(logged(SUDDEN["stop"][0]).stating(tariff_per_kwh=None), around()).alerts
    assert alert.lost_money is None
    assert "kWh a day" in alert.message


def test_weeds_are_one_decline_that_ends_when_they_are_cut():
    span, weeds = (SPAN[0], date(2024, 10, 31)), Weeds(date(2024, 6, 1), date(2024, 9, 10), 0.3)
    own = logged(having(ROOF, weeds), span)
    (alert,) = watched(own, around(span=span)).alerts
    assert alert.kind == "decline"
    assert weeds.first_day < alert.raised_date < weeds.last_day - timedelta(30)
    assert abs(days_between(weeds.last_day, alert.end_date)) <= 7
    assert alert.lost_kwh == pytest.approx(own.truth["loss_shading_kwh"].sum(), rel=0.15)
    assert "weeds" in alert.message


def test_a_silent_logger_is_one_alert_with_no_price():
    (alert,) = watched(logged(having(ROOF, Gap(*FAULT))), around()).alerts
    assert (alert.kind, alert.start_date, alert.end_date, alert.lost_kwh) == ("no_data", *FAULT, None)
    assert days_between(FAULT[0], alert.raised_date) == 3


def test_a_site_that_stops_whole_blames_none_of_its_inverters():
    (alert,) = watched(logged(having(FIVE_LOGGED, Outage(*FAULT))), around()).alerts
    assert (alert.kind, alert.inverter) == ("stop", None)


@pytest.mark.parametrize("totals", [None, "day"])
@pytest.mark.parametrize("station", [True, False])
def test_a_lone_sites_stop_is_raised_within_a_day(totals, station):
    (alert,) = watched(logged(replace(having(ROOF, Outage(*FAULT)), totals=totals), station=station)).alerts
    assert (alert.kind, alert.start_date, alert.end_date) == ("stop", *FAULT)
    assert days_between(FAULT[0], alert.raised_date) <= 1


@pytest.mark.parametrize("second", [Outage, LostString])
def test_a_second_fault_during_a_first_has_its_own_alert_and_its_own_share_of_the_cost(second):
    faults = LostString(date(2024, 4, 15), date(2024, 7, 10), 0.2), second(*FAULT)
    own = logged(having(ONE_METER, *faults))
    alerts = watched(own, around()).alerts
    assert [alert.kind for alert in alerts] == [fault.alert for fault in faults]
    for alert, fault in zip(alerts, faults, strict=True):
        assert 0 <= days_between(fault.first_day, alert.raised_date) <= 4
        assert abs(days_between(fault.last_day, alert.end_date)) <= 4
    assert sum(one.lost_kwh for one in alerts) == pytest.approx(own.truth["loss_outage_kwh"].sum(), rel=0.15)


@pytest.mark.parametrize(
    "between", [OrderedStops(*FAULT), Gap(date(2024, 5, 25), date(2024, 5, 27))], ids=["orders", "gap"]
)
@pytest.mark.parametrize("fault", [Outage(*FAULT), LostString(*FAULT, 0.2)], ids=["stop", "fall"])
def test_orders_or_a_short_gap_do_not_cut_a_fault_in_two(fault, between):
    (alert,) = watched(logged(having(ONE_METER, fault, between)), around(OrderedStops(*FAULT), of=2)).alerts
    assert alert.kind == fault.alert
    assert abs(days_between(FAULT[1], alert.end_date)) <= 4


def test_a_fault_of_over_a_year_is_not_learnt_as_normal():
    span, fault = (date(2023, 1, 1), date(2024, 9, 30)), LostString(date(2023, 4, 10), date(2024, 8, 20), 0.2)
    own = logged(having(ONE_METER, fault), span)
    result = watched(own, around(span=span, count=3))
    (alert,) = result.alerts
    assert abs(days_between(fault.last_day, alert.end_date)) <= 7
    assert alert.lost_kwh == pytest.approx(own.truth["loss_outage_kwh"].sum(), rel=0.15)
    late = expected_days(result).loc[date(2024, 6, 1) : fault.last_day]
    assert late["ac_kwh"].sum() / late["expected_kwh"].sum() == pytest.approx(0.8, abs=0.03)
