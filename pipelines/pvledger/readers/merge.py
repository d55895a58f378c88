"""Many files' tracks as one frame of samples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pvledger.readers.columns import SUMMED
from pvledger.readers.counters import counter_power
from pvledger.readers.intervals import MAX_STRETCH, usual_steps
from pvledger.readers.logger import Reading
from pvledger.readers.overlaps import with_files_due, without_doubtful_units
from pvledger.readers.series import ChannelSeries
from pvledger.timeseries.samples import GAP_COLUMN, HOUR_S, INVERTER_PREFIX, SAMPLE_COLUMN, TOTAL_COLUMNS

# The later outranks the earlier.
KINDS = ("power", "energy", "counter")
# An interval longer than this is a total, which says nothing of its hours.
LONGEST_S = MAX_STRETCH * HOUR_S
# Inverters wake one by one, and some write nothing until they have.
TWILIGHT_SHARE = 0.02
# A counter that gained under this many full-load hours over a hole only slept through dusk and dawn.
IDLE_HOURS = 0.02


def merge_readings(
    readings: Sequence[Reading], start: pd.Timestamp, end: pd.Timestamp, rating_kw: float
) -> pd.DataFrame:
    """The samples between two times. In an overlap, energy outranks power, and then the later file wins."""
    tracks = _wired([track for reading in readings for track in reading.tracks])
    tracks = with_files_due(without_doubtful_units(tracks))
    tracks = [track for track in tracks if track.kind != "counter"] + list(_counted(tracks, rating_kw))
    tracks.sort(key=lambda track: KINDS.index(track.kind))
    edges = _edges(tracks, start.timestamp(), end.timestamp())
    columns: dict[str, np.ndarray] = {}
    for channel, name in SAMPLE_COLUMN.items():
        if own := [track for track in tracks if track.channel == channel]:
            columns[name], parts = _channel(
                [_only(track, ~_is_long(track)) for track in own], edges, rating_kw
            )
            if channel == "ac":
                columns |= {
                    INVERTER_PREFIX + part: values for part, values in parts.items() if len(parts) > 1
                }
                columns |= _long_columns(own, edges, np.isnan(columns[name]))
    logged = {name: ~np.isnan(values) for name, values in columns.items()}
    rows = np.any([np.zeros(len(edges[1:]), bool), *logged.values()], axis=0)
    index = pd.DatetimeIndex(
        (edges[:-1][rows] * 1e6).astype(np.int64).astype("datetime64[us]"), tz="UTC", name="start"
    )
    kept = {name: values[rows] for name, values in columns.items() if logged[name].any()}
    return pd.DataFrame({"seconds": np.diff(edges)[rows], **kept}, index=index)


def _wired(tracks: list[ChannelSeries]) -> list[ChannelSeries]:
    """Without the inputs that are blank in every file. One that is blank in only some is missing there."""
    logged = {(track.channel, track.part) for track in tracks if not np.isnan(track.values).all()}
    return [track for track in tracks if track.stated or (track.channel, track.part) in logged]


def _counted(tracks: list[ChannelSeries], rating_kw: float) -> Iterator[ChannelSeries]:
    """Each counter as mean powers. Its readings are joined first, so nothing is lost between files."""
    counters: dict[tuple[str, str], list[ChannelSeries]] = {}
    for track in reversed(tracks):
        if track.kind == "counter":
            counters.setdefault((track.channel, track.part), []).append(track)
    for pieces in counters.values():
        times, readings = (
            np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("end", "values")
        )
        times, newest = np.unique(times[~np.isnan(readings)], return_index=True)
        rated = rating_kw if pieces[0].channel in ("ac", "dc") else 1.0
        times, power = counter_power(times, readings[~np.isnan(readings)][newest], rated)
        span = (min(piece.span[0] for piece in pieces), max(piece.span[1] for piece in pieces))
        track = replace(pieces[0], start=times[:-1], end=times[1:], values=power, span=span)
        idle = (np.abs(power) * np.diff(times) / HOUR_S <= IDLE_HOURS * rated) & (
            usual_steps(times) <= LONGEST_S
        )
        yield _only(track, ~(idle & _is_long(track)))
        yield _by_hours(_only(track, idle & _is_long(track)))


def _is_long(track: ChannelSeries) -> np.ndarray:
    return track.end - track.start > LONGEST_S


def _only(track: ChannelSeries, rows: np.ndarray) -> ChannelSeries:
    return (
        track
        if rows.all()
        else replace(track, start=track.start[rows], end=track.end[rows], values=track.values[rows])
    )


def _by_hours(track: ChannelSeries) -> ChannelSeries:
    """The same means, over pieces of an hour at most."""
    first = np.floor(track.start / HOUR_S)
    counts = (np.ceil(track.end / HOUR_S) - first).astype(int)
    row = np.repeat(np.arange(len(counts)), counts)
    hour = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    start, end = np.maximum(hour * HOUR_S, track.start[row]), np.minimum((hour + 1) * HOUR_S, track.end[row])
    return replace(track, start=start, end=end, values=track.values[row])


def _edges(tracks: list[ChannelSeries], first: float, last: float) -> np.ndarray:
    """Every time at which some track's value changes, and enough more that no sample is over an hour."""
    pieces: list[np.ndarray] = [np.empty(0)]
    for track in tracks:
        if len(pieces) > 1 and track.start is pieces[-2]:
            continue
        inside = _only(track, (track.end - track.start > HOUR_S) & (track.end > first) & (track.start < last))
        pieces += [_by_hours(inside).start, track.start, track.end]
    return np.unique(np.clip(np.concatenate(pieces), first, last))


