"""Grids of numbers as small palette PNGs, to be put inside a page."""

import base64
import io
from functools import cache

import numpy as np
from PIL import Image

# The eye tells no more apart, and fewer steps make a smaller file.
STEPS = 32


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
