"""Tables that are not one header over a time and a plain number."""

import pytest

from pvledger.errors import InputError
from tests.readers.files import HEADER, PLAIN, ROWS, TRUTH, energy, hourly, hours, read, text, total

NEXT_DAY = [row.replace("05-14", "05-15") for row in ROWS]
BOTH_DAYS = TRUTH | {time.replace("05-14", "05-15"): kwh for time, kwh in TRUTH.items()}
BY_HOUR = dict(enumerate(TRUTH.values(), 9))
HALF_HOURS = [BY_HOUR.get(slot // 2, 0) / 2 for slot in range(48)]


def produced(reading):
    assert (reading.problem, reading.bad_rows) == (None, 0)
    return {time: kwh for time, kwh in energy(reading).items() if kwh}


def clock(slot):
    return f"{slot // 2:02}:{slot % 2 * 30:02}"


LATER_TABLES = {
    "reordered": ["Time,DC power (kW),AC power (kW)", *(row.replace(",", ",4,") for row in NEXT_DAY)],
    "wider": [
        "Time,DC power (kW),Air temp (C),AC power (kW)",
        *(row.replace(",", ",4,9,") for row in NEXT_DAY),
    ],
    "other unit": ["", "Time,AC power (W)", *(f"{row}e3" for row in NEXT_DAY)],
    "remark": ["Note,cleaned", *(f"{row},4" for row in NEXT_DAY), "Time,unknown"],
}


@pytest.mark.parametrize("later", LATER_TABLES.values(), ids=LATER_TABLES)
def test_each_header_rules_the_rows_under_it(later):
    content = text(f"{HEADER},DC power (kW)", *(f"{row},4" for row in ROWS), *later)
    assert produced(read(content)) == BOTH_DAYS


@pytest.mark.parametrize(("unit", "exponent"), [("kW", ""), ("W", "e3")])
def test_a_repeated_header_may_have_other_units_under_it(unit, exponent):
    later = ["Time,AC power", f",{unit}", *(row + exponent for row in NEXT_DAY)]
    assert produced(read(text("Time,AC power", ",kW", *ROWS, *later))) == BOTH_DAYS


@pytest.mark.parametrize("columns", [{}, {"ac": {"name": "AC power (kW)"}}])
def test_a_second_table_holds_other_channels(columns):
    reading = read(hourly({"Air temp (C)": [11, 12, 13, 14]}) + "\n" + PLAIN, columns=columns)
    assert produced(reading) == TRUTH
    assert hours(reading)["temp_air_c"].tolist() == [11, 12, 13, 14]


def test_tables_that_disagree_are_refused_until_they_name_their_inverters():
    second = hourly({"AC power (W)": [1000] * 4})
    with pytest.raises(InputError, match=r"table from line 6: .*PCS1"):
        read(PLAIN + second)
    assert total(read(PLAIN.replace("AC", "PCS1 AC") + second.replace("AC", "PCS2 AC"))) == 11.5


def test_a_table_that_cannot_be_read_is_named_and_costs_only_itself():
    reading = read(PLAIN + text("Time,Other", *NEXT_DAY))
    assert energy(reading) == TRUTH
    assert "table from line 6" in reading.problem


@pytest.mark.parametrize("stamp", [None, "end"])
@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("年月日,時刻コード", lambda slot: f"2024/05/14,{slot + 1}"),
        ("年,月,日,コマ", lambda slot: f"2024,5,14,{slot + 1}"),
        ("Date,Slot", lambda slot: f"2024/05/14,{slot}"),
        ("日付,開始時刻,終了時刻", lambda slot: f"2024/05/14,{clock(slot)},{clock((slot + 1) % 48)}"),
        ("Date,End time,Start time", lambda slot: f"2024/05/14,{clock(slot + 1)},{clock(slot)}"),
        ("From,To", lambda slot: f"2024/05/14 {clock(slot)},2024/05/14 {clock(slot + 1)}"),
        ("日付,時間帯", lambda slot: f"2024/05/14,{clock(slot)}～{clock(slot + 1)}"),
        ("Time", lambda slot: f"2024-05-14 {clock(slot)} - {clock((slot + 1) % 48)}"),
        ("2024年5月14日\n時刻", lambda slot: f"{clock(slot)}-{clock(slot + 1)}"),
    ],
)
def test_a_row_that_states_its_period_needs_no_stamp(header, spell, stamp):
    rows = [f"{spell(slot)},{kwh}" for slot, kwh in enumerate(HALF_HOURS)]
    assert produced(read(text(f"{header},発電電力量(kWh)", *rows), stamp=stamp)) == TRUTH


def test_slots_of_unknown_length_are_refused():
    with pytest.raises(InputError, match="runs from 20 to 69"):
        read(text("Date,Slot,Energy (kWh)", *(f"2024-05-14,{slot},1" for slot in range(20, 70))))


def test_an_offset_is_no_range():
    rows = [f"2024-05-13 {hour}:00-05:00,{kw}" for hour, kw in enumerate(TRUTH.values(), 20)]
    assert produced(read(text(HEADER, *rows))) == TRUTH


