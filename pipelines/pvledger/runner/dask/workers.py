"""Local Dask workers that end with the command that started them, however it ends.

Run as a module, with `dask worker`'s arguments. Standard input is a pipe that only that command holds open.
"""

import os
import sys
import threading


def _end_with_the_command() -> None:
    os.read(sys.stdin.fileno(), 1)
    # At once, in the middle of a task too. Each worker process watches this one in the same way.
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_command, daemon=True).start()

    from distributed.cli.dask_worker import main

    main()
