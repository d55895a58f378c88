"""Delimited text as rows and columns of strings."""

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.csv

from pvledger.errors import InputError
from pvledger.fleet.encoding import SAMPLE_BYTES, encoding_of
from pvledger.readers.limits import MAX_TITLE_ROWS, check_columns

# In order of trust: a comma may be a decimal mark, the others are never inside a number.
SEPARATORS = "\t;|,"
HEAD_ROWS = MAX_TITLE_ROWS + 50
HEAD_BYTES = 1 << 20
HEADER_BYTES = 1 << 13
# Short rows this common are a writer that leaves out empty cells. Rarer ones are damage.
MIN_TRIMMED_SHARE = 0.05
BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")
MARKUP = re.compile(
    rb"\s*(<(!doctype|html|head|body|table|div|\?xml|h1|title|meta|!--)|\{\s*\")", re.IGNORECASE
)


@dataclass(frozen=True)
class Body:
    """The rows under a header. A damaged row is empty, so that positions still give line numbers."""

    columns: dict[int, pa.Array]
    first_line: int
    damaged: int = 0
    cut_off: bool = False


@dataclass(frozen=True)
class Sheet:
    name: str
    text: bytes  # UTF-8, with \n or \r\n
    saved_as: str
    separator: str

    @cached_property
    def _head(self) -> list[tuple[list[str], int, list[str]]]:
        raw = self.text[:HEAD_BYTES].split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
        lines = (line.decode(errors="replace") for line in raw)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        rows = []
        try:
            for row in reader:
                check_columns(self.name, len(row))
                rows.append(([plain(cell) for cell in row], reader.line_num, row))
        except csv.Error as error:
            raise InputError(
                f"{self.name}, line {reader.line_num}: is no table ({error}). Export it as CSV."
            ) from None
        return rows

    @property
    def head(self) -> list[list[str]]:
        """The first rows."""
        return [row for row, _, _ in self._head]

    def as_written(self, row: int) -> list[str]:
        """A row of `head` with its full-width characters as they stand in the file."""
        cells, _, written = self._head[row]
        return [
            cell if own.isascii() else own.strip().strip("\ufeff")
            for cell, own in zip(cells, written, strict=True)
        ]

    def body(self, first_row: int, width: int, wanted: list[int]) -> Body:
        """The `wanted` columns from a row of `head` on, under a header of `width` cells."""
        skipped = self._head[first_row - 1][1] if first_row else 0
        start = 0
        for _ in range(skipped):
            start = self.text.index(b"\n", start) + 1
        text = self.text[start:]
        usual = Counter(len(row) for row in self.head[first_row:] if any(row)).most_common(1)[0][0]
        if cut_off := self._is_cut_off(text, usual):
            text = text[: text.rfind(b"\n") + 1]
        try:
            if usual < width:
                raise pa.ArrowInvalid("rows are shorter than the header")
            columns, damaged = _parse(text, self.separator, usual, wanted), 0
        except pa.ArrowInvalid:
            text, damaged = _evened(text, self.separator, width, min(usual, width))
            columns = _parse(text, "\x1f", width, wanted)
        return Body(columns, skipped + 1, damaged, cut_off)

    def _is_cut_off(self, text: bytes, width: int) -> bool:
        """Whether the file ends inside a row: it lacks cells, or decimals that the rows before all have."""
        *before, last = (_cells(line, self.separator) for line in text[-SAMPLE_BYTES:].split(b"\n")[-20:])
        if not before or not last or not re.match(r"\W?\d", last[0]):
            return False
        decimals = {len(re.split("[.,]", row[-1] + ".")[1]) for row in before if row}
        lacks_decimals = len(decimals) == 1 and len(re.split("[.,]", last[-1] + ".")[1]) < min(decimals)
        return len(last) < width or lacks_decimals


