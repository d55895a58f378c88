"""A site's weather: its nearest station's hours, with their gaps filled from the next stations."""

from collections.abc import Sequence
from datetime import timedelta

import pandas as pd

from pvledger.fleet.zones import standard_offset
from pvledger.store import Store
from pvledger.warehouse.incremental import StageOutput
from pvledger.warehouse.metadata import SiteFacts
from pvledger.weather.choice import Choice

# A site is said to use the nearest station that has sunshine for this share of what the best one has.
MIN_SHARE = 0.5


class SiteWeather:
    def __init__(self, warehouse: Store, choice: Choice, timezone: str) -> None:
        self._choice = choice
        nearby = filter(None, [*self._choice.sunshine, self._choice.snow])
        self._outputs = {one.station.id: StageOutput(warehouse, "weather", one.station.id) for one in nearby}
        self._manifests = {name: output.manifest() for name, output in self._outputs.items()}
        # The stations' years are Japan's, so those of a site on another clock reach into two.
        self._reach = int(standard_offset(timezone) != timedelta(hours=9))

    def digests(self, years: Sequence[int]) -> list[tuple[str, str]]:
        """The station's id and the digest of each of its partitions that `hours` reads for these years."""
        return [
            (name, self._manifests[name][partition].digest)
            for name in self._outputs
            for partition in self._partitions(name, years)
        ]

    def hours(self, years: Sequence[int], index: pd.DatetimeIndex) -> tuple[pd.DataFrame | None, SiteFacts]:
        """The weather, None if no station has any, and what the `sites` table says of its station."""
        frames = {
            name: pd.concat(map(output.intermediate, partitions)).reindex(index)
            for name, output in self._outputs.items()
            if (partitions := self._partitions(name, years))
        }
        usable = [one for one in self._choice.sunshine if one.station.id in frames]
        counts = [(frames[one.station.id]["ghi_estimated_kwh_m2"] > 0).sum() for one in usable]
        if not any(counts):
            return None, SiteFacts()
        weather = frames[usable[0].station.id]
        for one in usable[1:]:
            weather = weather.fillna(frames[one.station.id])
        if self._choice.snow and self._choice.snow.station.id in frames:
            weather = weather.fillna(frames[self._choice.snow.station.id][["snow_depth_cm"]])
        main = next(
            one for one, count in zip(usable, counts, strict=True) if count >= MIN_SHARE * max(counts)
        )
        return weather, SiteFacts(main.station.id, round(main.distance_km, 1))

    def _partitions(self, station_id: str, years: Sequence[int]) -> list[str]:
        wanted = range(years[0] - self._reach, years[-1] + self._reach + 1)
        return [str(year) for year in wanted if str(year) in self._manifests[station_id]]
