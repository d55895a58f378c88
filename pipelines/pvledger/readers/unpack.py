"""Files inside gz and zip, and workbooks and Parquet, all as text."""

import csv
import gzip
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import PurePosixPath
from typing import Any

import pyarrow.csv
import pyarrow.parquet as pq

from pvledger.errors import InputError
from pvledger.readers.limits import MAX_MEMBERS, OverLimit, check_columns, check_size
from pvledger.readers.sheet import Sheet, text_sheet

MAX_NESTING = 2
CHUNK_BYTES = 1 << 24
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
NOT_DATA = (".pdf", ".md", ".png", ".jpg", ".html", ".xml", ".json", ".ini", ".db")


def sheets(data: bytes, name: str, depth: int = 0, as_shown: bool = False) -> Iterator[Sheet | InputError]:
    """Every table in the file, or why a member of a zip has none. Content tells the kind, not the name.

    With `as_shown`, a workbook's cell that shows a bare date or a percentage is given as one.
    """
    check_size(name, len(data))
    if depth > MAX_NESTING:
        raise InputError(f"{name}: is packed more than {MAX_NESTING} times over. Unpack it.")
    if data.startswith(OLD_EXCEL):
        raise InputError(f"{name}: is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if not data.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PAR1")):
        yield text_sheet(data, name)
        return
    try:
        if data.startswith(b"PAR1"):
            yield _parquet(data, name)
        elif data.startswith(b"PK"):
            yield from _zip(data, name, depth, as_shown)
        else:
            yield from sheets(_gunzip(data, name), name, depth + 1, as_shown)
    except (InputError, MemoryError):
        raise
    # Each library has many errors of its own for damaged bytes.
    except Exception as error:
        raise InputError(f"{name}: is cut off or damaged ({error}). Export or copy it again.") from error


def _gunzip(data: bytes, name: str) -> bytes:
    # Measured first, so that a file past the limit is never held in memory.
    packed = io.BytesIO(data)
    with gzip.open(packed) as stream:
        while stream.read(CHUNK_BYTES):
            check_size(name, stream.tell(), "unpacks to")
            # Logs pack evenly, so a start that promises twice the limit need not be followed to it.
            if stream.tell() > 8 * CHUNK_BYTES:
                check_size(name, stream.tell() * len(data) // packed.tell() // 2, "unpacks to")
    return gzip.decompress(data)


def _zip(data: bytes, name: str, depth: int, as_shown: bool) -> Iterator[Sheet | InputError]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        check_size(name, sum(member.file_size for member in members), "unpacks to")
        if len(members) > MAX_MEMBERS:
            raise InputError(f"{name}: holds over {MAX_MEMBERS:,} files, the limit. Split it by year.")
        if "xl/workbook.xml" in archive.namelist():
            yield from _workbook(data, name, as_shown)
            return
        unpacked = 0
        for member in members:
            path = PurePosixPath(member.filename.lower())
            if member.is_dir() or path.name.startswith((".", "readme")) or path.suffix in NOT_DATA:
                continue
            with archive.open(member) as stream:
                content = stream.read(member.file_size)
            try:
                for sheet in sheets(content, f"{name}/{member.filename}", depth + 1, as_shown):
                    unpacked += len(sheet.text) if isinstance(sheet, Sheet) else 0
                    check_size(name, unpacked, "unpacks to")
                    yield sheet
            except OverLimit:
                raise
            except InputError as error:
                yield error


def _parquet(data: bytes, name: str) -> Sheet:
    file = pq.ParquetFile(io.BytesIO(data))
    check_columns(name, file.metadata.num_columns)
    check_size(name, file.metadata.num_rows * file.metadata.num_columns * 8, "unpacks to")
    text = io.BytesIO()
    with pyarrow.csv.CSVWriter(text, file.schema_arrow) as writer:
        for batch in file.iter_batches(batch_size=4096, use_threads=False):
            writer.write_batch(batch)
            check_size(name, text.tell(), "unpacks to")
    return Sheet(name, text.getvalue(), "Parquet", ",")


def _workbook(data: bytes, name: str, as_shown: bool) -> Iterator[Sheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in page.iter_rows(values_only=not as_shown):
            check_columns(name, len(row))
            check_size(name, text.tell(), "unpacks to")
            writer.writerow(map(_shown if as_shown else _cell, row))
        # A sheet of notes has no row with both a time and a value.
        if (
            as_shown
            or len(book.worksheets) == 1
            or re.search(r"(?m)^[^\d\n]*\d[^,\n]*,.*\d", text.getvalue())
        ):
            title = f"{name}, sheet {page.title}" if len(book.worksheets) > 1 else name
            yield Sheet(title, text.getvalue().encode(), "xlsx", ",")


def _shown(cell: Any) -> object:
    value, style = cell.value, (cell.number_format or "").lower()
    if isinstance(value, datetime) and value.time() == time() and "h" not in style:
        return value.date().isoformat()
    return (
        f"{100 * value:g}%"
        if isinstance(value, int | float) and re.search(r"[0#] ?%", style)
        else _cell(value)
    )


def _cell(value: object) -> object:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, datetime | time) else value
