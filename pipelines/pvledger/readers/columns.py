"""Which columns hold which channel: as fleet.yaml says, or else as the headers do."""

from dataclasses import dataclass, replace

from pvledger.errors import InputError
from pvledger.fleet.site import Logger, LoggerColumn
from pvledger.fleet.values import ENERGY_UNITS, UNITS, Channel
from pvledger.readers.devices import string_columns
from pvledger.readers.header import Header, listed
from pvledger.readers.layouts import Layout
from pvledger.readers.names import Kind, Meaning, inverter_of, key, meaning_of

ELECTRICAL = ("ac", "dc", "dc_voltage", "dc_current", "ac_voltage")
SUMMED = ("ac", "dc", "dc_current")


@dataclass(frozen=True)
class ColumnMapping:
    """One column, and what it holds."""

    position: int | None  # None: fleet.yaml lists it, and another file must have it
    name: str
    channel: Channel
    unit: str | None
    kind: Kind | None
    counter: bool | None = None  # as fleet.yaml states it
    device: str = ""  # which of several inverters or sensors; empty for the whole site
    stated: bool = False
    guessed: bool = False  # only the site's rating gave its unit
    written: str = ""  # its header as it stands in the file, told apart from any twin


def map_columns(
    header: Header, layout: Layout, logger: Logger, name: str
) -> tuple[list[ColumnMapping], list[int], list[str]]:
    """The columns to read, the strings' positions, and a remark on each channel that lacks a setting."""
    known: dict[Channel, list[ColumnMapping]] = {}
    for position, own in enumerate(header.names):
        meaning = _meaning(own, layout)
        # "AC (V)" is no power, whatever its name.
        if meaning and header.unit(position) in (None, *UNITS[meaning.channel]):
            known.setdefault(meaning.channel, []).append(_mapping(header, position, meaning))
    if "ac" not in known:
        # Sungrow's name for the yield. Beside another AC column it may be the array's DC.
        for position in (at for at, own in enumerate(header.names) if key(own) == "pv(kwh)"):
            known.setdefault("ac", []).append(_mapping(header, position, Meaning("ac")))
    mappings: list[ColumnMapping] = []
    for channel, column in logger.columns.items():
        if column:
            mappings += _stated(header, layout, channel, column, name)
    taken = {one.position for one in mappings}
    spare_ac = [one for one in known.get("ac", []) if one.position not in taken]
    ac_kinds = {one.kind for one in mappings if one.channel == "ac"}
    if (ac := logger.columns.get("ac")) and not ac_kinds and spare_ac:
        raise InputError(
            f"{name}: has no column {', '.join(ac.name)}. The headers: {listed(header)}. "
            "Correct logger.columns.ac."
        )
    # Where fleet.yaml takes one of several systems' AC, the other electrical columns may be another system's.
    shared_file = any(one.kind in ac_kinds for one in spare_ac)
    remarks = [
        f"has no column {one.name}. The sum in logger.columns.{one.channel} needs it from another file."
        for one in mappings
        if one.position is None and one.channel in SUMMED
    ]
    for channel, found in known.items():
        found = [one for one in found if one.position not in taken]
        if channel in logger.columns or (shared_file and channel in ELECTRICAL):
            continue
        if settled := _by_device(found, layout):
            mappings += settled
        elif found:
            names = " or ".join(one.name for one in found)
            ambiguity = f"{channel} could be {names}. Set logger.columns.{channel}"
            if channel == "ac":
                raise InputError(f"{name}: {ambiguity}; a list is summed.")
            remarks.append(f"{ambiguity} to use it.")
    strings = string_columns(header, logger, only_listed=shared_file)
    if not mappings and not strings:
        raise InputError(
            f"{name}: no channel was recognised. The headers: {listed(header)}. Set logger.columns."
        )
    return mappings, strings, remarks


def _meaning(name: str, layout: Layout) -> Meaning | None:
    return layout.meaning_of(name) if layout.columns else meaning_of(name)


def _mapping(header: Header, position: int, meaning: Meaning, unit: str | None = None) -> ColumnMapping:
    name = header.names[position]
    shown = header.unit(position)
    unit = unit or (shown if shown in UNITS[meaning.channel] else meaning.unit)
    kind = meaning.kind
    if unit:
        kind = "power" if unit not in ENERGY_UNITS else "counter" if kind == "counter" else "energy"
    return ColumnMapping(position, name, meaning.channel, unit, kind, device=inverter_of(name))


def _stated(
    header: Header, layout: Layout, channel: Channel, column: LoggerColumn, name: str
) -> list[ColumnMapping]:
    mappings = []
    for stated in column.name:
        positions = header.positions(stated)
        if len(positions) > 1 and not layout.meaning_of(stated):
            raise InputError(
                f"{name}: has {len(positions)} columns named {stated}. Give each a name of its own."
            )
        for count, position in enumerate(positions):
            meaning = _meaning(header.names[position], layout)
            meaning = meaning if meaning and meaning.channel == channel else Meaning(channel)
            is_one_of_many = len(column.name) * len(positions) > 1
            device = stated + f" {count + 1}" * (len(positions) > 1) if is_one_of_many else ""
            mapping = _mapping(header, position, meaning, column.unit)
            mappings.append(replace(mapping, counter=column.counter, device=device, stated=True))
        if not positions:
            mappings.append(ColumnMapping(None, stated, channel, None, None, device=stated, stated=True))
    return mappings if any(mapping.position is not None for mapping in mappings) else []


def _by_device(found: list[ColumnMapping], layout: Layout) -> list[ColumnMapping]:
    """The columns, each with the device that it measures; none if two claim the same."""
    mappings = []
    for kind in dict.fromkeys(mapping.kind for mapping in found):
        alike = [mapping for mapping in found if mapping.kind == kind]
        if len(alike) > 1 and (layout.columns or alike[0].channel == "temp_module"):
            alike = [replace(mapping, device=f"{count}") for count, mapping in enumerate(alike, 1)]
        if len({mapping.device for mapping in alike}) == len(alike):
            mappings += alike
    return mappings
