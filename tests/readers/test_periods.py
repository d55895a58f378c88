import io
from datetime import date

import openpyxl
import pandas as pd
import pytest

from pvledger.readers.merge import overlap_remarks
from tests.readers.files import energy, hours, read, table, text

DAYS = {"05-14 00:00": 20, "05-15 00:00": 7, "05-16 00:00": 26}
READINGS = [900, 920, 927, 953]


def daily(header, values, first_day, clock, **logger):
    rows = (f"2024-05-{first_day + row}{clock},{value}" for row, value in enumerate(values))
    return read(text(f"Time,{header}", *rows), **logger)


@pytest.mark.parametrize("clock", ["", " 00:00", " 01:00", " 23:59", "T01:00:00+09:00", "T00:00:00+09:00"])
@pytest.mark.parametrize("stamp", [None, "start"])
def test_a_daily_total_belongs_to_the_date_in_its_row(clock, stamp):
    assert energy(daily("Energy (kWh)", DAYS.values(), 14, clock, stamp=stamp)) == DAYS


def test_a_mornings_total_closes_the_day_before_if_the_setting_says_so():
    found = energy(daily("Energy (kWh)", DAYS.values(), 15, " 01:00", stamp="end"))
    assert found == {"05-14 01:00": 20, "05-15 01:00": 7, "05-16 01:00": 26}


def test_midnight_in_utc_is_a_date_in_the_west_too():
    found = hours(daily("Energy (kWh)", DAYS.values(), 14, "T00:00:00Z", timezone="America/Phoenix"))
    assert found.index[0] == pd.Timestamp("2024-05-14", tz="America/Phoenix")


def test_daily_totals_keep_their_dates_when_the_clocks_change():
    rows = ["2024-03-30T00:00+01:00,20", "2024-03-31T00:00+01:00,7", "2024-04-01T00:00+02:00,26"]
    found = hours(read(text("Time,Energy (kWh)", *rows), timezone="Europe/Berlin"))["ac_kwh"]
    assert found.tz_convert("Etc/GMT-1").rename(str).to_dict() == pytest.approx(
        {"2024-03-30 00:00:00+01:00": 20, "2024-03-31 00:00:00+01:00": 7, "2024-04-01 00:00:00+01:00": 26}
    )


@pytest.mark.parametrize(
    ("first_day", "clock", "stamp"),
    [
        (14, " 00:00:00", None),
        (14, " 00:00:00", "end"),
        (14, " 01:00", None),
        (14, "", "instant"),
        (13, "", None),
        (13, " 23:59", None),
        (13, " 00:00:00", "start"),
    ],
)
def test_a_counter_read_once_a_night_divides_the_days(first_day, clock, stamp):
    assert energy(daily("Total energy (kWh)", READINGS, first_day, clock, stamp=stamp)) == DAYS


def test_a_counter_beside_a_workbooks_date_was_read_at_the_days_end():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", "Total energy (kWh)"])
    for day, reading in enumerate(READINGS, 13):
        book.active.append([date(2024, 5, day), reading])
    book.save(saved)
    assert energy(read(saved.getvalue())) == DAYS


@pytest.mark.parametrize("order", [1, -1])
def test_days_beat_their_month_and_are_no_conflict_with_it(order):
    kwh = [10 + day % 7 for day in range(31)]
    days = read(table(pd.date_range("2024-05-01", periods=31), {"Energy (kWh)": kwh}, "%Y-%m-%d"))
    months = read(text("Date,Energy (kWh)", "2024-04,500", f"2024-05,{sum(kwh)}", "2024-06,450"))
    assert list(energy(*[days, months][::order]).values()) == [500, *kwh, 450]
    assert overlap_remarks([("days", days), ("months", months)][::order]) == []
