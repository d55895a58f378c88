import io
from datetime import date, datetime, time

import pytest

from pvledger.errors import InputError
from tests.readers.files import TRUTH, energy, read

xlwt = pytest.importorskip("xlwt")

KW = {10: 1.5, 11: 2.5, 12: 3, 13: 0.5}
STYLES = {datetime: "yyyy-mm-dd hh:mm", date: "yyyy-mm-dd", time: "hh:mm"}


def xls(*rows):
    book, data = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Notes").write(0, 0, "Exported in 2024")
    page = book.add_sheet("発電")
    for line, row in enumerate(rows):
        for at, cell in enumerate(row):
            page.write(line, at, cell, xlwt.easyxf(num_format_str=STYLES.get(type(cell), "General")))
    book.save(data)
    return data.getvalue()


HEADER = ["Time", "AC power (kW)"]
BOOKS = {
    "times": xls(["Daily report"], HEADER, *([datetime(2024, 5, 14, hour), kw] for hour, kw in KW.items())),
    "apart": xls(["Date", *HEADER], *([date(2024, 5, 14), time(hour), kw] for hour, kw in KW.items())),
    "text": xls(HEADER, *([f"2024-05-14 {hour}:00", str(kw)] for hour, kw in KW.items())),
    "digits": xls(HEADER, *([202405140000 + 100 * hour, kw] for hour, kw in KW.items())),
}


@pytest.mark.parametrize("data", BOOKS.values(), ids=BOOKS)
def test_an_old_workbook_is_read_however_it_keeps_its_times(data):
    reading = read(data)
    assert (energy(reading), reading.problem) == (TRUTH, None)


def test_half_an_old_workbook_is_refused():
    with pytest.raises(InputError, match="cut off or damaged"):
        read(BOOKS["times"][:2000])
