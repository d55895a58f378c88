import numpy as np
import pytest

from pvledger.errors import InputError
from pvledger.readers.merge import overlap_remarks
from pvledger.readers.names import inverter_in_path
from tests.readers.files import PLAIN, RATING_KW, hourly, read, samples, sunny, table, total

HALF = hourly({"AC power (kW)": [0.75, 1.25, 1.5, 0.25]})


@pytest.mark.parametrize("names", [("pcs1_05.csv", "pcs2_05.csv"), ("Inverter-1/a.csv", "Inverter-2/a.csv")])
def test_files_named_for_their_inverters_are_summed(names):
    files = [(name, read(content, name=name)) for name, content in zip(names, (PLAIN, HALF), strict=True)]
    assert total(*dict(files).values()) == pytest.approx(11.25)
    assert not overlap_remarks(files)


@pytest.mark.parametrize("name", ["pcs_202405.csv", "pcs2024.csv", "inv_24-05-14.csv", "pcs_05.csv"])
def test_a_date_in_a_name_is_no_inverter(name):
    assert inverter_in_path(name) == ""


def test_a_day_without_one_inverters_file_is_missing_not_small():
    next_day = read(PLAIN.replace("-14", "-15"), name="pcs1_b.csv")
    both = read(PLAIN, name="pcs1_a.csv"), read(HALF, name="pcs2_a.csv")
    assert total(*both, next_day) == pytest.approx(11.25)
    assert "PCS2 lack 1" in overlap_remarks(list(zip("abc", (*both, next_day), strict=True)))[0]


def test_files_that_contradict_each_other_are_named_and_copies_are_not():
    (remark,) = overlap_remarks([("east.csv", read(PLAIN)), ("west.csv", read(HALF))])
    assert "east.csv and west.csv give different AC" in remark
    assert not overlap_remarks([("a.csv", read(PLAIN)), ("b.csv", read(PLAIN))])


def test_a_few_whole_watts_are_not_taken_for_kilowatts():
    with pytest.raises(InputError, match="unit of Pac"):
        read(hourly({"Pac": [1, 3, 4, 2]}))


def test_a_bright_days_watts_show_that_a_dark_days_are_no_kilowatts():
    bright = read(hourly({"Pac": [1500, 2500, 3000, 500]}))
    dark = read(hourly({"Pac": [1.5, 2.5, 3.1, 0.5]}).replace("-14", "-15"))
    assert total(bright, dark) == pytest.approx(7.5)
    assert "dark.csv: Pac has no unit" in overlap_remarks([("a.csv", bright), ("dark.csv", dark)])[0]


@pytest.mark.parametrize("decimals", [0, 1])
def test_a_coarse_counter_read_every_minute_has_no_spikes(decimals):
    times, kwh = sunny(minutes=1)
    counts = (1000 + kwh.cumsum()).round(decimals)
    reading = read(table(times, {"E-Total (kWh)": counts}))
    assert samples(reading)["ac_kw"].max() <= RATING_KW
    assert total(reading) == pytest.approx(counts[-1] - counts[0])


def test_a_daily_counter_without_night_rows_keeps_its_mornings():
    times, kwh = sunny(days=3, minutes=60)
    counts = np.concatenate([day.cumsum() for day in kwh[:-1].reshape(3, 24)])
    lit = kwh[:-1] > 0
    earlier = read(PLAIN.replace("-14", "-10"))
    reading = read(table(times[:-1][lit], {"E-Day (kWh)": counts[lit]}))
    assert total(earlier, reading) == pytest.approx(7.5 + kwh.sum())
