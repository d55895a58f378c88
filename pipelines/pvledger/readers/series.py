"""Channel series: one column's values over time, in pvledger's units."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pvledger.errors import InputError
from pvledger.fleet.values import ENERGY_UNITS, Channel
from pvledger.readers.columns import ColumnMapping
from pvledger.readers.counters import is_counter
from pvledger.readers.intervals import Intervals
from pvledger.readers.names import Kind
from pvledger.readers.stamps import DAY_S
from pvledger.timeseries.samples import HOUR_S

# To kW, kWh, kW/m², kWh/m² and m/s.
SCALE = {
    "W": 1e-3,
    "Wh": 1e-3,
    "W/m2": 1e-3,
    "Wh/m2": 1e-3,
    "MW": 1e3,
    "MWh": 1e3,
    "MJ/m2": 1 / 3.6,
    "mph": 0.44704,
}
# A file's best output lies between these shares of the rating. Units are 1,000 apart, so only one can fit.
PLAUSIBLE_SHARE = (0.005, 2.5)
# No sun gives this many kW/m², and no day so few W/m².
SUN_IN_WATTS = 2
# A logger that writes whole kilowatts is on a plant that gives more of them than this.
MAX_DARK_COUNT = 50
# Snow can lie on an array for a whole monthly file.
MAX_DARK_DAYS = 32


@dataclass(frozen=True)
class ChannelSeries:
    channel: Channel
    device: str
    kind: Kind
    start: np.ndarray  # UTC seconds
    end: np.ndarray
    values: np.ndarray  # the mean over each interval; for a counter, its reading at `end`
    span: tuple[float, float] = (0, 0)  # of its file: a device is missed only while its file is there
    stated: bool = False  # fleet.yaml lists it, so it is missed even if no file has it
    own_file: bool = False  # its file's name says which inverter it is
    guess: tuple[str, str] | None = None  # its header and unit, where only the rating gave the unit

    def peak(self) -> float:
        """The highest mean power, but for a few that may be error codes; 0 if it shows none."""
        logged = ~np.isnan(self.values)
        times, power = self.end[logged], self.values[logged]
        if self.kind == "counter":
            # By the hour, because one tick of a coarse counter within a minute looks like a huge power.
            hourly = np.unique(times // HOUR_S, return_index=True)[1]
            power = np.diff(power[hourly]) / np.diff(times[hourly]) * HOUR_S
        power = np.unique(power[power > 0])
        return float(np.quantile(power, 0.9, method="lower")) if len(power) else 0.0


class RawColumn(NamedTuple):
    read_at: np.ndarray  # the moments at which a counter was read
    bounds: Intervals
    values: np.ndarray  # in the file's unit


class UnknownUnit(InputError):
    """Neither the header, the values nor the rating say which unit a column has."""


def settle(mapping: ColumnMapping, raw: RawColumn, rating_kw: float | None) -> ColumnMapping:
    """The mapping, with the unit and the kind that its header left open."""
    if mapping.counter or mapping.kind in ("energy", "counter"):
        mapping = replace(mapping, kind="counter" if _counts(mapping, raw, rating_kw) else "energy")
    return mapping if mapping.unit else _with_unit(mapping, raw, rating_kw)


def _counts(mapping: ColumnMapping, raw: RawColumn, rating_kw: float | None) -> bool:
    if mapping.counter is not None:
        return mapping.counter
    named_so = mapping.kind == "counter"
    as_energy = make_series(replace(mapping, kind="energy", unit=mapping.unit or "kWh"), raw)
    rated = 1.0 if mapping.channel in ("poa", "ghi") else rating_kw or 0
    could_be_energy = as_energy.peak() <= rated
    # Daily and monthly totals rise all through spring.
    if could_be_energy and not named_so and np.median(raw.bounds.end - raw.bounds.start) >= DAY_S:
        return False
    return is_counter(raw.read_at, raw.values, named_so, could_be_energy)


def _with_unit(mapping: ColumnMapping, raw: RawColumn, rating_kw: float | None) -> ColumnMapping:
    hourly = np.all(raw.bounds.end - raw.bounds.start == HOUR_S)
    if mapping.channel in ("ac", "dc") and (mapping.kind or hourly):
        units = ("kW", "W", "MW") if mapping.kind in ("power", None) else ("kWh", "Wh", "MWh")
        options = [replace(mapping, unit=unit, kind=mapping.kind or "power") for unit in units]
        fitting = [one for one in options if fits_rating([make_series(one, raw)], rating_kw)]
        if not np.nansum(np.abs(raw.values)):
            return options[0]
        if len(fitting) == 1 and not _could_be_dark(fitting[0], raw):
            return replace(fitting[0], guessed=True)
    elif mapping.channel in ("poa", "ghi") and not re.search("量|ation", mapping.name.lower()):
        peak = make_series(replace(mapping, unit="kW/m2"), raw).peak()
        return replace(mapping, unit="W/m2" if peak > SUN_IN_WATTS else "kW/m2", kind="power")
    elif mapping.channel.endswith(("voltage", "current")):
        return replace(mapping, unit="V" if mapping.channel.endswith("voltage") else "A")
    elif mapping.channel in ("temp_module", "temp_air", "wind_speed") and not mapping.name.isascii():
        return replace(mapping, unit="m/s" if mapping.channel == "wind_speed" else "degC")
    raise UnknownUnit(
        f"the unit of {mapping.name} is not known. Set logger.columns.{mapping.channel} with its unit."
    )


def _could_be_dark(mapping: ColumnMapping, raw: RawColumn) -> bool:
    """A few whole watts for a few days, as under snow, fit a rating as kilowatts too."""
    few_and_whole = np.nanmax(raw.values) <= MAX_DARK_COUNT and not np.nansum(raw.values % 1)
    short = 0 < raw.bounds.end[-1] - raw.bounds.start[0] <= MAX_DARK_DAYS * DAY_S
    return bool(mapping.unit not in ("W", "Wh") and mapping.kind != "counter" and few_and_whole and short)


def fits_rating(series: list[ChannelSeries], rating_kw: float | None) -> bool:
    """Whether the highest power of these series is plausible for the rating. False with no rating."""
    peak = max((one.peak() for one in series), default=0)
    return bool(rating_kw and PLAUSIBLE_SHARE[0] < peak / rating_kw < PLAUSIBLE_SHARE[1])


def make_series(mapping: ColumnMapping, raw: RawColumn) -> ChannelSeries:
    """A column's values in pvledger's units."""
    times, bounds, values = raw
    values = (values - 32) / 1.8 if mapping.unit == "degF" else values * SCALE.get(mapping.unit or "", 1)
    if mapping.kind == "counter":
        return ChannelSeries(mapping.channel, mapping.device, "counter", times, times, values)
    if mapping.unit in ENERGY_UNITS:
        power = values * HOUR_S / np.maximum(bounds.end - bounds.start, 1)
        return ChannelSeries(mapping.channel, mapping.device, "energy", *bounds, power)
    return ChannelSeries(mapping.channel, mapping.device, "power", *bounds, values, stated=mapping.stated)


def dc_from_strings(series: list[ChannelSeries], device: str) -> list[ChannelSeries]:
    """DC power as voltage times current, where one inverter's columns hold those and no power."""
    series = sorted(series, key=lambda one: one.device)
    volts = [one for one in series if one.channel == "dc_voltage"]
    amperes = [one for one in series if one.channel == "dc_current"]
    if any(one.channel == "dc" for one in series) or not amperes or len(volts) not in (1, len(amperes)):
        return []
    watts = np.array([one.values for one in volts]) * np.array([one.values for one in amperes])
    return [replace(amperes[0], channel="dc", device=device, values=watts.sum(axis=0) / 1000)]
