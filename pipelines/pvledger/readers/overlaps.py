"""What only shows when a site's files are read together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pvledger.readers.logger import Reading
from pvledger.readers.series import SCALE, ChannelSeries
from pvledger.readers.stamps import DAY_S
from pvledger.timeseries.samples import HOUR_S

# A portal revises an export's last hours. Another inverter differs for most of a day.
MIN_CONFLICT_HOURS = 4
# Twin inverters differ by more than this, and two exports of one meter by less.
SAME_SHARE = 0.002


def overlap_remarks(files: Sequence[tuple[str, Reading]]) -> list[str]:
    """For files by name: AC that one file hides of another's, and values left out for their unit."""
    named = [(name, track) for name, reading in files for track in reading.tracks]
    smallest = _smallest_units([track for _, track in named])
    remarks = {
        track.guess: f"{name}: {track.guess[0]} has no unit, and its size fits {track.guess[1]} here but "
        f"a smaller unit in other files, as on a dark day. Such files were left out. "
        f"Set logger.columns.{track.channel} with its unit."
        for name, track in named
        if track.guess and _is_doubtful(track, smallest)
    }
    ac = [pair for pair in named if pair[1].channel == "ac"]
    found = [*remarks.values(), *_absent_inverters([track for _, track in ac if track.own_file])]
    if conflicts := list(dict.fromkeys(_conflicts(ac))):
        more = f" (and {len(conflicts) - 1} more pairs)" * (len(conflicts) > 1)
        found.append(
            f"{' and '.join(conflicts[0])}{more} give different AC for the same hours, and only one counts. "
            "If they are different inverters, put pcs1, pcs2 and so on in their file or folder names, "
            "and they are summed. List the old names, or a wrong file, in logger.ignore."
        )
    return found


def _absent_inverters(tracks: list[ChannelSeries]) -> Iterator[str]:
    days: dict[str, set[float]] = {}
    for track in tracks:
        days.setdefault(track.part, set()).update(np.unique(track.end // DAY_S))
    every_day = set().union(*days.values())
    for part, own in days.items():
        if absent := len(every_day - own):
            yield (
                f"The files of {part} lack {absent} of the days that other inverters' files have, "
                "so the site's AC is missing then. Add them. A replaced inverter keeps its number."
            )


def without_doubtful_units(tracks: list[ChannelSeries]) -> list[ChannelSeries]:
    """A dark day's watts can pass for kilowatts. A bright day's file of the same column shows the doubt."""
    smallest = _smallest_units(tracks)
    return [
        replace(track, values=np.full(len(track.values), np.nan)) if _is_doubtful(track, smallest) else track
        for track in tracks
    ]


def with_files_due(tracks: list[ChannelSeries]) -> list[ChannelSeries]:
    """Inverters with files of their own run side by side, so one's missing file is no smaller plant."""
    own = [track for track in tracks if track.own_file]
    if not own:
        return tracks
    span = (min(track.span[0] for track in own), max(track.span[1] for track in own))
    return [replace(track, span=span) if track.own_file else track for track in tracks]


def _smallest_units(tracks: list[ChannelSeries]) -> dict[str, float]:
    smallest: dict[str, float] = {}
    for header, unit in (track.guess for track in tracks if track.guess):
        smallest[header] = min(smallest.get(header, np.inf), SCALE.get(unit, 1))
    return smallest


def _is_doubtful(track: ChannelSeries, smallest: dict[str, float]) -> bool:
    return bool(track.guess and SCALE.get(track.guess[1], 1) > smallest[track.guess[0]])


def _conflicts(named: list[tuple[str, ChannelSeries]]) -> Iterator[tuple[str, str]]:
    """Each track against the earlier one that reaches furthest, which keeps the work linear."""
    furthest: dict[tuple[str, str], tuple[str, ChannelSeries]] = {}
    for name, track in sorted(named, key=lambda pair: pair[1].start[0]):
        other_name, other = furthest.setdefault((track.part, track.kind), (name, track))
        if other_name != name and _differ(track, other):
            yield other_name, name
        if track.end[-1] > other.end[-1]:
            furthest[track.part, track.kind] = name, track


def _differ(track: ChannelSeries, other: ChannelSeries) -> bool:
    shared = (track.end >= other.end[0]) & (track.end <= other.end[-1])
    times, values = track.end[shared], track.values[shared]
    others = other.values[np.searchsorted(other.end, times)]
    producing = np.maximum(values, others) > 0
    differing = producing & (np.abs(values - others) > SAME_SHARE * np.maximum(values, others))
    hours = len(np.unique(times[differing] // HOUR_S))
    return bool(hours >= MIN_CONFLICT_HOURS and 2 * differing.sum() > producing.sum())