def _laid(tracks: list[ChannelSeries], edges: np.ndarray) -> np.ndarray:
    """The tracks' values between the edges, each laid over those before it."""
    values = np.full(len(edges[1:]), np.nan)
    for track in tracks:
        if len(track.start):
            first, last = np.searchsorted(edges[:-1], [track.start[0], track.end[-1]])
            starts = edges[first:last]
            if np.array_equal(starts, track.start):
                np.copyto(values[first:last], track.values, where=~np.isnan(track.values))
                continue
            row = np.searchsorted(track.start, starts, "right") - 1
            own = (starts < track.end[row]) & ~np.isnan(track.values[row])
            values[first:last][own] = track.values[row[own]]
    return values


def _channel(
    tracks: list[ChannelSeries], edges: np.ndarray, rating_kw: float
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The whole site's values, and each part's. A sum that lacks a part is unknown, not small."""
    whole = _laid([track for track in tracks if not track.part], edges)
    by_part: dict[str, list[ChannelSeries]] = {}
    for track in tracks:
        if track.part:
            by_part.setdefault(track.part, []).append(track)
    parts = {part: _laid(own, edges) for part, own in sorted(by_part.items())}
    if not parts:
        return whole, parts
    total = np.nansum(list(parts.values()), axis=0)
    count = np.sum([~np.isnan(values) for values in parts.values()], axis=0)
    if tracks[0].channel not in SUMMED:
        return np.where(np.isnan(whole), total / np.where(count, count, np.nan), whole), parts
    lacking = np.zeros(len(whole), bool)
    for part, own in by_part.items():
        for track in own:
            due = slice(*np.searchsorted(edges[:-1], track.span))
            lacking[due] |= np.isnan(parts[part][due])
    known = (count > 0) & (~lacking | (np.abs(total) < TWILIGHT_SHARE * rating_kw))
    return np.where(np.isnan(whole) & known, total, whole), parts


def _long_columns(
    tracks: list[ChannelSeries], edges: np.ndarray, unlogged: np.ndarray
) -> dict[str, np.ndarray]:
    """AC that is known only as a sum: daily and monthly totals, and what a counter gained over a hole."""
    totals: list[ChannelSeries] = []
    holes: list[ChannelSeries] = []
    for track in tracks:
        is_fine = (
            track.kind == "counter" and len(track.start) and np.median(track.end - track.start) <= LONGEST_S
        )
        (holes if is_fine else totals).append(_only(track, _is_long(track)))
    if not any(len(track.start) for track in totals + holes):
        return {}
    starts = [
        replace(track, part="", values=np.where(np.isnan(track.values), np.nan, track.start))
        for track in totals
    ]
    ends = [replace(track, values=track.values - track.start + track.end) for track in starts]
    found = (_channel(totals, edges, 0)[0], _laid(starts, edges), _laid(ends, edges))
    columns = dict(zip(TOTAL_COLUMNS, found, strict=True)) | {GAP_COLUMN: _channel(holes, edges, 0)[0]}
    return {name: np.where(unlogged, values, np.nan) for name, values in columns.items()}
