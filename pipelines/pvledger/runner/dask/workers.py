"""Local Dask workers that end with the command that started them, however it ends.

Run as a module, with that command's process id and then `dask worker`'s arguments.
"""

import os
import sys
import threading
import time
from contextlib import suppress

import psutil

WATCH_INTERVAL_S = 0.2


def _end_with(pid: int) -> None:
    # Polled: on Windows, a thread that waits on a piped stdin deadlocks numpy's import (numpy issue 24290).
    with suppress(psutil.NoSuchProcess):
        command = psutil.Process(pid)
        while command.is_running() and command.status() != psutil.STATUS_ZOMBIE:
            time.sleep(WATCH_INTERVAL_S)
    # At once, in the middle of a task too. Dask has each worker process watch this one.
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=(int(sys.argv.pop(1)),), daemon=True).start()

    from distributed.cli.dask_worker import main

    main()
