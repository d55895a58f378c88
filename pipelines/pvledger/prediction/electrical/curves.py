"""I-V curves as tables of points, many at a time."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

# Curves held at once: about 10 MB for each table of points.
BATCH_ROWS = 5000


class Curves(NamedTuple):
    """One curve in each row, from short circuit to open circuit."""

    volts: np.ndarray
    amperes: np.ndarray

    @property
    def max_power_w(self) -> np.ndarray:
        return (self.volts * self.amperes).max(axis=1)

    @property
    def best_volts(self) -> np.ndarray:
        return self.volts[np.arange(len(self.volts)), (self.volts * self.amperes).argmax(axis=1)]

    @property
    def open_circuit_v(self) -> np.ndarray:
        return self.volts[:, -1]

    @property
    def fill_factor(self) -> np.ndarray:
        return self.max_power_w / (self.open_circuit_v * self.amperes_at(np.zeros(1))[:, 0])

    def amperes_at(self, volts: np.ndarray) -> np.ndarray:
        """Zero beyond open circuit, as behind a blocking diode. `volts` has one row, or one per curve."""
        return _by_row(volts, self.volts, self.amperes)

    def volts_at(self, amperes: np.ndarray) -> np.ndarray:
        """Zero beyond short circuit, as with an ideal bypass diode."""
        return np.maximum(_by_row(amperes, self.amperes[:, ::-1], self.volts[:, ::-1]), 0)


class Module(Protocol):
    def curves(self, poa_kw_m2: np.ndarray, temp_c: np.ndarray) -> Curves: ...


def rated_curve(module: Module) -> Curves:
    """At 1 kW/m² and 25 °C."""
    return module.curves(np.ones(1), np.full(1, 25.0))


def batches(count: int) -> Iterator[slice]:
    """Slices that cover `count` samples, each few enough for their curves to fit in memory."""
    return (slice(first, first + BATCH_ROWS) for first in range(0, count, BATCH_ROWS))


def _by_row(wanted: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    wanted = np.broadcast_to(wanted, (len(x), wanted.shape[-1]))
    return np.array([np.interp(*row, right=0) for row in zip(wanted, x, y, strict=True)])
