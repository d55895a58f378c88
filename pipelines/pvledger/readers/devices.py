"""A site's inverters and strings: which columns are strings, and the one name that each device goes by."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from pvledger.fleet.site import Logger
from pvledger.readers.header import Header
from pvledger.readers.names import INVERTER, inverter_of, key, without_unit
from pvledger.timeseries.samples import INVERTER_PREFIX

_CURRENT = r"(直流|入力|dc|input)?(電流値?|current|amps?|idc|i)"
_STRING = r"(ストリング|string|str|回路)"
_INPUT = r"(mppt?|pv|入力|input|dc|ch)"
_NUMBER = r"(no)?\d+"
_BOX = rf"((接続箱|combiner(box)?|s?cb|{_INPUT}){_NUMBER})?"
# Of a header without its inverter, unit and punctuation. An input may be the sum of strings, so those lead.
STRING_HEADERS = (
    rf"{_BOX}(pv|dc)?{_STRING}({_NUMBER}{_CURRENT}|{_CURRENT}{_NUMBER})|{_CURRENT}{_STRING}{_NUMBER}",
    rf"{_INPUT}{_NUMBER}{_CURRENT}|{_CURRENT}{_INPUT}{_NUMBER}|({_INPUT}|直流)(電流|current){_NUMBER}"
    r"|idc\d+|dcmsamp[a-z]\d*",
)


def string_columns(header: Header, logger: Logger, only_listed: bool) -> list[int]:
    """The positions of the strings' currents. An inverter's one current is no string's."""
    column = logger.columns.get("dc_current")
    if not column and "dc_current" in logger.columns:
        return []
    listed = [position for name in (column.name if column else ()) for position in header.positions(name)]
    usual = [] if only_listed else [_fitting(header, pattern) for pattern in STRING_HEADERS]
    ac = logger.columns.get("ac")
    is_one_each = (
        ac and len(listed) == len(ac.name) and not any(inverter_of(header.names[at]) for at in listed)
    )
    if is_one_each and not any(_fitting(header, pattern) for pattern in STRING_HEADERS):
        return []
    chosen: dict[str, list[int]] = {}
    for positions in (listed, *usual):
        by_inverter: dict[str, list[int]] = {}
        for position in positions:
            by_inverter.setdefault(inverter_of(header.names[position]), []).append(position)
        for inverter, own in by_inverter.items():
            if len({header.names[position] for position in own}) > 1:
                chosen.setdefault(inverter, own)
    return sorted(position for own in chosen.values() for position in own)


def _fitting(header: Header, pattern: str) -> list[int]:
    def fits(position: int, name: str) -> bool:
        # SMA's [A] and [C] are inputs, and no units.
        is_sma = key(name).startswith("dcms.amp")
        text = re.sub(r"[\W_]", "", key(name) if is_sma else without_unit(name))
        in_amperes = is_sma or header.unit(position) in (None, "A")
        return in_amperes and bool(re.fullmatch(pattern, re.sub(rf"{INVERTER}|(avg|mean|平均)$", "", text)))

    return [position for position, name in enumerate(header.names) if fits(position, name)]


def distinct_headers(written: list[str]) -> list[str]:
    """The headers, with a count after each that stands more than once."""
    counts, seen = Counter(written), Counter[str]()
    names = []
    for name in written:
        seen[name] += 1
        names.append(f"{name} {seen[name]}" if counts[name] > 1 else name)
    return names


def stable_names(files: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """The name of each device's sample column: that in the earliest of the files, each given as such a map.

    Columns that respell one device, such as PCS1 and INV01, get the same name unless one file has both.
    """
    names: dict[str, str] = {}
    first_spelling: dict[str, str] = {}
    for file in files:
        for column, name in file.items():
            if column not in names:
                twin = first_spelling.setdefault(_device(column), column)
                own = f"{name} ({column.partition(':')[2]})" if name in names.values() else name
                names[column] = own if twin in file else names[twin]
    return names


def _device(column: str) -> str:
    if re.fullmatch(INVERTER, key(column.removeprefix(INVERTER_PREFIX))):
        return str(int(re.sub(r"\D", "", column)))
    return without_unit(key(column))
