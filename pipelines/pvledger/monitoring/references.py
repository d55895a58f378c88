"""What each reference says that a site should have made, day by day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvledger.monitoring import response
from pvledger.monitoring.response import Response
from pvledger.monitoring.screen import MAX_INDEX, Held, Snow

# All that is read of a neighbour: the first columns of its screened hours.
NEIGHBOUR_COLUMNS = ["sky_index", "held"]
# The references after the neighbours. A clear sky speaks as it is, or else as an average day.
OTHERS = ("station", "sensor", "clear_sky", "clear_sky")
# A reference speaks for a day if it saw this share of what a clear sky offers in the site's logged hours.
MIN_SEEN = 0.6
# Cloud seldom lets a whole day's output keep this close to the shape of a clear one, in so many hours.
MAX_CLEAR_MISFIT, MIN_CLEAR_HOURS = 0.06, 6
# The share of a clear sky that an average day has, for want of any reference.
USUAL_INDEX = 0.7
# After a snowfall, a neighbour under this share of the station's sky is covered. So many of them show snow.
BARE_SHARE, MIN_SNOWED_IN = 0.75, 0.2
# With no station, neighbours under this share of a clear sky's output may be covered.
DIMMED = 0.35


@dataclass(frozen=True)
class Predictions:
    """In kWh, within the inverter's limit, before any of the site's own ways has been learnt."""

    daily: np.ndarray  # by day and by each neighbour and OTHERS, over the site's logged hours; or NaN
    hourly: np.ndarray  # by day and hour: what they say together
    clearness: np.ndarray  # by day: that over a clear sky's
    snow_around: np.ndarray  # by day: the neighbours, if there are any, look snowed in
    dimmed: np.ndarray  # by day: 1 if the neighbours made next to nothing, 0 if more, NaN with none

    @property
    def telling(self) -> np.ndarray:
        """The days of which more is known than what an average day gives."""
        return ~np.isnan(self.daily[:, :-1]).all(axis=1)


def predictions(hours: pd.DataFrame, neighbours: Sequence[pd.DataFrame]) -> Predictions:
    """From the site's screened hours, and its neighbours' NEIGHBOUR_COLUMNS in the same hours."""
    table = Response(np.column_stack([np.zeros(len(hours)), hours[response.COLUMNS].to_numpy(float)]))
    limit, ac, sensor = (hours[name].to_numpy() for name in ("limit_kw", "ac_kwh", "sensor_kwh"))
    index, at_least, snowed_in = skies(hours, neighbours, table.clear)
    present = (
        np.array([one["held"].to_numpy(float)[12::24] for one in neighbours]).reshape(snowed_in.shape) >= 0
    )
    index = np.vstack([index, hours["station_index"], table.index_of(sensor).clip(max=MAX_INDEX)])
    at_least = np.vstack([at_least, np.zeros((2, len(hours)), bool)])
    together = known_median(np.where(at_least, np.nan, index))
    # Where every reference was held down, the sky was at least as bright as the most that any of them made.
    together = np.where(
        np.isnan(together), np.fmax.reduce(np.where(at_least, np.fmax(index, 1), np.nan)), together
    )
    together = filled(together[np.newaxis], np.ones(len(hours)), table.clear)[0]
    shape = np.nan_to_num(together, nan=USUAL_INDEX).clip(min=0.01)
    each = np.fmax(filled(np.where(at_least, np.nan, index), shape, table.clear), index)
    kwh = table.at(each)
    kwh[-1] = np.where(np.isnan(sensor), kwh[-1], sensor)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(ac), 0, values).reshape(*values.shape[:-1], -1, 24).sum(axis=-1)

    clear = np.minimum(table.clear, limit)
    seen = summed(table.clear * ~np.isnan(index)) > MIN_SEEN * summed(table.clear)
    daily = np.where(seen, summed(np.minimum(np.nan_to_num(kwh), limit)), np.nan)
    alone = ~(daily > 0).any(axis=0)
    looks_clear = alone & _looks_clear(ac, clear, hours["timed"].to_numpy())
    shape = np.where(np.repeat(looks_clear, 24), 1, shape)
    hourly = table.at(shape)
    by_sky = summed(np.minimum(hourly, limit))
    daily = np.vstack(
        [daily, np.where(looks_clear, by_sky, np.nan), np.where(alone & ~looks_clear, by_sky, np.nan)]
    )
    whole_day = (np.sum(values.reshape(-1, 24), axis=1) for values in (hourly, table.clear + 1e-9))
    clearness = np.divide(*whole_day)
    return Predictions(
        np.where(daily > 0, daily, np.nan).T,
        np.minimum(hourly, limit).reshape(-1, 24),
        clearness,
        (snowed_in & present).sum(axis=0) >= MIN_SNOWED_IN * present.sum(axis=0),
        np.where(
            present.any(axis=0), (clearness < DIMMED) | np.isnan(daily[: len(neighbours)]).all(axis=0), np.nan
        ),
    )


def skies(
    hours: pd.DataFrame, neighbours: Sequence[pd.DataFrame], clear: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each neighbour's hourly clear-sky index; where that is only a floor; and its days under snow."""
    index, held = (
        np.array([one[name] for one in neighbours], float).reshape(len(neighbours), len(hours))
        for name in NEIGHBOUR_COLUMNS
    )
    snowed_in = _snowed_in(index, hours, clear)
    index[np.repeat(snowed_in, 24, axis=1)] = np.nan
    return index, ((held == Held.clipped) | (held == Held.level)) & ~np.isnan(index), snowed_in


def _snowed_in(index: np.ndarray, hours: pd.DataFrame, weight: np.ndarray) -> np.ndarray:
    """By neighbour and day. One that logged nothing, or only zeros, counts too."""
    station, weather = hours["station_index"].to_numpy(), hours["snow"].to_numpy()[::24]
    own, due = (
        np.nan_to_num(one * weight).reshape(*one.shape[:-1], len(weather), 24).sum(axis=-1)
        for one in (index, station)
    )
    return (weather >= Snow.fell) & ~(own > BARE_SHARE * due)


def known_median(values: np.ndarray) -> np.ndarray:
    """Of the known values in each column. np.nanmedian takes several times as long, and warns."""
    ordered, count = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[np.maximum(count - 1, 0) // 2, columns] + ordered[count // 2 % len(values), columns]) / 2


def filled(index: np.ndarray, shape: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each row's unknown hours follow `shape`, at the level of the same day's known ones."""
    known = ~np.isnan(index)
    own, usual = (
        np.where(known, one * weight, 0).reshape(len(index), -1, 24).sum(axis=2) for one in (index, shape)
    )
    return np.where(known, index, np.repeat(own / np.where(usual > 0, usual, np.nan), 24, axis=1) * shape)


def _looks_clear(ac: np.ndarray, clear: np.ndarray, timed: np.ndarray) -> np.ndarray:
    """The days whose output has the shape of a clear one's, at whatever scale."""
    clear = clear.reshape(-1, 24)
    high = (clear > 0.3 * clear.max(axis=1, keepdims=True)) & timed.reshape(-1, 24)
    made, due = (np.where(high, values, 0) for values in (ac.reshape(-1, 24), clear))
    scale = made.sum(axis=1, keepdims=True) / np.maximum(due.sum(axis=1, keepdims=True), 1e-9)
    misfit = np.abs(made - scale * due).sum(axis=1)
    return (misfit < MAX_CLEAR_MISFIT * made.sum(axis=1)) & (high.sum(axis=1) >= MIN_CLEAR_HOURS)
