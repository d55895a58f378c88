"""What a site or an inverter should have made, against what the simulator knows that it would have."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from pvledger.demo.catalogue import roof
from pvledger.demo.faults import Gap, Outage
from pvledger.demo.faults.events import InverterDown, LostString, OrderedCuts, OrderedStops, Snow
from tests.monitoring.fleets import (
    FAULT,
    FIVE_LOGGED,
    ONE_METER,
    ROOF,
    SPAN,
    around,
    expected_days,
    having,
    logged,
    simulated,
    watched,
)

LEARNT = date(2024, 4, 1)
# The design, its neighbours, whether there is a station, the basis, and the most that a usual day may err.
BASES = {
    "sensor": (replace(ROOF, channels=("poa", "ac")), 4, True, "sensor", 0.02),
    "neighbours": (ROOF, 4, True, "neighbours", 0.04),
    "overloaded": (ONE_METER, 4, False, "neighbours", 0.04),
    "station": (ROOF, 0, True, "station", 0.1),
    "alone": (ROOF, 0, False, "clear_sky", 0.4),
    "totals and neighbours": (replace(ROOF, totals="day"), 4, True, "neighbours", 0.04),
    "totals and station": (replace(ROOF, totals="day"), 0, True, "station", 0.1),
    "totals alone": (replace(ROOF, totals="day"), 0, False, "clear_sky", 0.4),
}


@pytest.mark.parametrize("name", BASES)
def test_a_sound_site_is_expected_from_the_best_that_it_has_with_an_honest_uncertainty(name):
    design, count, station, basis, most = BASES[name]
    own = logged(design, station=station)
    result = watched(own, around(count=count, station=station))
    assert result.alerts == []
    days, true = expected_days(result).loc[LEARNT:], own.truth["ac_kwh"].loc[LEARNT:]
    assert list(days.index) == list(true.index)
    assert days["ac_kwh"].sum() == pytest.approx(true.sum(), rel=0.01)
    assert (days["basis"] == basis).mean() > 0.8
    error = days["expected_kwh"] - true
    assert (error / true).abs().median(skipna=False) < most
    assert abs(error.sum()) < most / 2 * true.sum()
    sigmas = ((days["expected_kwh"] - days["ac_kwh"]) / days["expected_sd_kwh"]).abs()
    # A normal error would give 0.68 and 0.95.
    assert 0.5 < (sigmas < 1).mean() < 0.95
    assert (sigmas < 2).mean() > 0.85


def test_during_a_stop_the_expected_energy_is_that_of_the_site_in_good_order():
    days = expected_days(watched(logged(having(ROOF, Outage(*FAULT))), around())).loc[FAULT[0] : FAULT[1]]
    sound = logged(ROOF).truth["ac_kwh"].loc[FAULT[0] : FAULT[1]]
    assert days["expected_kwh"].sum() == pytest.approx(sound.sum(), rel=0.04)


TROUBLES = {
    "stopped": Outage(*FAULT),
    "faulty": LostString(*FAULT, 0.3),
    "repaired": LostString(SPAN[0], FAULT[0], 0.3),
    "cut": OrderedCuts(*FAULT, limit_kw=1),
    "switched off": OrderedStops(*FAULT),
    "covered": Snow(*FAULT),
    "absent": Gap(*FAULT),
}


@pytest.mark.parametrize(("count", "station"), [(4, True), (1, True), (1, False)])
@pytest.mark.parametrize("name", TROUBLES)
def test_a_neighbour_in_trouble_raises_no_alert_next_door(name, count, station):
    assert (
        watched(logged(ROOF, station=station), around(TROUBLES[name], count=count, station=station)).alerts
        == []
    )


@pytest.mark.parametrize("count", [4, 1])
@pytest.mark.parametrize("name", TROUBLES)
def test_a_neighbour_in_trouble_does_not_move_what_is_expected(name, count):
    days = expected_days(watched(logged(ROOF), around(TROUBLES[name], count=count))).loc[FAULT[0] : FAULT[1]]
    by_station_alone = count == 1 and name in ("stopped", "absent")
    assert days["expected_kwh"].sum() == pytest.approx(
        days["ac_kwh"].sum(), rel=0.08 if by_station_alone else 0.05
    )


def test_a_neighbours_fault_hides_none_of_the_same_days():
    fault = LostString(*FAULT, 0.3)
    (alert,) = watched(logged(having(ROOF, fault)), around(fault)).alerts
    assert alert.lost_share == pytest.approx(0.3, rel=0.15)


def unequal(log):
    """The first inverter is half the size, and the last faces west."""
    west = simulated(replace(FIVE_LOGGED, arrays=roof(72, 25, 255)), SPAN).log
    return log.assign(**{log.columns[0]: log.iloc[:, 0] / 2, log.columns[-1]: west.iloc[:, -1]})


def test_inverters_of_unequal_size_and_plane_are_each_expected_as_they_are():
    result = watched(logged(FIVE_LOGGED, edit=unequal), around())
    assert result.alerts == []
    rows = result.tables["inverters_daily"].query("date >= '2024-04-01'")
    errors = np.abs(rows["expected_kwh"] / rows["ac_kwh"] - 1).groupby(rows["inverter"]).median()
    assert list(errors.index) == [f"PCS{n} 交流電力" for n in range(1, 6)]
    assert errors.iloc[:4].max() < 0.01
    # Clouds in the morning and in the afternoon do not cancel on another plane.
    assert errors.iloc[4] < 0.05


@pytest.mark.parametrize("number", [1, 5])
def test_the_odd_inverters_stop_is_priced_at_its_own_size(number):
    own = logged(
        having(FIVE_LOGGED, InverterDown(*FAULT, 0.2, number)), edit=unequal if number == 1 else west_stops
    )
    (alert,) = watched(own, around()).alerts
    sound = unequal(simulated(FIVE_LOGGED, SPAN).log).loc[str(FAULT[0]) : str(FAULT[1])].iloc[:, number - 1]
    assert (alert.kind, alert.inverter) == ("inverter_stop", sound.name)
    assert alert.lost_kwh == pytest.approx(sound.sum(), rel=0.15)


def west_stops(log):
    return unequal(log).where(log != 0, 0)
