"""One run over history says what each night said."""

from datetime import date, timedelta

import pandas as pd

from pvledger.demo.faults import Gap, Outage
from pvledger.demo.faults.events import InverterDown, InverterString, LostString, OrderedStops, Snow, Weeds
from tests.monitoring.fleets import FIVE_LOGGED, NEIGHBOURS, ONE_METER, ROOF, having, logged, watched


def told(alerts, night):
    return [
        (one.alert_id, one.raised_date, one.kind, one.inverter) for one in alerts if one.raised_date <= night
    ]


def replay(fleet, watching, nights):
    """Holds each night against the whole, for the first `watching` sites. Returns their kinds of alert."""

    def results(sites):
        return [watched(own, [one for one in sites if one is not own]) for own in sites[:watching]]

    wholes = results(fleet)
    for night in nights:
        for whole, then in zip(wholes, results([one.until(night) for one in fleet]), strict=True):
            assert told(then.alerts, date.max) == told(whole.alerts, night), night
            ends = {one.alert_id: one.end_date for one in whole.alerts}
            assert all(one.end_date in (None, ends[one.alert_id]) for one in then.alerts), night
            for name in ("expected_daily", "inverters_daily"):
                rows = whole.tables[name]
                rows = rows[rows["date"].dt.date <= night].reset_index(drop=True)
                pd.testing.assert_frame_equal(
                    then.tables[name].reset_index(drop=True), rows, obj=f"{name} on {night}"
                )
    return [[alert.kind for alert in whole.alerts] for whole in wholes]


def may(first, last):
    return date(2024, 5, first), date(2024, 5, last)


def test_every_night_of_a_month():
    span, orders = (date(2024, 4, 10), date(2024, 5, 26)), OrderedStops(*may(1, 26))
    designs = (
        having(FIVE_LOGGED, orders, InverterDown(*may(3, 7), 0.2), InverterString(*may(12, 21))),
        having(ROOF, LostString(*may(2, 12), 0.4), Outage(*may(16, 18)), Gap(*may(20, 24))),
        having(NEIGHBOURS[1], orders),
    )
    kinds = replay([logged(one, span) for one in designs], 2, pd.date_range(*may(1, 25)).date)
    assert kinds == [["inverter_stop", "low_output"], ["low_output", "stop", "no_data"]]


def test_some_nights_of_two_years_and_those_around_each_alert():
    span = date(2023, 1, 1), date(2024, 10, 31)
    faults = (
        Weeds(date(2024, 5, 1), date(2024, 9, 1), 0.3),
        LostString(date(2023, 11, 6), date(2024, 2, 9), 0.2),
    )
    designs = (
        having(ONE_METER, *faults),
        having(NEIGHBOURS[0], Snow(date(2024, 1, 15), date(2024, 1, 26))),
        NEIGHBOURS[1],
    )
    fleet = [logged(one, span) for one in designs]
    raised = [alert.raised_date for alert in watched(fleet[0], fleet[1:]).alerts]
    nights = [span[0], date(2024, 1, 20), *raised, *(night - timedelta(1) for night in raised)]
    assert {night.year for night in raised} == {2023, 2024}
    replay(fleet, 1, nights)
