import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from pvledger.errors import InputError
from pvledger.readers import limits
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


@pytest.mark.parametrize("content", ["", "<html>", "a,b\n1,2\n"])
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
