"""A site's weather: its nearest station's hours, with their gaps filled from the next stations."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import pandas as pd

from pvledger.fleet.site import Site
from pvledger.stages.context import RunContext
from pvledger.timeseries.calendar import standard_offset
from pvledger.warehouse.incremental import StageOutput
from pvledger.weather.choice import stations_for

# A site is said to use the nearest station that has sunshine for this share of what the best one has.
MIN_SHARE = 0.5


class SiteWeather:
    def __init__(self, context: RunContext, site: Site) -> None:
        self._choice = stations_for(site, context.stations, context.archive)
        nearby = filter(None, [*self._choice.sunshine, self._choice.snow])
        self._shelves = {
            one.station.id: StageOutput(context.warehouse, "weather", one.station.id) for one in nearby
        }
        self._manifests = {name: shelf.manifest() for name, shelf in self._shelves.items()}
        # The stations' years are Japan's, so those of a site on another clock reach into two.
        self._reach = int(standard_offset(site.timezone) != timedelta(hours=9))

    def digests(self, years: Sequence[int]) -> list[tuple[str, str]]:
        """Of all that `hours` gives for these years."""
        return [
            (name, self._manifests[name][part].digest)
            for name in self._shelves
            for part in self._parts(name, years)
        ]

    def hours(
        self, years: Sequence[int], index: pd.DatetimeIndex
    ) -> tuple[pd.DataFrame | None, dict[str, Any]]:
        """The weather, None if no station has any, and what the `sites` table says of its station."""
        frames = {
            name: pd.concat(map(shelf.work, parts)).reindex(index)
            for name, shelf in self._shelves.items()
            if (parts := self._parts(name, years))
        }
        usable = [one for one in self._choice.sunshine if one.station.id in frames]
        counts = [(frames[one.station.id]["ghi_estimated_kwh_m2"] > 0).sum() for one in usable]
        if not any(counts):
            return None, {}
        weather = frames[usable[0].station.id]
        for one in usable[1:]:
            weather = weather.fillna(frames[one.station.id])
        if self._choice.snow and self._choice.snow.station.id in frames:
            weather = weather.fillna(frames[self._choice.snow.station.id][["snow_depth_cm"]])
        main = next(
            one for one, count in zip(usable, counts, strict=True) if count >= MIN_SHARE * max(counts)
        )
        return weather, {"station_id": main.station.id, "station_distance_km": round(main.distance_km, 1)}

    def _parts(self, station_id: str, years: Sequence[int]) -> list[str]:
        wanted = range(years[0] - self._reach, years[-1] + self._reach + 1)
        return [str(year) for year in wanted if str(year) in self._manifests[station_id]]
