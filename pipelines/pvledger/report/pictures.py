"""The pictures inside a page, as small palette PNGs: the heat maps of the channels, and the sky map."""

import base64
import io
from functools import cache

import numpy as np
import pyarrow as pa
from PIL import Image

from pvledger.physics.sun import CELL_DEG
from pvledger.report.colours import ESTIMATED_RAMP, MEASURED_RAMP, NO_DATA, OFF_SCALE, REPAIRED, SHADE_RAMP
from pvledger.report.site_rows import CHANNELS, CORRECTED, ESTIMATED, Hours
from pvledger.report.words import Row

# The eye tells no more apart, and fewer steps make a smaller file.
STEPS = 32
EMPTY, BEYOND, MARK = range(2 * STEPS, 2 * STEPS + 3)
# As shares of a scale. Night draw and cloud-edge peaks stay within these; error codes and wrong signs do not.
ON_SCALE = (-0.05, 1.5)
TEMP_ON_SCALE = (-0.4, 1.4)
# An obstacle reaches as far to each side as the loss stays above this share of its peak.
EDGE_SHARE = 0.2
# Less than this, for each kW of rating, is about half a percent of a year's yield: within the method's noise.
MIN_KWH_PER_KW = 7


def steps(shares: np.ndarray) -> np.ndarray:
    """Each share of a scale as its step in a ramp."""
    return np.rint(np.clip(np.nan_to_num(shares), 0, 1) * (STEPS - 1)).astype(np.uint8)


def png_address(cells: np.ndarray, ramps: tuple[tuple[str, ...], ...], singles: tuple[str, ...]) -> str:
    """A data: address. `cells` count through each ramp's STEPS colours, and then the single ones."""
    image = Image.fromarray(np.ascontiguousarray(cells, np.uint8))
    image.putpalette(_palette(ramps, singles))
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


@cache
def _palette(ramps: tuple[tuple[str, ...], ...], singles: tuple[str, ...]) -> bytes:
    palette = b""
    for ramp in ramps:
        stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
        at = np.linspace(0, len(ramp) - 1, STEPS)
        channels = [np.interp(at, range(len(ramp)), channel) for channel in stops.T]
        palette += np.column_stack(channels).round().astype(np.uint8).tobytes()
    return palette + b"".join(bytes.fromhex(colour[1:]) for colour in singles)


def heat_maps(hours: Hours, rating_kw: float) -> list[Row]:
    """For each channel that has values: its scale, and a picture `before` and `after`, on that one scale."""
    scales = {"ac": (0, rating_kw, "kW"), "poa": (0, 1.1, "kW/m²"), "temp_module": (-10, 70, "°C")}
    shifted = np.nan_to_num(hours.clean["clock_shift_min"]) != 0
    maps = []
    for channel, column in CHANNELS.items():
        low, high, unit = scales[channel]
        logged, clean, origin = hours.logged[column], hours.clean[column], hours.clean[f"{channel}_origin"]
        was_logged = not np.isnan(logged).all()
        # Estimated irradiation is behind every figure, so it is shown. A modelled temperature says little.
        if not was_logged and (channel != "poa" or np.isnan(clean).all()):
            continue
        limits = TEMP_ON_SCALE if channel == "temp_module" else ON_SCALE
        before, after = (_cells((values - low) / (high - low), limits) for values in (logged, clean))
        after[(origin == ESTIMATED) & (after < STEPS)] += STEPS
        # A zero that was dropped is a repair only if the site was running.
        had_value = ~np.isnan(logged) & ((logged != 0) | (hours.clean["ac_kwh"] > 0))
        replaced = had_value & (np.isnan(clean) | (origin == ESTIMATED))
        repaired = ((origin == CORRECTED) | replaced | shifted).any(axis=1) & was_logged
        scale = {"channel": channel, "low": low, "high": high, "unit": unit}
        as_logged = _picture(before, np.zeros_like(repaired)) if was_logged else None
        maps.append(scale | {"before": as_logged, "after": _picture(after, repaired)})
    return maps


def _cells(shares: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    cells = steps(shares)
    cells[(shares < limits[0]) | (shares > limits[1])] = BEYOND
    cells[np.isnan(shares)] = EMPTY
    return cells


def _picture(cells: np.ndarray, repaired: np.ndarray) -> str:
    """24 rows of hours, an empty one, and one that marks the repaired days."""
    rows = np.vstack([cells.T, np.full(len(cells), EMPTY), np.where(repaired, MARK, EMPTY)])
    return png_address(rows, (MEASURED_RAMP, ESTIMATED_RAMP), (NO_DATA, OFF_SCALE, REPAIRED))


def sky_picture(cells: pa.Table, site: Row) -> Row | None:
    """The `picture`, the azimuths at its `left` and `right` edges, and the `worst` obstacle if any."""
    names = ("sun_azimuth", "sun_elevation", "shaded_share", "lost_kwh")
    azimuth, elevation, share, kwh = (cells[name].to_numpy() for name in names)
    if np.isnan(share).all():
        return None
    # The noon sun is in the middle, in either hemisphere.
    seam = 0 if site["latitude"] >= 0 else 180
    column = ((azimuth - seam) % 360 // CELL_DEG).astype(int)
    row = (elevation.clip(0, 89) // CELL_DEG).astype(int)
    shaded, lost = np.full((2, 90 // CELL_DEG, 360 // CELL_DEG), np.nan)
    shaded[row, column], lost[row, column] = share, kwh
    # In middle latitudes the sun never comes within 45° of the seam.
    margin = 45 // CELL_DEG
    margin *= int(margin <= column.min() and column.max() < shaded.shape[1] - margin)
    shown = shaded[::-1, margin : shaded.shape[1] - margin]
    return {
        "picture": png_address(np.where(np.isnan(shown), STEPS, steps(shown)), (SHADE_RAMP,), (NO_DATA,)),
        "left": seam + margin * CELL_DEG,
        "right": seam + 360 - margin * CELL_DEG,
        "worst": _worst(np.nan_to_num(shaded), np.nan_to_num(lost), seam, site["rating_kw"]),
    }


def _worst(shaded: np.ndarray, lost: np.ndarray, seam: int, rating_kw: float) -> Row | None:
    by_azimuth = lost.sum(axis=0)
    # Hourly data leaves single columns empty inside an obstacle.
    bridged = np.maximum(by_azimuth, np.minimum(np.roll(by_azimuth, 1), np.roll(by_azimuth, -1)))
    peak = int(by_azimuth.argmax())
    outside = np.flatnonzero(bridged <= EDGE_SHARE * by_azimuth[peak])
    first = int(outside[outside < peak].max(initial=-1)) + 1
    end = int(outside[outside > peak].min(initial=len(by_azimuth)))
    kwh, obstacle = by_azimuth[first:end].sum(), shaded[:, first:end]
    if kwh < MIN_KWH_PER_KW * rating_kw:
        return None
    middle = seam + CELL_DEG * np.average(np.arange(first, end) + 0.5, weights=by_azimuth[first:end])
    return {
        "first": seam + first * CELL_DEG,
        "last": seam + end * CELL_DEG,
        "height": (int(np.flatnonzero(obstacle.max(axis=1) >= obstacle.max() / 2).max()) + 1) * CELL_DEG,
        "compass": round(middle / 45) % 8,
        "kwh": float(kwh),
    }
