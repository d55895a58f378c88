"""Telling the prices, notes and yearly sums that come with an export from its measurements."""

import re

from pvledger.errors import InputError
from pvledger.fleet.site import Logger
from pvledger.readers.header import DATE
from pvledger.readers.layouts import layout_of
from pvledger.readers.names import key, meaning_of
from pvledger.readers.sheet import Sheet

# AiSEG2 puts yen and yearly sums under the headers of its watt-hours. Only the file's name tells.
AISEG2_EXTRAS = re.compile(r"(^|[/\\])((30min|hour|day|month|year)cost|yearhistory)_[^/\\]*$")
# A workbook gives a bare date a midnight of its own, so midnight does not count.
TIME_OF_DAY = re.compile(r"(?<![\d:])(?!0?0:00)\d\d?[:時]|^\d{10}")
# A title may say when it was printed, and for which hours.
MAX_TIMED_NOTES = 2


class NotData(InputError):
    """A whole file holds nothing to read, and nothing is wrong with it."""


def is_extra(sheet: Sheet) -> bool:
    """Whether a maker's file is known to hold no measurements, although it looks as if it did."""
    return bool(AISEG2_EXTRAS.search(sheet.name))


def looks_like_data(sheet: Sheet, logger: Logger) -> bool:
    """Whether a sheet that cannot be read may be a loss: it has times of day, or a channel and dates."""
    try:
        rows = [[cell for cell in row if 0 < len(cell) < 100] for row in sheet.head]
    except InputError:
        return True
    if sum(any(map(TIME_OF_DAY.search, row)) for row in rows) > MAX_TIMED_NOTES:
        return True
    cells, layout = {cell for row in rows for cell in row}, layout_of(sheet.head)
    stated = [key(name) for column in logger.columns.values() if column for name in column.name]
    has_channel = any(
        layout.meaning_of(cell) or meaning_of(cell) or key(cell).startswith(tuple(stated)) for cell in cells
    )
    only_a_header = sum(map(bool, rows)) == 1
    return has_channel and (only_a_header or any(map(DATE.search, cells)))
