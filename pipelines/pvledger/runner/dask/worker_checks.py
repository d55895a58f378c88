"""What a worker must share with the run that uses it: the code, the stores and, to fetch, the machine."""

import socket
from pathlib import Path

from pvledger.store import Store, StoreError
from pvledger.version import code_version


def check_code(theirs: str, ours: str) -> None:
    if theirs != ours:
        raise StoreError(
            f"A worker runs pvledger {theirs}, and this run is {ours}. They would write different rows. "
            "Install the same release on every worker, and restart them."
        )


def check_worker(version: str, archive: Store, warehouse: Store) -> None:
    """Called before each task, because a worker may join at any time."""
    check_code(code_version(), version)
    if warehouse.lock_token:
        warehouse.lock_token.check()
    if not archive.exists("format.json"):
        raise StoreError(
            f"A worker cannot see {archive.root}. Mount it there at the same path, or keep it on S3."
        )


def view_of(folder: Path) -> tuple[object, ...]:
    """Equal for two processes only if they run on one machine, and see the very same folder."""
    try:
        status = folder.stat()
    except OSError:
        return ()
    return socket.gethostname(), status.st_dev, status.st_ino
