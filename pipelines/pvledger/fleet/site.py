"""The typed registry. docs/configuration.md explains each key."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict

Channel = Literal[
    "poa",
    "ghi",
    "dc",
    "ac",
    "temp_module",
    "temp_air",
    "wind_speed",
    "dc_voltage",
    "dc_current",
    "ac_voltage",
]


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Plane(Entry):
    tilt: float
    azimuth: float


class Array(Plane):
    rating_kw: float


class Column(Entry):
    name: tuple[str, ...]
    unit: str | None = None
    counter: bool | None = None


class Logger(Entry):
    source: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    stamp: Literal["start", "end", "instant"] | None = None
    time: tuple[str, ...] = ()
    time_format: str | None = None
    where: dict[str, str] = {}
    columns: dict[Channel, Column] = {}


class Site(Entry):
    id: str
    name: str | None = None
    latitude: float
    longitude: float
    timezone: str = "Asia/Tokyo"
    arrays: tuple[Array, ...]
    sensor: Plane | None = None
    temp_coefficient: float = -0.41
    inverter_kw: float | None = None
    mounting: Literal["rack", "roof", "integrated"] = "roof"
    commissioned: date | None = None
    decommissioned: date | None = None
    ac_voltage_limit: float | None = None
    dc_resistance_ohm: float | None = None
    dc_loss_pct: float | None = None
    method: Literal["robust", "published"] = "robust"
    station: str | None = None
    logger: Logger = Logger()

    @property
    def rating_kw(self) -> float:
        return sum(array.rating_kw for array in self.arrays)

    @property
    def sensor_plane(self) -> Plane:
        return self.sensor or Plane(tilt=self.arrays[0].tilt, azimuth=self.arrays[0].azimuth)

    @property
    def coefficient_per_c(self) -> float:
        return self.temp_coefficient / 100


class Station(Entry):
    id: str
    name: str | None = None
    latitude: float
    longitude: float
    files: tuple[str, ...] = ()


class Fleet(Entry):
    sites: tuple[Site, ...]
    stations: tuple[Station, ...] = ()
