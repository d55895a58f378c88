"""`pvledger export`: the results, or one query's rows, as an Excel workbook."""

import io
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter
from rich.cells import cell_len

from pvledger.cli.rows import plain_rows
from pvledger.errors import UsageError
from pvledger.store import Store
from pvledger.warehouse.query import readable, run_sql, whole

SHEETS = (
    "ranking",
    "losses_yearly",
    "losses_monthly",
    "events",
    "findings",
    "reliability",
    "fleet_reliability",
    "sites",
)
CREDIT = "Weather: Japan Meteorological Agency, processed."

# Excel's limits. One of its rows is the header.
MAX_ROWS = 1_048_575
MAX_CHARACTERS = 32_767
MAX_DIGITS = 15
# XML cannot hold these characters, so the format spells them _x0001_. Text that looks so is escaped too.
NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")

# By the column's name; the first that matches.
FLOAT_FORMATS = {
    r"share_.*|availability_.*|.*coverage": "0.0%",
    r".*_(kwh_m2|h|hours)|(?!tariff).*_kwh": "#,##0.0",
    r".*_money|.*_kw|.*_years?": "#,##0.00",
    r".*_ratio(_25c|_change)?|factor_.*": "0.000",
}
WIDEST_COLUMN = 80
ROWS_THAT_SET_WIDTH = 200


def export(warehouse: Store, file: Path, sql: str | None = None) -> None:
    """Write the workbook: SHEETS and a glossary, or only the rows of `sql`. Raises UsageError."""
    if file.suffix.lower() != ".xlsx":
        raise UsageError(f"{file}: the export is an Excel workbook. Give a name that ends in .xlsx.")
    if not file.parent.is_dir():
        raise UsageError(f"{file}: there is no folder {file.parent}. Make it, or name another.")
    queries = {name: whole(name) for name in SHEETS} if sql is None else {"query": sql}
    sheets = {name: _sheet_rows(warehouse, name, query) for name, query in queries.items()}
    if sql is None:
        sheets["about"] = _glossary()

    book, data = Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        _write_sheet(book.create_sheet(name), rows)
    book.save(data)
    try:
        file.write_bytes(data.getvalue())
    except PermissionError as error:
        raise UsageError(f"{file} cannot be written. Close it in Excel, or name another file.") from error


def _sheet_rows(warehouse: Store, name: str, sql: str) -> pa.Table:
    rows = run_sql(warehouse, sql, limit=MAX_ROWS + 1)
    advice = 'Export less with --sql "...", or use `pvledger query --format csv`.'
    if not rows.num_columns:
        raise UsageError('--sql gives no table. Try "from ranking".')
    if len(rows) > MAX_ROWS:
        raise UsageError(f"{name} has more than the {MAX_ROWS:,} rows that an Excel sheet holds. {advice}")
    for title, column in zip(rows.column_names, rows.columns, strict=True):
        wordy = pa.types.is_string(column.type) or pa.types.is_nested(column.type)
        if wordy and any(len(str(value)) > MAX_CHARACTERS for value in column.to_pylist()):
            raise UsageError(
                f"{name}: {title} has more than the {MAX_CHARACTERS:,} characters that a cell holds. {advice}"
            )
    return rows


def _glossary() -> pa.Table:
    lines = [("", "", "", "An empty cell is not known, which is not 0."), ("", "", "", CREDIT)]
    for table in (readable()[name] for name in SHEETS):
        lines.append((table.name, "", "", table.meaning))
        lines += [(table.name, column.name, column.unit, column.meaning) for column in table.columns]
    return pa.table(list(map(list, zip(*lines, strict=True))), names=["sheet", "column", "unit", "meaning"])


def _write_sheet(sheet: Any, rows: pa.Table) -> None:
    names = rows.column_names
    formats = [_number_format(field) for field in rows.schema]
    for number, (name, column) in enumerate(zip(names, rows.columns, strict=True), start=1):
        sheet.column_dimensions[get_column_letter(number)].width = _width(name, column)
    sheet.freeze_panes = "B2" if names[0] == "site_id" else "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(names))}{len(rows) + 1}"

    header = [_text_cell(sheet, name) for name in names]
    for cell in header:
        cell.font, cell.fill = Font(name="Calibri", size=11, bold=True), PatternFill("solid", "E7ECF2")
    sheet.append(header)
    for row in plain_rows(rows):
        sheet.append([_cell(sheet, value, form) for value, form in zip(row, formats, strict=True)])


def _number_format(field: pa.Field) -> str | None:
    if pa.types.is_timestamp(field.type) and field.type.tz:
        return 'yyyy-mm-dd hh:mm "UTC"'
    if pa.types.is_floating(field.type):
        return next((form for name, form in FLOAT_FORMATS.items() if re.fullmatch(name, field.name)), None)
    return None


def _width(name: str, column: pa.ChunkedArray) -> int:
    sample = column[:ROWS_THAT_SET_WIDTH].to_pylist()
    shown = (f"{value:,.3f}" if isinstance(value, float) else str(value) for value in sample)
    # The header needs room for its filter's button, and a number too wide for its column shows as ####.
    return min(WIDEST_COLUMN, max(12, cell_len(name) + 4, *(cell_len(text) + 2 for text in shown)))


def _cell(sheet: Any, value: object, number_format: str | None) -> object:
    if value is None:
        return None
    too_long = isinstance(value, int | Decimal) and abs(value) >= 10**MAX_DIGITS
    if too_long or not isinstance(value, float | int | Decimal | date):
        return _text_cell(sheet, str(value))
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(UTC).replace(tzinfo=None)
    if number_format is None:
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = number_format
    return cell


def _text_cell(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text))
    # openpyxl takes "=1+1" for a formula. The prefix keeps it, and "0042", text when the cell is edited too.
    cell.data_type, cell.quotePrefix = "s", True
    return cell
