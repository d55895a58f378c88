"""sites.csv as the entries that `sites:` would list: a row for each array, a column for each key.

A spreadsheet respells numbers, dates and ids. A cell that can be read in two ways is refused.
"""

import csv
import io
import logging
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from difflib import get_close_matches
from functools import partial
from pathlib import Path

from pvledger.errors import UsageError
from pvledger.fleet.conflicts import Location
from pvledger.fleet.document import MAX_VALUES, Keys, read_text
from pvledger.fleet.dotted import NULL, Key, find_key, folded
from pvledger.fleet.site import Array, Logger, Site
from pvledger.fleet.spelling import MAX_SHOWN, MIN_PREFIX, nearest, quoted

log = logging.getLogger(__name__)

SEPARATORS = ",;\t"
MAX_TITLE_ROWS = 50
NOTES = "A header that starts with # is ignored."
ID = ("id",)
ARRAY_KEYS = tuple(Array.model_fields)
COORDINATES = (("latitude",), ("longitude",))
KEYS = (*Site.model_fields, *ARRAY_KEYS)
# Two swapped letters in four, as in "tlit", score 0.75. "Location" against "station" scores 0.67.
MIN_LIKENESS = 0.75
TOTAL = re.compile(r"((grand|sub)[ -]?)?totals?:?|sum|[合総小]?\s*計")
# The ratings are shown rounded, and their sum is not.
TOTAL_TOLERANCE = 0.01

Row = tuple[int, list[str]]  # its line, and its cells
Complaint = tuple[int, str]  # a line, and what is wrong on it

MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
DECIMAL = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")
GROUPED = re.compile(r"([1-9]\d{0,2}([., ])\d{3}(?:\2\d{3})*)(?!\2)[.,](\d+)")
YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")
DATE_FORMATS = ("%Y年%m月%d日", "%Y.%m.%d", "%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%B %d, %Y")
EXCEL_EPOCH = date(1899, 12, 30)
# What Excel makes of 123456789012 and of 1-2.
CONVERTED_ID = re.compile(
    r"\d([.,]\d+)?E\+\d+|\d\d?月\d\d?日|\d\d?-(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
)


