"""Dates and times as people type them. Unlike a logger's stamps, each may be a date, a time or both."""

import re
from collections.abc import Collection
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pvledger.fleet.spelling import quoted
from pvledger.readers.stamps import DAY_S, AmbiguousDate, read_stamps

EXAMPLE = "Write it like 2024-04-07 09:00, or 2024-04-07 for the whole day."
CLOCK = re.compile(
    r"(?:^|[ t_,]+|(?<=[日)]))(?P<early>午前|午後)? ?(?P<hour>\d\d?)"
    r"(?:[:時](?P<minute>[0-5]?\d)?分?(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?|(?= ?[ap]m))"
    r" ?(?P<late>[ap]m)? ?(?P<zone>z|utc|jst|[+-][01]\d:?[0-5]\d)?$"
)
NAMED_ZONES = {"z": "+0000", "utc": "+0000", "jst": "+0900"}
# Longer than any spelling of a date and a time.
MAX_LENGTH = 60


class Moment(NamedTuple):
    day: datetime | None  # its midnight
    clock: timedelta | None
    zone: timezone | None = None
    may_be_midnight: bool = False  # a whole serial, among others that hold a time of day


def read_moments(texts: Collection[str]) -> dict[str, Moment | str]:
    """Each text's moment, or else what is wrong with it. One date may settle the order of all."""
    clocks = {text: CLOCK.search(text.lower()) if len(text) <= MAX_LENGTH else None for text in texts}
    dates = {text: text[: clock.start() if clock else MAX_LENGTH] for text, clock in clocks.items()}
    days = _days(set(dates.values()) - {""})
    moments: dict[str, Moment | str] = {}
    for text, clock in clocks.items():
        day = days.get(dates[text], Moment(None, None))
        if not text:
            moments[text] = f"is blank. {EXAMPLE}"
        elif isinstance(day, str):
            moments[text] = f"{quoted(text)} {day} {EXAMPLE}"
        elif not clock:
            moments[text] = day
        elif day.clock or (time := _time_of_day(clock)) > timedelta(days=1):
            moments[text] = f"{quoted(text)} has no time from 0:00 to 24:00. {EXAMPLE}"
        else:
            moments[text] = Moment(day.day, time, _zone(clock["zone"]))
    return moments


def _days(dates: set[str]) -> dict[str, Moment | str]:
    by_spelling: dict[str, list[str]] = {}
    for text in sorted(dates):
        by_spelling.setdefault(re.sub(r"\d\d?", "9", re.sub(r"(?i)[a-z]+", "a", text)), []).append(text)
    days: dict[str, Moment | str] = {}
    has_timed_serials = any(re.fullmatch(r"\d{5}[.,]\d+", text) for text in dates)
    for texts in by_spelling.values():
        try:
            stamps = read_stamps(pa.array(texts))
        except AmbiguousDate:
            days |= dict.fromkeys(texts, "has its day and month in an order that no row settles.")
            continue
        for text, seconds in zip(texts, stamps.seconds, strict=True):
            # A spreadsheet's serial, or 202404070900, has its time of day within it.
            is_timed = not stamps.period and not stamps.is_utc and re.match(r"\d{4}", text)
            if np.isnan(seconds) or not (stamps.period == "day" or is_timed):
                days[text] = "is not a date."
                continue
            day, clock = divmod(seconds, DAY_S)
            is_whole_serial = bool(re.fullmatch(r"\d{5}", text))
            time = None if stamps.period or is_whole_serial else timedelta(seconds=clock)
            midnight = datetime(1970, 1, 1) + timedelta(days=day)
            days[text] = Moment(midnight, time, may_be_midnight=is_whole_serial and has_timed_serials)
    return days


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second = (int(clock[name] or 0) for name in ("hour", "minute", "second"))
    if half := clock["early"] or clock["late"]:
        hour = hour % 12 + 12 * (half in ("pm", "午後"))
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _zone(text: str | None) -> timezone | None:
    offset = datetime.strptime(NAMED_ZONES.get(text, text), "%z").utcoffset() if text else None
    return None if offset is None else timezone(offset)
