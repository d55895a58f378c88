"""File names in Shift_JIS, as Japanese loggers and Windows leave them on other systems."""

import glob
import re
from urllib.parse import quote


def name_bytes(name: str) -> bytes:
    """The bytes of a name as it was listed, where Python holds each that is not UTF-8 as a surrogate."""
    return name.encode(errors="surrogateescape")


def readable(name: str) -> str:
    """The listed path as text. Each part is taken as UTF-8, or else Shift_JIS, or else %-escaped."""
    return "/".join(_decoded(part) for part in name_bytes(name).split(b"/"))


def escaped(name: str) -> str:
    """A name for a file whose readable one is another file's."""
    return quote(name_bytes(name))


def in_shift_jis(pattern: str) -> str:
    """The glob that matches the same names in Shift_JIS, some of whose second bytes are brackets."""

    def listed(found: re.Match[str]) -> str:
        return glob.escape(found[0].encode("cp932").decode(errors="surrogateescape"))

    try:
        return re.sub(r"[^\x00-\x7f]+", listed, pattern)
    except UnicodeEncodeError:
        return pattern


def _decoded(part: bytes) -> str:
    for encoding in ("utf-8", "cp932"):
        try:
            return part.decode(encoding)
        except UnicodeDecodeError:
            continue
    return quote(part)
