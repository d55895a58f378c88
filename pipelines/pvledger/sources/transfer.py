"""What all remote sources share: secrets, time-outs, retries and the size limit."""

import io
import os
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from pvledger.errors import InputError
from pvledger.readers.limits import check_size

TIMEOUT_S = 30  # of silence; a logger on a mobile link can take many seconds to answer
PAUSES_S = (1, 4)  # before the second and the third attempt
CHUNK_BYTES = 1024**2
# After so many files in a row the fault is the server's, and asking for thousands more helps nobody.
MAX_FAILURES_IN_A_ROW = 3

T = TypeVar("T")


class SourceError(InputError):
    """Stops the whole source. Its message is to follow the source's name."""


class Transient(InputError):
    """Another attempt may work."""


def secret(variable: str | None) -> str | None:
    """The environment variable's value; None if none is named. Raises SourceError if it is not set."""
    if variable is None:
        return None
    if value := os.environ.get(variable, "").strip("\r\n"):
        return value
    raise SourceError(f"the environment variable {variable} is not set. Set it where the workers run.")


def retried(attempt: Callable[[], T]) -> T:
    """What the first attempt returns that raises no Transient; the last one's error is passed on."""
    for pause in PAUSES_S:
        try:
            return attempt()
        except Transient:
            time.sleep(pause)
    return attempt()


def within_limit(name: str, chunks: Iterable[bytes]) -> bytes:
    """The chunks, joined. Raises OverLimit as soon as they are too many bytes."""
    data = io.BytesIO()
    for chunk in chunks:
        check_size(name, data.tell() + len(chunk))
        data.write(chunk)
    return data.getvalue()
