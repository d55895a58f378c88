"""Finding each mistake's line and site in the file, and listing them in that order."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pvledger.fleet.config_errors import ConfigError
from pvledger.fleet.conflicts import Location
from pvledger.fleet.document import Keys
from pvledger.fleet.spelling import quoted


def _steps(node: Any, location: Location) -> Iterator[tuple[Any, Any]]:
    """Each container and key along a location, as far as the file has them."""
    for part in location:
        in_list = isinstance(node, list) and isinstance(part, int)
        if not (in_list or (isinstance(node, Keys) and part in node)):
            return
        yield node, part
        node = None if in_list and int(part) >= len(node) else node[part]


def holds(node: Any, location: Location) -> bool:
    return len(list(_steps(node, location))) == len(location)


def line_of(root: Keys, location: Location) -> int:
    line = root.line
    for node, part in _steps(root, location):
        if isinstance(node, Keys):
            line = node.lines[part]
        elif part < len(node) and isinstance(node[part], Keys):
            line = node[part].line
    return line


def _subject(root: Keys, location: Location) -> str:
    """The site or station by its id, then the key."""
    section, index = location[0], location[1] if len(location) > 1 else None
    if section not in ("sites", "stations") or not isinstance(index, int):
        return key_path(location)
    name = root[section][index]["id"] if holds(root, (section, index, "id")) else None
    label = quoted(name)[1:-1] if isinstance(name, str) and name else f"number {index + 1}"
    return f"{section[:-1]} {label}, {key_path(location[2:])}".removesuffix(", ")


def report(
    path: Path, root: Keys, mistakes: list[ConfigError], complaints: Sequence[tuple[int, str]] = ()
) -> str:
    """`complaints` are further mistakes, each with its line."""
    found = [
        (line_of(root, m.location), f"{_subject(root, m.location)}: {m.message}")
        for m in dict.fromkeys(mistakes)
    ]
    ordered = sorted([*complaints, *found], key=lambda pair: pair[0])
    lines = [f"  line {line}, {text}" for line, text in ordered]
    return "\n".join([f"{path} has {len(lines)} mistake{'s' * (len(lines) > 1)}:", *lines])


def key_path(location: Location) -> str:
    """arrays[1].tilt, with lists counted from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{quoted(part)[1:-1]}" for part in location)
    return "".join(parts).removeprefix(".")
