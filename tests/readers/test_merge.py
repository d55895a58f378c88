import pandas as pd

from pvledger.readers.merge import merge_readings
from pvledger.timeseries.samples import measurements_table
from tests.readers.files import PLAIN, TRUTH, energy, hourly, hours, read, table, text, total


def test_the_later_file_wins_only_where_it_has_a_value():
    later = read(hourly({"AC power (kW)": [4, None]}))
    assert energy(read(PLAIN), later) == TRUTH | {"05-14 09:00": 4}


def test_the_same_hours_at_two_intervals_are_not_counted_twice():
    fine = table(pd.date_range("2024-05-14 09:10", periods=3, freq="10min"), {"AC power (kW)": 0.5})
    assert energy(read(PLAIN), read(fine)) == TRUTH | {"05-14 09:00": 1}


def test_energy_outranks_power_in_either_order():
    metered = read(hourly({"Energy (kWh)": [2, 1]}))
    expected = TRUTH | {"05-14 09:00": 2, "05-14 10:00": 1}
    assert energy(metered, read(PLAIN)) == energy(read(PLAIN), metered) == expected


def test_channels_from_separate_files_meet_in_the_hour():
    found = hours(read(PLAIN), read(hourly({"POA (W/m2)": [300, 500]})))
    assert found[["ac_kwh", "poa_kwh_m2"]].dropna().to_numpy().tolist() == [[1.5, 0.3], [2.5, 0.5]]


def test_a_days_total_is_not_added_to_its_hours():
    days = read(text("Date,Energy (kWh)", "2024-05-13,20", "2024-05-14,30"))
    assert total(read(PLAIN), days) == 27.5


def test_a_period_without_files_has_no_rows():
    start, end = pd.Timestamp("2020-01-01", tz="UTC"), pd.Timestamp("2021-01-01", tz="UTC")
    assert measurements_table(merge_readings([read(PLAIN)], start, end, 5)).empty
    assert measurements_table(merge_readings([], start, end, 5)).empty
