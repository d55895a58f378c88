import numpy as np
import pandas as pd
import pytest

from tests.readers.files import energy, hourly, hours, read, samples, sunny, table, total

TIMES, KWH = sunny()
COUNT = KWH.cumsum()
NOON = 24


def counter(readings, times=TIMES, name="Total energy (kWh)", **logger):
    return read(table(times, {name: np.round(readings, 4)}), **logger)


@pytest.mark.parametrize("name", ["Total energy (kWh)", "Energy (kWh)"])
@pytest.mark.parametrize(
    "readings",
    [
        KWH,
        5000 + COUNT,
        (99_980 + COUNT) % 100_000,
        (65_520 + COUNT) % 65_536,
        COUNT - np.where(TIMES.day > 14, COUNT[48], 0),
        np.where(np.arange(len(KWH)) < NOON, 5000 + COUNT, COUNT - COUNT[NOON - 1]),
    ],
    ids=["no counter", "lifetime", "wraps at nines", "wraps at 16 bits", "daily", "replaced at noon"],
)
def test_the_values_show_how_a_column_counts_whatever_its_name(readings, name):
    found = hours(counter(readings, name=name))["ac_kwh"].iloc[-48:]
    assert found.tolist() == pytest.approx(KWH[1:].reshape(48, 2).sum(axis=1))


@pytest.mark.parametrize("wrong", [0, 4000, 9e6])
def test_one_wild_reading_adds_no_energy(wrong):
    readings = 5000 + COUNT
    readings[NOON] = wrong
    assert total(counter(readings)) == pytest.approx(KWH.sum())


def test_a_counter_that_nets_the_nights_draw_is_still_a_counter():
    net = np.where(KWH > 0, KWH, -0.002)
    assert total(counter(5000 + net.cumsum())) == pytest.approx(net[1:].sum())


@pytest.mark.parametrize(("values", "name"), [(COUNT, "Energy (kWh)"), (KWH, "Total energy (kWh)")])
def test_one_days_daylight_is_enough_to_tell(values, name):
    assert total(counter(values[10:40], TIMES[10:40], name)) == pytest.approx(KWH[:48].sum())


def test_a_coarse_counter_without_a_unit_is_not_read_a_thousand_times_too_small():
    times, kwh = sunny(minutes=1)
    readings = np.floor(5000 + kwh.cumsum())
    assert total(counter(readings, times, "E-Total")) == pytest.approx(readings[-1] - readings[0])


def test_the_setting_outranks_the_guess():
    columns = {"ac": {"name": "m", "unit": "Wh", "counter": True}}
    assert energy(read(hourly({"m": [0, 1000, 3000]}), columns=columns)) == {
        "05-14 10:00": 1,
        "05-14 11:00": 2,
    }


def test_nothing_is_lost_between_two_files():
    morning, rest = counter(5000 + COUNT[:NOON], TIMES[:NOON]), counter(5000 + COUNT[NOON:], TIMES[NOON:])
    assert total(rest, morning) == pytest.approx(KWH.sum())


def test_what_was_gained_over_a_hole_is_kept_apart_from_the_hours():
    hole = range(NOON - 3, NOON + 4)
    reading = counter(np.delete(5000 + COUNT, hole), TIMES.delete(hole))
    found = samples(reading)
    gained = (found["ac_gap_kw"] * found["seconds"]).sum() / 3600
    assert gained == pytest.approx(COUNT[NOON + 4] - COUNT[NOON - 4])
    assert total(reading) + gained == pytest.approx(KWH.sum())


def test_a_counter_that_sleeps_at_night_gave_nothing_then():
    awake = np.convolve(KWH, [1, 1, 1], "same") > 0
    night = hours(counter((5000 + COUNT)[awake], TIMES[awake])).loc["2024-05-15 01:00+09:00"]
    assert (night["ac_kwh"], night["coverage"]) == (0, 1)


def test_energy_that_happens_to_rise_is_no_counter():
    assert total(read(hourly({"Energy (kWh)": [3.0, 3.1, 3.2, 3.3]}))) == pytest.approx(12.6)
    days = pd.date_range("2024-03-01", periods=20)
    assert total(read(table(days, {"Energy (kWh)": 10 + np.arange(20) / 10}))) == pytest.approx(219)


def test_a_few_readings_too_large_for_an_interval_are_a_counter():
    assert total(read(hourly({"Energy (kWh)": [5000, 5002, 5005]}))) == pytest.approx(5)


@pytest.mark.parametrize("name", ["Total energy (kWh)", "Energy (kWh)", "E-Total"])
@pytest.mark.parametrize("minutes", [5, 60])
def test_a_lifetime_counter_that_shows_zero_at_night_keeps_its_days(name, minutes):
    times, kwh = sunny(days=4, minutes=minutes)
    awake = np.convolve(kwh, [1, 1, 1], "same") > 0
    found = hours(counter(np.where(awake, 7000 + kwh.cumsum(), 0), times, name))["ac_kwh"]
    assert found.groupby(found.index.day).sum().tolist() == pytest.approx([kwh.sum() / 4] * 4)


@pytest.mark.parametrize("error", [25, -25, 9e6])
def test_a_wrong_reading_after_each_midnight_costs_nothing_even_in_the_first_row(error):
    times, kwh = sunny(days=4, minutes=15)
    readings = 7000 + kwh.cumsum()
    readings[::96] += error
    assert total(counter(readings, times)) == pytest.approx(kwh.sum())


def test_a_daily_counter_that_leaps_on_one_morning_keeps_its_zeros():
    times, kwh = sunny(days=3)
    readings = np.concatenate([day.cumsum() for day in kwh[:-1].reshape(3, 48)])
    readings[:NOON] = 0
    assert energy(counter(readings, times[:-1]))["05-14 03:00"] == 0
