import random

import pytest

from pvledger.errors import InputError
from tests.readers.files import HEADER, PLAIN, ROWS, TRUTH, energy, hourly, hours, read, sunny, table, text


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        *(("日時,交流電力(kW)", name) for name in ("utf-8", "utf-8-sig", "cp932", "euc_jp", "utf-32")),
        *(("日時,交流電力(kW)", name) for name in ("utf-16", "utf-16-le", "utf-16-be")),
        ("Anlage Müller\nZeit,Leistung (kW)", "cp1252"),
    ],
)
def test_the_encoding_is_recognised(header, encoding):
    reading = read(text(header, *ROWS).encode(encoding))
    assert energy(reading) == TRUTH
    assert reading.tables[0].saved_as == encoding


SAVED = {
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": hourly({"AC power (kW)": ["1,5", "2,5", "3", "0,5"]}),
    "thousands": hourly({"AC power (W)": ["1,500", "2,500", "3,000", "500"]}),
    "three decimals": hourly({"AC power (kW)": ["1,500", "2,500", "3,000", "0,500"]}),
    "full width": PLAIN.replace("1", "１").replace(".", "．"),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "upper case": PLAIN.upper(),
    "spaces": PLAIN.replace(",", " , "),
    "title": "Monthly report\nExported,2024-06-01 08:00\n\n" + PLAIN,
    "unit row": text("Time,AC power", ",kW", *ROWS),
    "empty rows": PLAIN.replace("\n", "\n\n,\n"),
    "padded": PLAIN.replace("\n", "," * 600 + "\n"),
    "total row": PLAIN + "Total,7.5\n",
    "joined files": text(HEADER, *ROWS[:3], HEADER, *ROWS[1:]),
    "shuffled": text(HEADER, *ROWS[2:], *ROWS[:2]),
    "no last newline": PLAIN.strip(),
    "power cut": PLAIN + "\0" * 500,
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_how_a_file_was_saved_changes_nothing(content):
    reading = read(content)
    assert (energy(reading), reading.bad_rows, reading.problem) == (TRUTH, 0, None)


def test_an_ambiguous_mark_names_the_setting_that_settles_it():
    content = hourly({"AC power (kW)": [1, 2], "DC power (kW)": ["1,100", "2,200"]})
    with pytest.raises(InputError, match=r"logger\.decimal"):
        read(content)
    assert hours(read(content, decimal=","))["dc_kwh"].tolist() == [1.1, 2.2]


def test_a_dot_in_a_word_does_not_make_whole_numbers_ambiguous():
    content = hourly({"AC power (W)": [1000, "n.a.", 2000]}).replace(",", ";")
    assert energy(read(content)) == {"05-14 09:00": 1, "05-14 11:00": 2}


@pytest.mark.parametrize(
    "row",
    [
        "2024-05-14 14:00,#REF!",
        "2024-05-14 14:00,1,2",
        "2024-05-14 14:00",
        "2024-05-14 14:00,1.2.3",
        "2024-05-44 14:00,1",
        "2024-05-14 25:00,1",
        "1970-01-01 00:00,1",
        '2024-05-14 14:00,"oops',
    ],
)
def test_a_bad_row_costs_only_itself_and_is_counted(row):
    reading = read(text(HEADER, *ROWS[:2], row, *ROWS[2:]))
    assert (energy(reading), reading.bad_rows) == (TRUTH, 1)


@pytest.mark.parametrize("blank", ["", "-", "NaN", "null", "欠測", "inf"])
def test_a_missing_value_is_neither_zero_nor_an_error(blank):
    reading = read(text(HEADER, *ROWS, f"2024-05-14 14:00,{blank}"))
    assert (energy(reading), reading.bad_rows) == (TRUTH, 0)


@pytest.mark.parametrize("tail", ["2024-05-1", "2024-05-14 14:00,", "2024-05-14 14:00,1"])
def test_a_cut_off_file_keeps_its_whole_rows_and_says_so(tail):
    reading = read(PLAIN + tail)
    assert energy(reading) == TRUTH
    assert "cut off" in reading.problem


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\ufeff \n", "is empty"),
        (HEADER, "no rows"),
        (hourly({"AC power (kW)": ["-", "-"]}), "no values"),
        ("<!DOCTYPE html><title>Log in</title>", "HTML"),
        ("<table><tr><td>1,2</td></tr></table>", "HTML"),
        ('{"error": "expired"}', "error reply"),
        (random.Random(1).randbytes(4000), "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as xlsx"),
        ("Service unavailable", "no header row"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_file_that_is_no_data_says_what_it_is(content, message):
    with pytest.raises(InputError, match=f"^f.csv: .*{message}"):
        read(content)


def mutated(data, chance):
    pieces = [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b".", b":", b"9", b"e99", b" ", b"\x1f"]
    for _ in range(chance.choice([1, 2, 8])):
        at = chance.randrange(min(len(data), chance.choice([60, 10_000])) + 1)
        piece = chance.choice(pieces)
        data = chance.choice(
            [
                data[:at] + piece + data[at + chance.choice([0, 1, 20]) :],
                data[:at] + piece + data[at:],
                data[:at] + data[at // 2 :],
                data.replace(data[at : at + 1] or b"?", piece),
                data[:at],
            ]
        )
    return data


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_mutated_file_gives_data_or_an_input_error(seed):
    times, kwh = sunny(days=1, minutes=60)
    originals = [
        *SAVED.values(),
        table(times, {"Total energy (kWh)": kwh.cumsum().round(2), "POA": kwh}, "%d/%m/%y %I:%M %p"),
        table(times, {"Site": "a", "Inverter": "b", "Pac": kwh}, "%Y%m%d%H%M+0900"),
        text("年,月,日,時,発電量(kWh)", *(f"2024,5,14,{hour},1" for hour in range(1, 25))),
        text("Date,Time,Pac", *(row.replace(" ", ",") for row in ROWS)),
        text("Date,Energy (kWh)", "2024-02,20", "2024-03,30"),
    ]
    chance, outcomes = random.Random(seed), set()
    for _ in range(200):
        try:
            found = hours(read(mutated(chance.choice(originals).encode(), chance), "Europe/Berlin"))
        except InputError as error:
            assert str(error).startswith("f.csv")
            outcomes.add("error")
        else:
            assert found.index.is_unique and found.index.is_monotonic_increasing
            outcomes.add("data")
    assert outcomes == {"data", "error"}