class SiteSheet:
    """`sites`, and `complaints` about what cannot be put into them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.complaints: list[Complaint] = []
        self._refused: set[tuple[int, str]] = set()  # each site's index and key that has a complaint
        self._misspelt: list[str] = []
        (line, self._headers), *rows = _rows(path)
        self._keys = dict(self._columns(line))
        self._id_at = next(at for at, key in self._keys.items() if key.path == ID)
        rows = self._without_totals([row for row in rows if row[1] != self._headers])
        numbers = self._texts(rows, [key for key in self._keys.values() if key.kind in (float, int)])
        places = self._texts(rows, [key for key in self._keys.values() if key.path in COORDINATES])
        dates = self._texts(rows, [key for key in self._keys.values() if key.kind is date])
        number = partial(_number, marks=_decimal_marks(numbers, places))
        self._respell = {float: number, int: number, date: partial(_day, orders=_day_orders(dates))}
        self.sites: list[Keys] = []
        self._indexes: dict[str, int] = {}
        self._lines: dict[tuple[str, ...], int] = {}
        for row in rows:
            self._add(*row)

    def explains(self, missing: Location) -> bool:
        """Whether a complaint already says why that site lacks that key."""
        name = str(missing[-1])
        return (missing[1], name) in self._refused or any(nearest(h, (name,)) for h in self._misspelt)

    def _columns(self, line: int) -> Iterator[tuple[int, Key]]:
        taken, extra = set(), []
        for at, header in enumerate(self._headers):
            if not header or header.startswith("#"):
                continue
            if not _resembles_key(header):
                extra.append(quoted(header))
                continue
            try:
                key = find_key(re.sub(r"(?i)^arrays\.", "", header), Site, Array)
                if key.path in taken:
                    raise ValueError("is given twice. Remove one.")
            except ValueError as error:
                self._misspelt.append(header.rpartition(".")[2])
                self.complaints.append((line, f"column {quoted(header)}: {error} {NOTES}"))
                continue
            taken.add(key.path)
            yield at, key
        if extra:
            log.warning("%s: left out, as they are no keys: %s. %s", self.path, ", ".join(extra), NOTES)

    def _without_totals(self, rows: list[Row]) -> list[Row]:
        """A total row says so, or has no id and sums the ratings above it. A site may be named Total."""
        kept: list[Row] = []
        ids, above_kw = set(), 0.0
        for line, row in rows:
            cells = {key.path[0]: row[at] for at, key in self._keys.items() if at < len(row)}
            name, rating_kw = cells.get("id", ""), _roughly(cells.get("rating_kw", ""))
            latitude, longitude = (_roughly(cells.get(path[0], "")) for path in COORDINATES)
            is_placed = abs(latitude) <= 90 and abs(longitude) <= 180
            is_sum = math.isclose(rating_kw, above_kw, rel_tol=TOTAL_TOLERANCE)
            says_total = any(TOTAL.fullmatch(folded(cell)) for cell in ([name] if name else row))
            if says_total and name not in ids and (is_sum or not is_placed):
                continue
            # With a plane of its own, it is a further array that lacks its id.
            has_plane = _roughly(cells.get("tilt", "")) <= 90 and _roughly(cells.get("azimuth", "")) < 360
            if not name and is_sum and not is_placed and not has_plane:
                continue
            kept.append((line, row))
            ids.add(name or "\n")
            above_kw += 0 if math.isnan(rating_kw) else rating_kw
        return kept

    def _texts(self, rows: list[Row], keys: list[Key]) -> list[str]:
        positions = [at for at, key in self._keys.items() if key in keys]
        return [row[at] for _, row in rows for at in positions if at < len(row)]

    def _add(self, line: int, row: list[str]) -> None:
        name = row[self._id_at] if self._id_at < len(row) else ""
        index = self._indexes.setdefault(name or f"\n{line}", len(self.sites))
        if index == len(self.sites):
            self.sites.append(Keys(line))
        site, array = self.sites[index], Keys(line)
        subject = f"site {quoted(name)[1:-1] or 'without an id'}"
        if (first := self._lines.setdefault(tuple(row), line)) != line:
            advice = "Remove it, or add up the two ratings in one row."
            self.complaints.append((line, f"{subject}: repeats line {first}. {advice}"))
        for at, text in enumerate(row):
            if text and not (at < len(self._headers) and self._headers[at]):
                advice = "Name the column, or put quotes round a value that has the separator in it."
                self.complaints.append((line, f"{subject}: {quoted(text)} is under no header. {advice}"))
            elif text and (key := self._keys.get(at)):
                try:
                    self._put(array if key.path[0] in ARRAY_KEYS else site, key, text, line)
                except ValueError as error:
                    self._refused.add((index, key.path[-1]))
                    self.complaints.append((line, f"{subject}, {'.'.join(key.path)}: {error}"))
        if array:
            site.lines.setdefault("arrays", line)
            site.setdefault("arrays", []).append(array)

    def _put(self, keys: Keys, key: Key, text: str, line: int) -> None:
        if key.path == ("arrays",):
            raise ValueError(f"takes no value. Use the columns {', '.join(ARRAY_KEYS)}.")
        if key.path == ID:
            text = _site_id(text)
        elif key.kind in self._respell and text.casefold() != NULL:
            text = self._respell[key.kind](text)
        if not key.put(keys, key.value(text), line):
            raise ValueError(
                f"{quoted(text)} contradicts this site's other cells, from line {keys.line}. "
                "Leave it blank for a further array, or give another site its own id."
            )


def _resembles_key(header: str) -> bool:
    """Whether it is a key or may be meant as one: misspelt, cut short, with a unit, or without `logger.`."""
    word = re.sub(r"[ -]", "_", folded(header[:MAX_SHOWN]).partition(".")[0])
    return (
        word in Logger.model_fields
        or bool(get_close_matches(word, KEYS, 1, MIN_LIKENESS))
        or (len(word) >= MIN_PREFIX and any(key.startswith(word) for key in KEYS))
        or re.split(r"_?[(\[]|_deg", word)[0] in KEYS
    )


def _roughly(text: str) -> float:
    """The number in a cell, with a comma as its decimal mark; NaN if there is none."""
    try:
        return float(_narrow(text).replace(",", "."))
    except ValueError:
        return math.nan


def _rows(path: Path) -> list[Row]:
    """The header and the rows under it. The separator is the one that sets `id` apart."""
    text = read_text(path)
    if sum(map(text.count, SEPARATORS + "\n")) > MAX_VALUES:
        raise UsageError(f"{path} is over the limit of {MAX_VALUES:,} cells. Split the fleet.")
    for separator in SEPARATORS:
        head = io.StringIO(text, newline=None).readlines()[:MAX_TITLE_ROWS]
        for skipped, line in enumerate(head):
            names = [folded(_plain(cell.strip().strip('"'))) for cell in line.split(separator)]
            if "id" in names and sum(map(bool, names)) > 1:
                return list(_parsed(path, text, separator, skipped))
    raise UsageError(
        f"{path} has no header row with an id column. Start it with: "
        "id,latitude,longitude,rating_kw,tilt,azimuth"
    )


def _parsed(path: Path, text: str, separator: str, skipped: int) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None).readlines()[skipped:]
    # Strict, or an unclosed quote would swallow the sites after it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            if any(row := [_plain(cell) for cell in row]):
                yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise UsageError(f"{path}, line {line}: not valid CSV ({error}). Check its quotes.") from None


def _plain(cell: str) -> str:
    """Without padding, or the marks that keep a spreadsheet from converting a value."""
    cell = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and cell[1:2].isdigit() else cell


def _narrow(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def _decimal_marks(numbers: Iterable[str], coordinates: Iterable[str]) -> set[str]:
    """The marks that some number shows to be decimal. A coordinate never has thousands."""
    clear = [text for text in map(_narrow, numbers) if not MAYBE_THOUSANDS.fullmatch(text)]
    return {found[1] for text in [*clear, *map(_narrow, coordinates)] if (found := DECIMAL.fullmatch(text))}


def _number(text: str, marks: set[str]) -> str:
    text = _narrow(text)
    if grouped := GROUPED.fullmatch(text):
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}"
    if (found := MAYBE_THOUSANDS.fullmatch(text)) and (marks or {"."}) != {found[1]}:
        raise ValueError(
            f"the mark in {quoted(text)} could be a thousands or a decimal one. "
            "Use one decimal mark throughout, and no thousands marks."
        )
    return text.replace(",", ".") if DECIMAL.fullmatch(text) else text


def _day_orders(dates: Iterable[str]) -> set[str]:
    """The orders, day or month first, that some date proves."""
    found = [match for text in dates if (match := YEAR_LAST.match(_narrow(text)))]
    return {order for match in found for order, at in (("day", 1), ("month", 3)) if int(match[at]) > 12}


def _day(text: str, orders: set[str]) -> str:
    text = MIDNIGHT.sub("", _narrow(text))
    if re.fullmatch(r"[2-6]\d{4}", text):
        return str(EXCEL_EPOCH + timedelta(days=int(text)))
    if match := YEAR_LAST.fullmatch(text):
        first, mark, second, year = match.groups()
        if mark == "." or orders == {"day"} or int(first) == int(second):
            return f"{year}-{second}-{first}"
        if orders == {"month"}:
            return f"{year}-{first}-{second}"
        raise ValueError(
            f"the order of day and month in {quoted(text)} is ambiguous. Write dates as 2019-04-01."
        )
    for spelling in DATE_FORMATS if not re.match(r"\d{4}[-/]", text) else ():
        with suppress(ValueError):
            return str(datetime.strptime(text, spelling).date())
    return text


def _site_id(text: str) -> str:
    if CONVERTED_ID.fullmatch(text):
        raise ValueError(
            f"{quoted(text)} looks like an id that a spreadsheet turned into a number or a date. "
            "Format the column as text, and type it again."
        )
    return text
