from datetime import datetime

import openpyxl
import pytest
from openpyxl.utils.escape import unescape
from typer.testing import CliRunner

from pvledger.cli.export import SHEETS
from pvledger.cli.main import app
from pvledger.errors import UsageError
from tests.warehouse.books import Books

NAMES = {"0042": "=1+1", "0043": "<script>alert(1)</script>", "1e3": "#N/A", "0045": "小金井\x07 _x0041_"}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    books = Books(tmp_path_factory.mktemp("export"))
    for site_id, name in NAMES.items():
        books.site(site_id, registry={"name": name})
    books.event("0042", "outage", "2024-12-30 03:00", 1, ongoing=True)
    return books.write().folder


def export(fleet, file, *options):
    CliRunner().invoke(app, ["export", str(fleet), str(file), *options], catch_exceptions=False)
    return openpyxl.load_workbook(file)


def records(sheet):
    header, *rows = sheet.iter_rows()
    return [{title.value: cell for title, cell in zip(header, row, strict=True)} for row in rows]


@pytest.fixture(scope="module")
def workbook(fleet):
    return export(fleet, fleet / "fleet.xlsx")


def test_ids_and_names_stay_text(workbook):
    rows = records(workbook["ranking"])
    assert {row["site_id"].value: unescape(row["name"].value) for row in rows} == NAMES
    assert {row[column].data_type for row in rows for column in ("site_id", "name")} == {"s"}


def test_numbers_and_times_are_excels_own_and_null_is_empty(workbook):
    assert workbook.sheetnames == [*SHEETS, "about"]
    first = records(workbook["ranking"])[0]
    assert (first["ac_kwh"].value, first["recoverable_money"].value) == (pytest.approx(9600), None)
    assert first["share_other"].number_format == "0.0%"
    start = records(workbook["events"])[0]["start_time"]
    assert start.value == datetime(2024, 12, 30, 3)
    assert "UTC" in start.number_format
    assert len(records(workbook["losses_monthly"])) == 48


def test_a_query_is_saved_whatever_its_types(fleet, tmp_path):
    sql = """select 1.5 as "=A1", [1, 2], 'nan'::double, 12345678901234567, true, date '2024-02-29';"""
    header, row = export(fleet, tmp_path / "query.xlsx", "--sql", sql)["query"].iter_rows()
    assert header[0].data_type == "s"
    assert [cell.value for cell in row] == [
        1.5,
        "[1, 2]",
        None,
        "12345678901234567",
        True,
        datetime(2024, 2, 29),
    ]


@pytest.mark.parametrize(
    ("name", "sql", "message"),
    [
        ("a.xlsx", "from range(1048576)", "more than the 1,048,575 rows"),
        ("a.xlsx", "select repeat('x', 32768) as long", "long has more than the 32,767 characters"),
        ("a.xlsx", "from nowhere", "The views: .*ranking"),
        ("a.xlsx", "-- nothing", "gives no table"),
        ("a.csv", "from sites", "ends in .xlsx"),
        ("absent/a.xlsx", "from sites", "there is no folder"),
    ],
)
def test_what_cannot_be_saved_is_refused_and_leaves_no_file(fleet, tmp_path, name, sql, message):
    with pytest.raises(UsageError, match=message):
        export(fleet, tmp_path / name, "--sql", sql)
    assert not list(tmp_path.iterdir())
