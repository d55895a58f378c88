"""Printing rows as a table, CSV or JSON."""

import codecs
import csv
import json
import math
import sys
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

import pyarrow as pa
from rich.cells import cell_len

# A spreadsheet takes text that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def print_rows(rows: pa.Table, form: str = "table") -> None:
    if form == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(rows.column_names)
        writer.writerows(map(_csv_cell, row) for row in plain_rows(rows))
    elif form == "json":
        records = [dict(zip(rows.column_names, row, strict=True)) for row in plain_rows(rows)]
        # JSON is UTF-8. Under another code page, such as cp932, only its own escapes are safe.
        escaped = codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8"
        print(json.dumps(records, ensure_ascii=escaped, default=_json_value, indent=1))
    else:
        _print_table(rows)


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def plain_rows(rows: pa.Table) -> Iterator[list[Any]]:
    """Each row as Python values, with None for what is not a finite number."""
    for batch in rows.to_batches(10_000):
        for row in zip(*(column.to_pylist() for column in batch), strict=True):
            yield [None if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in row]


def _csv_cell(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def _json_value(cell: object) -> object:
    if isinstance(cell, Decimal):
        return float(cell)
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _print_table(rows: pa.Table) -> None:
    numeric = [not (pa.types.is_string(kind) or pa.types.is_temporal(kind)) for kind in rows.schema.types]
    body = [[_table_cell(cell) for cell in row] for row in plain_rows(rows)]
    widths = [max(map(cell_len, column)) for column in zip(rows.column_names, *body, strict=True)]
    for line in [rows.column_names, ["-" * width for width in widths], *body]:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = (
            pad + cell if right else cell + pad for cell, pad, right in zip(line, pads, numeric, strict=True)
        )
        print("  ".join(cells).rstrip())


def _table_cell(cell: object) -> str:
    if cell is None:
        return ""
    return f"{cell:.3f}" if isinstance(cell, float) else printable(str(cell))
