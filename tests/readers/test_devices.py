import pandas as pd
import pytest

from pvledger.readers.devices import stable_names
from pvledger.timeseries.samples import STRING_PREFIX
from tests.readers.files import hourly, hours, read, samples, table, text

AC = {"AC power (kW)": [1, 2, 1]}


def strings(*readings):
    own = samples(*readings).filter(like=STRING_PREFIX)
    return {name.removeprefix(STRING_PREFIX): own[name].tolist() for name in own}


@pytest.mark.parametrize(
    "header",
    [
        "PCS1 ストリング{} 電流（Ａ）",
        "String {} current",
        "INV2 MPPT{} Idc",
        "PV{} current",
        "Ipv{} (A)",
        "Idc{}",
    ],
)
def test_usual_string_headers_are_kept_as_written_and_change_no_measurement(header):
    site = AC | {"DC current (A)": [9, 9, 9], "DC voltage (V)": [300, 300, 300]}
    own = {header.format(1): [4, 5, 4], header.format(2): [5, 4, 5]}
    assert strings(read(hourly(site | own))) == own
    if header != "Idc{}":  # which could also be the site's
        pd.testing.assert_frame_equal(hours(read(hourly(site | own))), hours(read(hourly(site))))


def test_listed_strings_are_kept_and_summed():
    own = {"east": [4, 5, 4], "west": [5, 4, 5]}
    reading = read(hourly(AC | own), columns={"dc_current": {"name": [*own], "unit": "A"}})
    assert (strings(reading), hours(reading)["dc_current_a"].tolist()) == (own, [9, 9, 9])


@pytest.mark.parametrize("header", ["PCS{} 直流電流(A)", "INV{} MPPT1 Idc"])
def test_an_inverters_one_current_is_no_string(header):
    assert strings(read(hourly(AC | {header.format(n): [4, 5, 4] for n in (1, 2)}))) == {}


def test_text_in_a_strings_column_costs_nothing_else():
    reading = read(hourly(AC | {"PV1 current": ["err"] * 3, "PV2 current": [1, 2, 3]}))
    assert (reading.bad_rows, reading.remarks, strings(reading)) == (0, [], {"PV2 current": [1, 2, 3]})


def test_strings_in_a_finer_file_of_their_own_are_averaged_into_the_sites_samples():
    times = pd.date_range("2024-05-14 09:30", periods=6, freq="30min")
    own = read(table(times, {"PV1 current": [1, 3, 3, 5, 0, 0], "PV2 current": [2] * 6}))
    assert strings(read(hourly(AC)), own) == {"PV1 current": [2, 4, 0], "PV2 current": [2, 2, 2]}


def test_a_long_files_strings_are_told_apart_by_their_inverter():
    rows = [f"2024-05-14 {hour}:00,{name},1,2,3" for hour in (10, 11) for name in ("East", "West")]
    reading = read(text("Time,Inverter,AC power (kW),PV1 current,PV2 current", *rows))
    currents = [f"{name} PV{n} current" for name in ("East", "West") for n in (1, 2)]
    assert [*reading.device_names.values()] == ["East", "West", *currents]


def test_a_layouts_inverters_and_inputs_keep_their_headers():
    headers = ["GridMs.TotW", "GridMs.TotW", "DcMs.Amp[A]", "DcMs.Amp[C]"]
    rows = ["2024-05-14 10:00,1,2,3,4", "2024-05-14 11:00,1,2,3,4"]
    reading = read(text("Version CSV1", ",".join(["Time", *headers]), ",kW,kW,A,A", *rows))
    assert [*reading.device_names.values()] == ["GridMs.TotW 1", "GridMs.TotW 2", *headers[2:]]


def test_inverters_with_files_or_blocks_of_their_own_are_kept():
    files = [read(hourly(AC), name=f"pcs{n}_may.csv") for n in (1, 2)]
    assert [one.device_names for one in files] == [{"ac_kw:PCS1": "PCS1"}, {"ac_kw:PCS2": "PCS2"}]
    assert {"ac_kw:PCS1", "ac_kw:PCS2"} <= set(samples(*files))
    rows = ["#Time;Pac;Ipv1;Ipv2", "2024-05-14 10:00;1;2;3", "2024-05-14 11:00;1;2;3"]
    blocks = read(text("#INV1 ESN:1", *rows, "#INV2 ESN:2", *rows))
    assert {"ac_kw:INV1", "ac_kw:INV2", "dc_current_a:INV2 Ipv1"} <= set(samples(blocks))


def test_a_respelt_inverter_keeps_its_first_name_unless_one_file_has_both():
    first, later = {"ac_kw:PCS1": "PCS1 power"}, {"ac_kw:INV01": "Inv01 power"}
    assert set(stable_names([first, later]).values()) == {"PCS1 power"}
    assert stable_names([first | later]) == first | later
