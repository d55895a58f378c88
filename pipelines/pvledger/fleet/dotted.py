"""Keys written as logger.columns.ac.name, with text for values. The models say which there are."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from pvledger.fleet.document import Keys
from pvledger.fleet.spelling import advice

NULL = "null"


@dataclass(frozen=True)
class Key:
    path: tuple[str, ...]
    kind: Any  # the type of its value

    def value(self, text: str) -> Any:
        if text.casefold() == NULL:
            return None
        if get_origin(self.kind) is tuple:
            return [item.strip() for item in re.split(r"[|\n]", text) if item.strip()]
        if get_origin(self.kind) is Literal or self.kind is bool:
            return folded(text)
        return text

    def put(self, keys: Keys, value: Any, line: int = 0) -> bool:
        """False if the key already has another value."""
        for name in self.path[:-1]:
            keys.lines.setdefault(name, line)
            keys = keys.setdefault(name, Keys(line))
            if not isinstance(keys, Keys):
                return False
        keys.lines.setdefault(self.path[-1], line)
        return keys.setdefault(self.path[-1], value) == value


def folded(text: str) -> str:
    """The text without letter case, character width or outer spaces."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def find_key(dotted: str, *models: type[BaseModel]) -> Key:
    """Raises ValueError, with the nearest spelling, for a key that none of the models has."""
    choices = {name: kind for model in models for name, kind in _choices(model).items()}
    path: list[str] = []
    kind: Any = None
    rest = dotted.replace("\uff0e", ".")
    while rest:
        if choices:
            typed, _, rest = rest.partition(".")
            name = re.sub(r"[ -]", "_", folded(typed))
            if name not in choices:
                raise ValueError(f"is not a known key. {advice(typed, tuple(choices))}")
            kind = choices[name]
        elif get_origin(kind) in (dict, Mapping):
            name, rest, kind = rest.strip(), "", _bare(get_args(kind)[1])
        else:
            raise ValueError(f"is not a known key. Did you mean {'.'.join(path)}?")
        path.append(name)
        choices = _choices(kind)
    if not path:
        raise ValueError("names no key.")
    return Key(tuple(path), kind)


def _choices(kind: Any) -> dict[str, Any]:
    """The keys one level down, with their types."""
    if get_origin(kind) in (dict, Mapping):
        names, value = get_args(kind)
        return dict.fromkeys(get_args(names), _bare(value))
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return {name: _bare(field.annotation) for name, field in kind.model_fields.items()}
    return {}


def _bare(kind: Any) -> Any:
    while get_origin(kind) in (Annotated, Union, UnionType):
        kind = next(option for option in get_args(kind) if option is not NoneType)
    return kind