@pytest.mark.parametrize(("title", "scale"), [("Meter 7", 1), ("Unit: (Wh)", 1000), ("Demand (kW)", 2)])
@pytest.mark.parametrize(
    "spell",
    [
        lambda slot: f"{clock(slot)}-{clock(slot + 1)}",
        clock,
        lambda slot: clock(slot + 1),
        lambda slot: slot + 1,
    ],
)
def test_half_hours_may_run_across(spell, title, scale):
    header = ",".join(["年月日", *(str(spell(slot)) for slot in range(48)), "合計"])
    values = ",".join(str(kwh * scale) for kwh in [*HALF_HOURS, 7.5])
    content = text(title, header, f"2024/05/14,{values}", f"2024/05/15,{values}", f"合計,{values}")
    assert produced(read(content)) == BOTH_DAYS


def test_a_packed_hour_may_have_an_offset():
    rows = [f"20240514{hour:02}+0900,{kwh * 1000}" for hour, kwh in BY_HOUR.items()]
    assert produced(read(text("計測日時,太陽光発電(PV1)", *rows))) == TRUTH


def test_a_time_zone_is_no_time_of_day():
    rows = [f"2024/05/{day}, UTC+09:00 ,{day}" for day in (14, 15)]
    assert total(read(text("Updated Time,Time Zone,Yield (kWh)", *rows))) == pytest.approx(29)


def by_device(header):
    return text(f"{HEADER},{header}", *(f"{row},{device}" for device in ("A1", "A2") for row in ROWS))


@pytest.mark.parametrize("header", ["シリアル番号", "Serial number"])
def test_serial_numbers_tell_inverters_apart(header):
    assert total(read(by_device(header))) == 15


def test_a_setting_names_the_inverter_column():
    content = by_device("Box").replace(".5,A2", ".25,A2")
    with pytest.raises(InputError, match=r"logger\.inverter_column"):
        read(content)
    assert total(read(content, inverter_column="Box")) == 14.25


def test_a_serial_number_that_counts_rows_names_no_inverter():
    assert produced(read(hourly({"Serial No": [1, 2, 3, 4], "AC power (kW)": [*TRUTH.values()]}))) == TRUTH


def test_watt_seconds_are_read_between_messages():
    rows = [f"2024-05-14;{hour + 1}:00:00;1;{kwh * 3600:.0f}e3;" for hour, kwh in BY_HOUR.items()]
    rows[2:2] = ["2024-05-14;11:10:00;01;;Self test", "2024-05-14;11:50:00;1;;Self test"]
    assert produced(read(text("Date;Time;Inverter No.;Energy positiv [Ws];Description", *rows))) == TRUTH


@pytest.mark.parametrize(
    "columns",
    [
        {"Power": ["1.5 kW", "2.5 kW", "3 kW", "0.5 kW"]},
        {"Power (W)": ["1,5kW", "2,5kW", "3kW", "500W"]},
        {"Power": ["1,500 W", "2,500 W", "3,000 W", "500 W"]},
        {"Generation": ["1500 Wh", "2500 Wh", "3.0 kWh", "500 Wh"]},
        {"PV(kWh)": [1.5, 2.5, 3, 0.5]},
    ],
)
def test_a_unit_may_stand_in_the_cells(columns):
    assert produced(read(hourly(columns))) == TRUTH


def test_a_bare_number_among_several_units_is_a_bad_cell():
    reading = read(hourly({"Power": ["1.5 kW", "2", "500 W", "0"]}))
    assert (total(reading), reading.bad_rows) == (2, 1)


def test_a_file_without_a_header_is_read_by_position():
    content = text("20240514,31200", "20240515,8400")
    with pytest.raises(InputError, match="column 2"):
        read(content)
    assert total(read(content, columns={"ac": {"name": "column 2", "unit": "Wh"}})) == pytest.approx(39.6)


def test_sunny_explorer_in_german_has_a_pair_of_columns_for_each_inverter():
    rows = [
        f"14.05.2024 {9 + step}:00:00;{100 + step},000;1,000;{200 + step / 2:.3f};0,500" for step in range(4)
    ]
    head = ["sep=;", "Version CSV1|Tool SE", "", ";SN: 1;SN: 1;SN: 2;SN: 2", ";1;1;2;2"]
    names = [";Gesamtertrag;Leistung" * 2, ";Counter;Analog" * 2, "dd.MM.yyyy HH:mm:ss" + ";kWh;kW" * 2]
    found = energy(read(text(*head, *names, *(row[:19] + row[19:].replace(".", ",") for row in rows))))
    assert [found[f"05-14 {hour:02}:00"] for hour in (9, 10, 11)] == [1.5] * 3


def test_plain_hundreds_show_that_a_mark_groups_thousands():
    assert total(read(hourly({"Power (W)": ["850", "2,973", "3,100", "640"]}))) == pytest.approx(7.563)


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        ("Remark,none\n" * 200 + PLAIN, "first 200 rows"),
        ("Remark\n" * 300 + PLAIN, "first 200 rows"),
        (PLAIN.replace("2024", "1979"), "1980 to 2099"),
        (PLAIN.replace("2024-05-14", "14.05.2100"), "1980 to 2099"),
    ],
    ids=["row 201", "row 301", "1979", "2100"],
)
def test_a_refusal_names_the_limit(content, limit):
    with pytest.raises(InputError, match=limit):
        read(content)
