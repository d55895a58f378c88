"""One table of a logger file, from its text to its tracks."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pvledger.errors import InputError
from pvledger.fleet.site import Logger
from pvledger.readers.columns import ELECTRICAL, ColumnMapping, pick_columns
from pvledger.readers.header import find_header, time_columns
from pvledger.readers.intervals import intervals, to_utc
from pvledger.readers.layouts import Layout
from pvledger.readers.names import inverter_in_path, inverter_of
from pvledger.readers.numbers import decimal_marks, numbers
from pvledger.readers.rows import count_times, find_labels, own_rows, row_stamps, time_text
from pvledger.readers.series import (
    ChannelSeries,
    UnknownUnit,
    dc_from_strings,
    fits_rating,
    make_track,
    settle,
)
from pvledger.readers.sheet import Body, Sheet
from pvledger.readers.stamps import Stamps

# More repeated times than this, with other values, are another site's or inverter's rows, not corrections.
MAX_CONFLICTING_SHARE = 0.1


@dataclass(frozen=True)
class Settings:
    logger: Logger
    timezone: str
    rating_kw: float | None = None
    seen_at: pd.Timestamp | None = None


@dataclass(frozen=True)
class LoggerTable:
    """The tracks, and how the text was understood."""

    tracks: list[ChannelSeries]
    picks: list[ColumnMapping]
    remarks: list[str]
    bad_rows: int
    stamp: str
    decimal: str
    layout: str = ""
    saved_as: str = ""
    separator: str = ""
    time: tuple[str, ...] = ()
    cut_off: bool = False
    unused: tuple[str, ...] = ()  # the headers that gave nothing


def read_table(sheet: Sheet, layout: Layout, settings: Settings, inverter: str = "") -> LoggerTable:
    logger, name = settings.logger, sheet.name
    header = find_header(sheet, layout, logger)
    time = time_columns(header, logger, name)
    picks, remarks = pick_columns(header, layout, logger, name)
    labels = find_labels(header, logger, name)
    valued = [pick.position for pick in picks if pick.position is not None]
    body = sheet.body(header.first_row, len(header.names), sorted({*time, *valued, *labels.positions}))
    text = time_text(body, header, time, name)
    stamps = row_stamps(text, body, header, logger, name)
    groups, strays = own_rows(body, labels, header, np.isfinite(stamps.seconds), name)
    # The file's name tells its inverter only where nothing inside it does.
    told = inverter or any(groups) or any(p.position is None or inverter_of(p.name) for p in picks)
    named = "" if told else inverter_in_path(name)
    groups = {inverter or label or named: rows for label, rows in groups.items()}

    stamp = logger.stamp or layout.stamp
    marks = (
        [logger.decimal]
        if logger.decimal
        else decimal_marks((body.columns[p] for p in valued), sheet.separator)
    )
    try:
        table = _settled(
            [_read(body, picks, stamps, groups, settings, stamp, mark) for mark in marks], settings
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    undated = max(count_times(text) - stamps.count, 0) if stamps.count < len(text) - text.null_count else 0
    used = {*time, *labels.positions, *(pick.position for pick in table.picks)}
    return replace(
        table,
        tracks=[replace(track, own_file=bool(named)) for track in table.tracks],
        unused=tuple(own for position, own in enumerate(header.names) if own and position not in used),
        remarks=remarks + table.remarks,
        bad_rows=table.bad_rows + body.damaged + undated + strays,
        layout=layout.name,
        saved_as=sheet.saved_as,
        separator=sheet.separator,
        time=tuple(header.names[position] for position in time),
        cut_off=body.cut_off,
    )


def _settled(readings: list[LoggerTable], settings: Settings) -> LoggerTable:
    """Of the readings with a decimal point and with a decimal comma, the one that the rating allows."""
    if len(readings) > 1:
        ac = [[track for track in table.tracks if track.channel == "ac"] for table in readings]
        readings = [
            table for table, own in zip(readings, ac, strict=True) if fits_rating(own, settings.rating_kw)
        ]
    if len(readings) != 1:
        raise InputError(
            "in numbers such as 1,234 or 1.234 the mark could be a thousands or a decimal one, "
            'and nothing settles it. Set logger.decimal to "." or ",".'
        )
    return readings[0]


def _read(
    body: Body,
    picks: list[ColumnMapping],
    stamps: Stamps,
    groups: dict[str, np.ndarray],
    settings: Settings,
    stamp: str,
    decimal: str,
) -> LoggerTable:
    values: dict[ColumnMapping, np.ndarray] = {}
    remarks = []
    bad = np.zeros(len(stamps.seconds), bool)
    dated = np.isfinite(stamps.seconds)
    for pick in picks:
        values[pick] = np.full(len(bad), np.nan)
        if pick.position is None:
            continue
        column, wrong = numbers(body.columns[pick.position], decimal)
        wrong = wrong & dated
        bad |= wrong
        if wrong.sum() <= np.isfinite(column).sum():
            values[pick] = column
            continue
        row = int(wrong.argmax())
        cell = str(body.columns[pick.position][row])[:40]
        remarks.append(
            f'{pick.name} holds text, such as "{cell}" on line {body.first_line + row}. '
            f"Export plain numbers, or correct logger.columns.{pick.channel}."
        )
        if pick.channel == "ac":
            raise InputError(remarks[-1])
    table = LoggerTable(
        [], [], remarks, sum(int(bad[rows].sum()) for rows in groups.values()), stamp, decimal
    )
    for inverter, rows in groups.items():
        own = replace(stamps, seconds=stamps.seconds[rows])
        _add_tracks(table, {pick: column[rows] for pick, column in values.items()}, own, settings, inverter)
    return table


def _add_tracks(
    table: LoggerTable,
    values: dict[ColumnMapping, np.ndarray],
    stamps: Stamps,
    settings: Settings,
    inverter: str,
) -> None:
    times = to_utc(stamps, settings.timezone)
    if skipped := np.isnan(times).sum():
        table.remarks.append(
            f"{skipped} rows have a time that {settings.timezone} skips in spring. "
            "If the logger has no summer time, set timezone to a fixed one, such as Etc/GMT-1."
        )
    times, rows = _in_order(times, np.array(list(values.values())))
    if not len(times):
        return
    spans = intervals(times, table.stamp, stamps.period, settings.timezone)
    read_at = spans.end if stamps.period or settings.logger.stamp == "start" else times
    tracks = []
    for pick, column in values.items():
        column = column[rows]
        if settings.seen_at:
            # Some portals fill the rest of today with zeros.
            column = np.where((spans.end > settings.seen_at.timestamp()) & (column == 0), np.nan, column)
        if np.isnan(column).all():
            pick = replace(pick, kind="power", unit=None)
        else:
            try:
                pick = settle(pick, read_at, spans, column, settings.rating_kw)
            except UnknownUnit as error:
                if pick.stated or pick.channel == "ac":
                    raise
                table.remarks.append(str(error))
                continue
            table.picks.append(pick)
            if len(times) == 1 and not stamps.period and pick.kind != "counter":
                raise InputError(
                    "has a single row, which does not tell its interval. Export a longer period."
                )
        if inverter and pick.channel in ELECTRICAL:
            pick = replace(pick, part=f"{inverter} {pick.part}".strip())
        guess = (pick.name, pick.unit) if pick.guessed and pick.unit else None
        tracks.append(replace(make_track(pick, read_at, spans, column), guess=guess))
    table.tracks.extend(tracks)
    if "dc" not in settings.logger.columns:
        logged = [track for track in tracks if track.stated or not np.isnan(track.values).all()]
        table.tracks.extend(dc_from_strings(logged, inverter))


def _in_order(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times, sorted, and the row to use for each: the last that has it."""
    if (np.diff(times, prepend=-np.inf) > 0).all():
        return times, np.arange(len(times))
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[np.lexsort((np.isfinite(values[:, rows]).any(axis=0), times[rows]))]
    repeated = np.diff(times[rows]) == 0
    conflicts = (repeated & (np.abs(np.diff(values[:, rows])) > 0).any(axis=0)).sum()
    if conflicts > max(MAX_CONFLICTING_SHARE * len(rows), 2):
        raise InputError(
            f"{conflicts} times stand twice with different values, as in a file of many sites or inverters. "
            "Set logger.where to pick this site's rows, "
            "or logger.time if the time of day has a column of its own."
        )
    rows = rows[np.r_[~repeated, True][: len(rows)]]
    return times[rows], rows