def plain(cell: str) -> str:
    """Without full-width forms, padding, or the marks that keep a spreadsheet from converting a value."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\ufeff", "").replace("\u200b", "")
    return cell.strip().removeprefix("'").removeprefix('="').strip('"')


def text_sheet(data: bytes, name: str) -> Sheet:
    encoding = encoding_of(data)
    # Japanese headers mostly stand over plain numbers, which need no decoding.
    cut = data.rfind(b"\n", 0, HEADER_BYTES) + 1
    head, rest = data[:cut], data[cut:]
    if data.isascii() and encoding == "utf-8":
        text = data
    elif encoding.startswith(("utf-16", "utf-32")) or not rest.isascii():
        text = data.decode(encoding, "replace").encode()
    else:
        text = head.decode(encoding, "replace").encode() + rest
    # A logger that lost power leaves zeros at the end, and DOS a Ctrl-Z.
    text = text.rstrip(b"\x00\x1a")
    if text.count(b"\r") != text.count(b"\r\n"):
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    sample = text[:SAMPLE_BYTES]
    if not text or text.isspace():
        raise InputError(f"{name}: is empty. Export it again, or remove it.")
    if len(BINARY.findall(sample)) > 0.02 * len(sample):
        raise InputError(f"{name}: is binary, not a table. Export it as CSV, or list it in logger.ignore.")
    if MARKUP.match(sample):
        raise InputError(
            f"{name}: is an HTML page or an error reply, not data. Check the login and fetch it again."
        )
    return Sheet(name, text, encoding, _separator(sample.decode(errors="replace")))


def _separator(sample: str) -> str:
    if stated := re.match(f'"?sep=([ {SEPARATORS}])', sample, re.IGNORECASE):
        return stated[1]
    lines = [re.sub('"[^"]*"', "", line) for line in sample.split("\n")[:HEAD_ROWS] if line.strip()]
    shares = {mark: sum(mark in line for line in lines) for mark in SEPARATORS}
    return next(mark for mark in SEPARATORS if shares[mark] >= 0.7 * max(shares.values()))


def _parse(text: bytes, separator: str, width: int, wanted: list[int]) -> dict[int, pa.Array]:
    names = [str(position) for position in wanted]
    types, quote = dict.fromkeys(names, pa.string()), separator != "\x1f" and '"'
    rows = pyarrow.csv.read_csv(
        pa.BufferReader(text),
        pyarrow.csv.ReadOptions(use_threads=False, column_names=[*map(str, range(width))], block_size=2**24),
        pyarrow.csv.ParseOptions(delimiter=separator, quote_char=quote, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=types, include_columns=names, null_values=[""], strings_can_be_null=True
        ),
    )
    if rows.num_rows < text.count(b"\n"):
        raise pa.ArrowInvalid("a stray quote has swallowed rows")
    return {position: rows[str(position)].combine_chunks() for position in wanted}


def _evened(text: bytes, separator: str, width: int, least: int) -> tuple[bytes, int]:
    """The slow way, line by line: every row with `width` cells, and how many were damaged."""
    counts = Counter(len(_cells(line, separator)) for line in itertools.islice(io.BytesIO(text), 10_000))
    short = sum(rows for cells, rows in counts.items() if 1 < cells < least)
    trimmed = short > max(MIN_TRIMMED_SHARE * counts.total(), 3)
    even, damaged = io.BytesIO(), 0
    for line in io.BytesIO(text):
        cells = _cells(line, separator)
        if any(cell.strip() for cell in cells[width:]) or (len(cells) < least and not trimmed):
            damaged += bool(cells and re.match(r"\W?\d", cells[0]))
            cells = []
        even.write("\x1f".join((cells + [""] * width)[:width]).encode() + b"\n")
    return even.getvalue() or b"\n", damaged


def _cells(line: bytes, separator: str) -> list[str]:
    text = line[:HEAD_BYTES].decode(errors="replace").replace("\x1f", "").replace("\r", "").rstrip("\n")
    if '"' not in text:
        return text.split(separator) if text else []
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
