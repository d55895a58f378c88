"""Short turns among processes that share nothing but a store."""

import random
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from pvledger.store import Store

# A ticket older than this was left by a process that was killed.
LONGEST_TURN_S = 120


@contextmanager
def turn(store: Store, folder: str) -> Iterator[None]:
    """Whoever puts down a ticket, and then sees no other, has the turn."""
    while True:
        ticket = f"{int(time.time())}-{uuid.uuid4().hex}"
        store.write(f"{folder}/{ticket}", b"")
        try:
            others = [name for name in store.names(folder) if name != ticket and name[0].isdigit()]
            if not others:
                yield
                return
        finally:
            store.remove(f"{folder}/{ticket}")
        for name in others:
            if abs(time.time() - int(name.split("-")[0])) > LONGEST_TURN_S:
                store.remove(f"{folder}/{name}")
        time.sleep(random.uniform(0.05, 0.3))
