import gzip
import io
import zipfile
import zlib

import openpyxl
import pandas as pd
import pytest

from pvledger.errors import InputError
from pvledger.readers import limits
from pvledger.readers.not_data import NotData
from tests.readers.files import HEADER, PLAIN, ROWS, TRUTH, energy, read, text

FRAME = pd.read_csv(io.StringIO(PLAIN), parse_dates=["Time"])


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(*pages):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for rows in pages:
        page = book.create_sheet()
        for row in rows:
            page.append(list(row))
    book.save(data)
    return data.getvalue()


PACKED = {
    "gz": gzip.compress(PLAIN.encode()),
    "zip": zipped({"a.csv": text(HEADER, *ROWS[:2]), "b/c.csv": text(HEADER, *ROWS[2:]), "README": "Hello"}),
    "xlsx": workbook([["Notes for 2024"]], [FRAME.columns, *FRAME.to_numpy()]),
    "xlsx with a date and a time": workbook(
        [["Date", "Time", "AC power (kW)"], *((at.date(), at.time(), kw) for at, kw in FRAME.to_numpy())]
    ),
    "parquet": FRAME.to_parquet(),
    "parquet with a zone": FRAME.set_index("Time").tz_localize("Asia/Tokyo").tz_convert("UTC").to_parquet(),
}


@pytest.mark.parametrize("data", PACKED.values(), ids=PACKED)
def test_content_tells_a_files_kind_whatever_its_name(data):
    reading = read(data)
    assert (energy(reading), reading.problem) == (TRUTH, None)


@pytest.mark.parametrize("data", PACKED.values(), ids=PACKED)
def test_half_a_packed_file_is_reported_as_cut_off(data):
    with pytest.raises(InputError, match="cut off or damaged"):
        read(data[: len(data) // 2])


@pytest.mark.parametrize("content", ["", "<html>", PLAIN.replace("AC power (kW)", "x")])
def test_a_bad_member_of_a_zip_costs_only_itself(content):
    reading = read(zipped({"a.csv": content, "b.csv": PLAIN}), name="f.zip")
    assert energy(reading) == TRUTH
    assert reading.problem.startswith("f.zip/a.csv")


LARGE = (PLAIN * 200).encode()
TOO_LARGE = {
    "plain": LARGE,
    "gz": gzip.compress(LARGE),
    "zip": zipped({"a.csv": LARGE}),
    "gz in zip": zipped({"a.csv": PLAIN, "b.gz": gzip.compress(LARGE)}),
    "parquet": pd.concat([FRAME] * 1000, ignore_index=True).to_parquet(),
}


@pytest.mark.parametrize("data", TOO_LARGE.values(), ids=TOO_LARGE)
def test_the_size_limit_holds_however_a_file_is_packed(data, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="over the limit"):
        read(data)


def test_columns_members_and_nesting_have_limits():
    with pytest.raises(InputError, match="2000 columns"):
        read(PLAIN.replace("\n", "," * 2000 + "\n"))
    with pytest.raises(InputError, match="10,000 files"):
        read(zipped(dict.fromkeys(map(str, range(10_001)), "")))
    with pytest.raises(InputError, match="packed more than"):
        read(gzip.compress(gzip.compress(PACKED["gz"])))


DATA_PAGE = [FRAME.columns, *FRAME.to_numpy()]
PRICES = [["月", "単価(円/kWh)"], *([month, 11.5] for month in pd.date_range("2024", periods=12, freq="MS"))]
UNKNOWN = PLAIN.replace("AC power (kW)", "x")
YEN = text("計測日時,太陽光発電(PV1)", "20240501,900", "20240502,800")


@pytest.mark.parametrize(
    ("data", "part"),
    [
        (workbook(DATA_PAGE, PRICES), "sheet Sheet2"),
        (zipped({"a.csv": PLAIN, "devices.csv": "Model,Count\n1,2\n"}), "devices.csv"),
        (zipped({"a.csv": PLAIN, "daycost_rc_202405.csv": YEN}), "daycost_rc_202405.csv"),
    ],
    ids=["prices", "a list", "yen under the headers of energy"],
)
def test_a_part_that_is_no_data_is_left_out_with_a_remark(data, part):
    reading = read(data)
    assert (energy(reading), reading.problem) == (TRUTH, None)
    assert [remark.partition(" was left out")[0] for remark in reading.remarks] == [part]


def test_a_file_of_costs_is_never_energy_and_one_of_prices_alone_is_refused():
    with pytest.raises(NotData):
        read(YEN, name="inbox/a/daycost_rc_202405.csv")
    with pytest.raises(InputError) as refusal:
        read(workbook(PRICES))
    assert not isinstance(refusal.value, NotData)


def test_every_bad_member_is_named_until_it_is_ignored():
    data = zipped({"a.csv": PLAIN, "old/b.csv": UNKNOWN, "c.csv": UNKNOWN, "d.bin": b"\x01" * 99})
    problem = read(data, name="f.zip").problem
    assert all(f"f.zip/{member}" in problem for member in ("old/b.csv", "c.csv", "d.bin"))
    reading = read(data, name="f.zip", ignore=["old/*", "c.csv", "*.bin"])
    assert (energy(reading), reading.problem) == (TRUTH, None)


def test_ignore_reaches_a_sheet_and_a_member_named_in_cp932():
    book = workbook(DATA_PAGE, [["Time", "x"], *FRAME.to_numpy()])
    packed = zipped({"a.csv": PLAIN, "????.csv": UNKNOWN}).replace(b"????", "警報".encode("cp932"))
    for data, part in [(book, "Sheet2"), (packed, "警報.csv")]:
        assert part in read(data).problem
        assert read(data, ignore=[part]).problem is None


def test_a_member_with_a_wrong_checksum_costs_only_itself():
    data = zipped({"a.csv": UNKNOWN, "b.csv": PLAIN})
    reading = read(data.replace(zlib.crc32(UNKNOWN.encode()).to_bytes(4, "little"), bytes(4)))
    assert energy(reading) == TRUTH
    assert "a.csv: is cut off or damaged" in reading.problem
