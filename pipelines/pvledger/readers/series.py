"""Tracks: one column's values over time, in pvledger's units."""

from dataclasses import dataclass, replace

import numpy as np

from pvledger.errors import InputError
from pvledger.fleet.units import ENERGY_UNITS, Channel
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
    part: str
    kind: Kind
    start: np.ndarray  # UTC seconds
    end: np.ndarray
    values: np.ndarray  # the mean over each interval; for a counter, its reading at `end`
    span: tuple[float, float] = (0, 0)  # of its file: a part is missed only while its file is there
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


class UnknownUnit(InputError):
    """Neither the header, the values nor the rating say which unit a column has."""


def settle(
    pick: ColumnMapping, times: np.ndarray, spans: Intervals, values: np.ndarray, rating_kw: float | None
) -> ColumnMapping:
    """The pick, with the unit and the kind that its header left open."""
    if pick.counter or pick.kind in ("energy", "counter"):
        pick = replace(pick, kind="counter" if _counts(pick, times, spans, values, rating_kw) else "energy")
    return pick if pick.unit else _with_unit(pick, times, spans, values, rating_kw)


def _counts(
    pick: ColumnMapping, times: np.ndarray, spans: Intervals, values: np.ndarray, rating_kw: float | None
) -> bool:
    if pick.counter is not None:
        return pick.counter
    named_so = pick.kind == "counter"
    as_energy = make_track(replace(pick, kind="energy", unit=pick.unit or "kWh"), times, spans, values)
    rated = 1.0 if pick.channel in ("poa", "ghi") else rating_kw or 0
    could_be_energy = as_energy.peak() <= rated
    # Daily and monthly totals rise all through spring.
    if could_be_energy and not named_so and np.median(spans.end - spans.start) >= DAY_S:
        return False
    return is_counter(times, values, named_so, could_be_energy)


def _with_unit(
    pick: ColumnMapping, times: np.ndarray, spans: Intervals, values: np.ndarray, rating_kw: float | None
) -> ColumnMapping:
    hourly = np.all(spans.end - spans.start == HOUR_S)
    if pick.channel in ("ac", "dc") and (pick.kind or hourly):
        units = ("kW", "W", "MW") if pick.kind in ("power", None) else ("kWh", "Wh", "MWh")
        options = [replace(pick, unit=unit, kind=pick.kind or "power") for unit in units]
        fitting = [one for one in options if fits_rating([make_track(one, times, spans, values)], rating_kw)]
        if not np.nansum(np.abs(values)):
            return options[0]
        if len(fitting) == 1 and not _could_be_dark(fitting[0], spans, values):
            return replace(fitting[0], guessed=True)
    elif pick.channel in ("poa", "ghi") and not any(word in pick.name.lower() for word in ("量", "ation")):
        peak = make_track(replace(pick, unit="kW/m2"), times, spans, values).peak()
        return replace(pick, unit="W/m2" if peak > SUN_IN_WATTS else "kW/m2", kind="power")
    elif pick.channel.endswith(("voltage", "current")):
        return replace(pick, unit="V" if pick.channel.endswith("voltage") else "A")
    elif pick.channel in ("temp_module", "temp_air", "wind_speed") and not pick.name.isascii():
        return replace(pick, unit="m/s" if pick.channel == "wind_speed" else "degC")
    raise UnknownUnit(
        f"the unit of {pick.name} is not known. Set logger.columns.{pick.channel} with its unit."
    )


def _could_be_dark(pick: ColumnMapping, spans: Intervals, values: np.ndarray) -> bool:
    """A few whole watts for a few days, as under snow, fit a rating as kilowatts too."""
    few_and_whole = np.nanmax(values) <= MAX_DARK_COUNT and not np.nansum(values % 1)
    short = 0 < spans.end[-1] - spans.start[0] <= MAX_DARK_DAYS * DAY_S
    return bool(pick.unit not in ("W", "Wh") and pick.kind != "counter" and few_and_whole and short)


def fits_rating(tracks: list[ChannelSeries], rating_kw: float | None) -> bool:
    peak = max((track.peak() for track in tracks), default=0)
    return bool(rating_kw and PLAUSIBLE_SHARE[0] < peak / rating_kw < PLAUSIBLE_SHARE[1])


def make_track(pick: ColumnMapping, times: np.ndarray, spans: Intervals, values: np.ndarray) -> ChannelSeries:
    """`times` are the moments at which a counter was read."""
    values = (values - 32) / 1.8 if pick.unit == "degF" else values * SCALE.get(pick.unit or "", 1)
    if pick.kind == "counter":
        return ChannelSeries(pick.channel, pick.part, "counter", times, times, values)
    if pick.unit in ENERGY_UNITS:
        return ChannelSeries(
            pick.channel,
            pick.part,
            "energy",
            *spans,
            values * HOUR_S / np.maximum(spans.end - spans.start, 1),
        )
    return ChannelSeries(pick.channel, pick.part, "power", *spans, values, stated=pick.stated)


def dc_from_strings(tracks: list[ChannelSeries], part: str) -> list[ChannelSeries]:
    """DC power as voltage times current, where one inverter's columns hold those and no power."""
    tracks = sorted(tracks, key=lambda track: track.part)
    volts = [track for track in tracks if track.channel == "dc_voltage"]
    amperes = [track for track in tracks if track.channel == "dc_current"]
    if any(track.channel == "dc" for track in tracks) or not amperes or len(volts) not in (1, len(amperes)):
        return []
    watts = np.array([track.values for track in volts]) * np.array([track.values for track in amperes])
    return [replace(amperes[0], channel="dc", part=part, values=watts.sum(axis=0) / 1000)]
