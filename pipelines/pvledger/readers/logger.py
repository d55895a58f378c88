"""A logger file, from its bytes to its tracks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pvledger.errors import InputError
from pvledger.fleet.site import Site
from pvledger.readers.layouts import Layout, layout_of
from pvledger.readers.series import ChannelSeries
from pvledger.readers.sheet import Sheet
from pvledger.readers.table import LoggerTable, Settings, read_table
from pvledger.readers.unpack import sheets


@dataclass(frozen=True)
class Reading:
    tables: list[LoggerTable]
    tracks: list[ChannelSeries]
    first: pd.Timestamp
    last: pd.Timestamp
    problem: str | None  # why a part of the file could not be read

    @property
    def bad_rows(self) -> int:
        return sum(table.bad_rows for table in self.tables)

    @property
    def remarks(self) -> list[str]:
        """What was left out, and the setting that would bring it in."""
        return list(dict.fromkeys(remark for table in self.tables for remark in table.remarks))


def read_logger_file(data: bytes, name: str, site: Site, seen_at: pd.Timestamp | None = None) -> Reading:
    """Raises InputError if nothing in the file can be used. `seen_at` is when it was fetched."""
    return read_file(data, name, Settings(site.logger, site.timezone, site.rating_kw, seen_at))


def read_file(data: bytes, name: str, settings: Settings) -> Reading:
    tables: list[LoggerTable] = []
    tracks: list[ChannelSeries] = []
    problems = []
    for sheet in sheets(data, name):
        if isinstance(sheet, InputError):
            problems.append(str(sheet))
            continue
        try:
            layout = layout_of(sheet.head)
            found = [
                read_table(block, layout, settings, inverter) for block, inverter in _blocks(sheet, layout)
            ]
        except InputError as error:
            problems.append(str(error))
            continue
        tables += found
        tracks += _spanned([track for table in found for track in table.tracks])
        if any(table.cut_off for table in found):
            problems.append(
                f"{sheet.name}: is cut off in its last row. The rows before it were read. Export it again."
            )
    if not tracks:
        raise InputError(
            problems[0] if problems else f"{name}: is empty: it holds no values. Export it again."
        )
    first, last = min(track.span[0] for track in tracks), max(track.span[1] for track in tracks)
    first, last = (pd.Timestamp(seconds, unit="s", tz="UTC") for seconds in (first, last))
    return Reading(tables, tracks, first, last, problems[0] if problems else None)


def _blocks(sheet: Sheet, layout: Layout) -> Iterator[tuple[Sheet, str]]:
    pieces = re.split(layout.block, sheet.text) if layout.block else []
    if len(pieces) < 2:
        yield sheet, ""
    for inverter, text in zip(pieces[1::2], pieces[2::2], strict=True):
        if inverter and re.search(rb'(?m)^"?\d', text):
            label = inverter.decode().upper()
            yield replace(sheet, name=f"{sheet.name}, block {label}", text=text), label


def _spanned(tracks: list[ChannelSeries]) -> list[ChannelSeries]:
    logged = [track for track in tracks if np.isfinite(track.values).any()]
    if not logged:
        return []
    span = (min(track.start[0] for track in logged), max(track.end[-1] for track in logged))
    return [replace(track, span=span) for track in tracks]
