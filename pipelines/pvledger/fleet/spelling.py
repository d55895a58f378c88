"""The valid spelling nearest to what was typed."""

import unicodedata
from difflib import get_close_matches
from functools import lru_cache

# Longer than any valid word. What is past it is neither compared nor echoed.
MAX_SHOWN = 70
# Shorter beginnings, such as "a", start too many words to point at one.
MIN_PREFIX = 3


def quoted(typed: str) -> str:
    """The user's text on one line, with control characters made visible."""
    return repr(typed if len(typed) <= MAX_SHOWN else typed[:MAX_SHOWN] + "…")


@lru_cache(maxsize=1024)
def nearest(typed: str, valid: tuple[str, ...]) -> str | None:
    """Case and character width count for nothing: KW and ｋＷ both lead to kW."""
    word = unicodedata.normalize("NFKC", typed[:MAX_SHOWN]).casefold().replace("°", "deg")
    folded = {choice.casefold(): choice for choice in valid}
    close = get_close_matches(word, folded, n=1)
    if not close and len(word) >= MIN_PREFIX:
        close = [choice for choice in folded if choice.startswith(word)]
    return folded[close[0]] if close else None


def advice(typed: str, valid: tuple[str, ...]) -> str:
    """The nearest spelling or, where none is near, all of them."""
    meant = nearest(typed, valid)
    return f"Did you mean {meant}?" if meant else f"Use one of: {', '.join(valid)}."
