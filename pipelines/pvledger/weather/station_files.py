"""A station's files that were saved by hand: which columns are its own, and which files cannot be read."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache, partial
from typing import Any

import pandas as pd

from pvledger.errors import InputError
from pvledger.fleet.site import Station
from pvledger.readers.jma import StationHours, read_jma_file
from pvledger.readers.names import key
from pvledger.sources.archive import Index
from pvledger.store import Store
from pvledger.timeseries.calendar import local_days
from pvledger.version import code_version
from pvledger.warehouse.paths import INTERMEDIATE
from pvledger.warehouse.run_log import StepResult
from pvledger.weather.jma.blocks import FILE_PREFIX
from pvledger.weather.jma.days import JST


@dataclass(frozen=True)
class SavedBlock:
    key: str
    first: date
    last: date
    source: tuple[str, str]  # its blob and its name
    hours: partial[pd.DataFrame]
    preliminary: bool = False


def saved_blocks(
    archive: Store, station: Station, listed: Sequence[Station], cache: Store | None = None
) -> tuple[list[SavedBlock], list[StepResult]]:
    """The readable versions, the later winning: by name, then by age. And what is wrong with the rest.

    `cache` is a warehouse that remembers what each version holds.
    """
    versions = _versions(archive, station, cache)
    names = sorted({own for *_, facts in versions for own, *_ in facts.get("stations", [])})
    wanted = _own_name(station, names)
    others = {key(other.name) for other in listed if other.name}
    blocks, problems = [], []
    for name, blob, is_current, facts in versions:
        held = facts.get("stations", [])
        own = [(position, span) for position, (title, *span) in enumerate(held) if title == wanted]
        problem = facts.get("error")
        # Several sheets or zipped files may each hold the station; two at once are two stations.
        if len({tuple(span) for _, span in own}) < len(own):
            own, problem = [], f"{name}: holds two stations named {wanted}. Download each by itself."
        elif held and not own and not others.issuperset(key(title) for title, *_ in held):
            titles = ", ".join(title for title, *_ in held)
            problem = (
                f"{name}: holds {titles}. Set the station's name to the one meant, or correct its files."
            )
        for position, span in own:
            first, last = map(date.fromisoformat, span)
            hours = partial(_read, archive, name, blob, position)
            blocks.append(SavedBlock(f"{blob} {position}", first, last, (blob, name), hours))
        if problem and is_current:
            problems.append(StepResult(station.id, "failed", problem))
    if station.files and not versions:
        problems.append(StepResult(station.id, "ok", f"No file matches {', '.join(station.files)}."))
    return blocks, problems


def _own_name(station: Station, names: list[str]) -> str | None:
    """Which of the names in its files is the station's: the one in fleet.yaml, or the only one."""
    stated = key(station.name or "")
    for fitting in ([n for n in names if key(n) == stated], [n for n in names if n and key(n) in stated]):
        if len(fitting) == 1:
            return fitting[0]
    # A name in Japanese that is not the file's is another station's.
    return names[0] if len(names) == 1 and (stated.isascii() or not names[0]) else None


def _versions(
    archive: Store, station: Station, cache: Store | None
) -> list[tuple[str, str, bool, dict[str, Any]]]:
    """Each version's name, blob, whether it is what the source now holds, and what it contains."""
    path = f"{INTERMEDIATE}/weather/{station.id}/files.json"
    known = cache.read_json(path).get(code_version(), {}) if cache else {}
    count, versions = len(known), []
    for entry, file in sorted(Index(archive, "weather", station.id).files.items()):
        name = entry.removeprefix(FILE_PREFIX)
        for version in file.versions if name != entry else []:
            label = f"{name} {version['blob']}"
            if label not in known:
                known[label] = _facts(archive, name, version["blob"])
            is_current = file.present and version is file.versions[-1]
            versions.append((name, version["blob"], is_current, known[label]))
    if cache and len(known) > count:
        cache.write_json(path, {code_version(): known})
    return versions


def _facts(archive: Store, name: str, blob: str) -> dict[str, Any]:
    try:
        stations = _parsed(archive, name, blob)
    except InputError as error:
        return {"error": str(error)}
    spans = (local_days(station.hours.index[[0, -1]], JST).date for station in stations)
    return {"stations": [[one.name, *map(str, span)] for one, span in zip(stations, spans, strict=True)]}


def _read(archive: Store, name: str, blob: str, position: int) -> pd.DataFrame:
    return _parsed(archive, name, blob)[position].hours


@lru_cache(maxsize=16)
def _parsed(archive: Store, name: str, blob: str) -> list[StationHours]:
    return read_jma_file(archive.read(blob), name)
