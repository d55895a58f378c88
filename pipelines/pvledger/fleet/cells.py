"""Numbers, dates and ids as a spreadsheet respells them. Where two readings are possible: ValueError."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta

from pvledger.fleet.spelling import quoted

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


def narrow(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def decimal_marks(numbers: Iterable[str], coordinates: Iterable[str]) -> set[str]:
    """The marks that some number shows to be decimal. A coordinate never has thousands."""
    clear = [text for text in map(narrow, numbers) if not MAYBE_THOUSANDS.fullmatch(text)]
    return {found[1] for text in [*clear, *map(narrow, coordinates)] if (found := DECIMAL.fullmatch(text))}


def number(text: str, marks: set[str]) -> str:
    text = narrow(text)
    if grouped := GROUPED.fullmatch(text):
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}"
    if (found := MAYBE_THOUSANDS.fullmatch(text)) and (marks or {"."}) != {found[1]}:
        raise ValueError(
            f"the mark in {quoted(text)} could be a thousands or a decimal one. "
            "Use one decimal mark throughout, and no thousands marks."
        )
    return text.replace(",", ".") if DECIMAL.fullmatch(text) else text


def day_orders(dates: Iterable[str]) -> set[str]:
    """The orders, day or month first, that some date proves."""
    found = [match for text in dates if (match := YEAR_LAST.match(narrow(text)))]
    return {order for match in found for order, at in (("day", 1), ("month", 3)) if int(match[at]) > 12}


def day(text: str, orders: set[str]) -> str:
    text = MIDNIGHT.sub("", narrow(text))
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


def site_id(text: str) -> str:
    if CONVERTED_ID.fullmatch(text):
        raise ValueError(
            f"{quoted(text)} looks like an id that a spreadsheet turned into a number or a date. "
            "Format the column as text, and type it again."
        )
    return text
