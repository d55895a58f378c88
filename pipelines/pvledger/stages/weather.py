"""A station's archived pieces into `weather`, a year at a time."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site, Station
from pvledger.physics.calendar import day_start
from pvledger.physics.sun import hourly_sun
from pvledger.physics.sunshine import estimate_ghi
from pvledger.readers.jma import HOURLY
from pvledger.sources.jma.choice import stations_for
from pvledger.sources.jma.days import JST
from pvledger.sources.jma.pieces import Piece, archived_pieces
from pvledger.stages.job import Job
from pvledger.stages.parts import Output, Part, refresh
from pvledger.stages.station_files import SavedPiece, saved_pieces
from pvledger.version import code_version, digest
from pvledger.warehouse.run_log import Outcome
from pvledger.warehouse.shelf import Shelf

OBSERVED = [element.column for element in HOURLY.values()]


def stations_in_use(job: Job, sites: Sequence[Site]) -> list[Station]:
    """The listed stations, and those that the sites may draw on and that the archive has something of."""
    archived = set(job.archive.names("weather"))
    stations = {station.id: station for station in job.stations}
    for site in sites:
        choice = stations_for(site, job.stations, job.archive)
        for nearby in filter(None, [*choice.sunshine, choice.snow]):
            if f"{nearby.station.id}.json" in archived:
                stations.setdefault(nearby.station.id, nearby.station)
    return list(stations.values())


def ingest_weather(job: Job, station: Station) -> list[Outcome]:
    saved, problems = saved_pieces(job, station)
    pieces: list[Piece | SavedPiece] = [*archived_pieces(job.archive, station.id), *saved]
    parts = []
    for year in sorted({year for piece in pieces for year in range(piece.first.year, piece.last.year + 1)}):
        used = [piece for piece in pieces if piece.first.year <= year <= piece.last.year]
        fingerprint = digest(
            code_version(), station.latitude, station.longitude, [piece.key for piece in used]
        )
        parts.append(Part((year,), fingerprint, partial(_compute, station, used, year)))
    return problems + refresh(job, Shelf(job.warehouse, "weather", station.id), parts, JST)


def _compute(station: Station, pieces: list[Piece | SavedPiece], year: int) -> Output:
    bounds = (day_start(date(year + later, 1, 1), JST) for later in (0, 1))
    index = pd.date_range(*bounds, freq="h", inclusive="left", name="time", unit="us")
    columns = {name: np.full(len(index), np.nan) for name in OBSERVED}
    held, preliminary = np.zeros((2, len(index)), bool)
    for piece in pieces:
        frame = piece.hours()
        rows = index.get_indexer(frame.index)
        inside = rows >= 0
        # A later piece wins even with a blank, which is how JMA withdraws a value.
        for name in frame.columns.intersection(OBSERVED):
            columns[name][rows[inside]] = frame[name].to_numpy(float)[inside]
        held[rows[inside]], preliminary[rows[inside]] = True, piece.preliminary
    hours = pd.DataFrame(columns, index=index)
    sun = hourly_sun(index, station.latitude, station.longitude)
    hours["ghi_estimated_kwh_m2"] = estimate_ghi(hours.drop(columns="ghi_kwh_m2"), sun)
    hours, files = hours[held], dict(piece.source for piece in pieces)
    # Merged here, so that a far station's measurement never stands in for a near one's estimate.
    work = hours.assign(ghi_kwh_m2=hours["ghi_kwh_m2"].fillna(hours["ghi_estimated_kwh_m2"]))
    return Output(
        {"weather": hours.assign(preliminary=preliminary[held]).reset_index()}, work, {"files": files}
    )
