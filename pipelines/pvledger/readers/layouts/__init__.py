"""Makers' layouts. Each module here holds one, as LAYOUT: what its files do not say about themselves."""

import importlib
import pkgutil
import re
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

from pvledger.readers.names import Meaning, key


@dataclass(frozen=True)
class Layout:
    name: str
    signature: str  # a pattern of the first rows, in lower case, without spaces, their cells joined by commas
    stamp: Literal["start", "end", "instant"] = "end"
    # Patterns of whole headers, in place of the usual names. Columns of one channel are summed, or averaged.
    columns: dict[str, Meaning] = field(default_factory=dict)
    # A pattern of the line that starts each device's block. Its group, where it matches, names an inverter.
    block: bytes | None = None
    has_messages: bool = False  # a row without values is a message, and no interval

    def meaning_of(self, header: str) -> Meaning | None:
        return next(
            (found for pattern, found in self.columns.items() if re.fullmatch(pattern, key(header))), None
        )


GENERAL = Layout("general", "")


def layout_of(head: list[list[str]]) -> Layout:
    """The first layout, by file name, whose signature is in a sheet's first rows; GENERAL if none is."""
    text = "\n".join(key(",".join(row)) for row in head[:20])
    return next((layout for layout in _layouts() if re.search(layout.signature, text, re.MULTILINE)), GENERAL)


@cache
def _layouts() -> list[Layout]:
    return [
        importlib.import_module(f"{__name__}.{found.name}").LAYOUT for found in pkgutil.iter_modules(__path__)
    ]
