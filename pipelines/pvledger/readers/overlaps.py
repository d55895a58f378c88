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
    named = [(name, series) for name, reading in files for series in reading.tracks]
    smallest = _smallest_units([series for _, series in named])
    remarks = {
        series.guess: f"{name}: {series.guess[0]} has no unit, and its size fits {series.guess[1]} here but "
        f"a smaller unit in other files, as on a dark day. Such files were left out. "
        f"Set logger.columns.{series.channel} with its unit."
        for name, series in named
        if series.guess and _is_ambiguous(series, smallest)
    }
    ac = [pair for pair in named if pair[1].channel == "ac"]
    found = [*remarks.values(), *_absent_inverters([series for _, series in ac if series.own_file])]
    if conflicts := list(dict.fromkeys(_conflicts(ac))):
        more = f" (and {len(conflicts) - 1} more pairs)" * (len(conflicts) > 1)
        found.append(
            f"{' and '.join(conflicts[0])}{more} give different AC for the same hours, and only one counts. "
            "If they are different inverters, put pcs1, pcs2 and so on in their file or folder names, "
            "and they are summed. List the old names, or a wrong file, in logger.ignore."
        )
    return found


def _absent_inverters(series: list[ChannelSeries]) -> Iterator[str]:
    days: dict[str, set[float]] = {}
    for one in series:
        days.setdefault(one.device, set()).update(np.unique(one.end // DAY_S))
    every_day = set().union(*days.values())
    for device, own in days.items():
        if absent := len(every_day - own):
            yield (
                f"The files of {device} lack {absent} of the days that other inverters' files have, "
                "so the site's AC is missing then. Add them. A replaced inverter keeps its number."
            )


def without_ambiguous_units(series: list[ChannelSeries]) -> list[ChannelSeries]:
    """A dark day's watts can pass for kilowatts. A bright day's file of the same column gives them away."""
    smallest = _smallest_units(series)
    return [
        replace(one, values=np.full(len(one.values), np.nan)) if _is_ambiguous(one, smallest) else one
        for one in series
    ]


def with_files_due(series: list[ChannelSeries]) -> list[ChannelSeries]:
    """Inverters with files of their own run side by side, so one's missing file is no smaller plant."""
    own = [one for one in series if one.own_file]
    if not own:
        return series
    span = (min(one.span[0] for one in own), max(one.span[1] for one in own))
    return [replace(one, span=span) if one.own_file else one for one in series]


def _smallest_units(series: list[ChannelSeries]) -> dict[str, float]:
    smallest: dict[str, float] = {}
    for header, unit in (one.guess for one in series if one.guess):
        smallest[header] = min(smallest.get(header, np.inf), SCALE.get(unit, 1))
    return smallest


def _is_ambiguous(series: ChannelSeries, smallest: dict[str, float]) -> bool:
    return bool(series.guess and SCALE.get(series.guess[1], 1) > smallest[series.guess[0]])


def _conflicts(named: list[tuple[str, ChannelSeries]]) -> Iterator[tuple[str, str]]:
    """Each series against the earlier one that reaches furthest, which keeps the work linear."""
    furthest: dict[tuple[str, str], tuple[str, ChannelSeries]] = {}
    for name, series in sorted(named, key=lambda pair: pair[1].start[0]):
        other_name, other = furthest.setdefault((series.device, series.kind), (name, series))
        if other_name != name and _differ(series, other):
            yield other_name, name
        if series.end[-1] > other.end[-1]:
            furthest[series.device, series.kind] = name, series


def _differ(series: ChannelSeries, other: ChannelSeries) -> bool:
    shared = (series.end >= other.end[0]) & (series.end <= other.end[-1])
    times, values = series.end[shared], series.values[shared]
    others = other.values[np.searchsorted(other.end, times)]
    producing = np.maximum(values, others) > 0
    differing = producing & (np.abs(values - others) > SAME_SHARE * np.maximum(values, others))
    hours = len(np.unique(times[differing] // HOUR_S))
    return bool(hours >= MIN_CONFLICT_HOURS and 2 * differing.sum() > producing.sum())
