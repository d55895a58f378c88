"""The Dask cluster: an existing one, or one on this machine's loopback for the length of a run."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from pvledger.errors import PvledgerError

# Each worker holds about half a gigabyte of libraries and data.
MAX_DEFAULT_WORKERS = 8
START_TIMEOUT_S = 120


@contextmanager
def dask_client(scheduler: str | None, workers: int | None, sites: int) -> Iterator[Client]:
    if scheduler:
        with _connect(scheduler) as client:
            yield client
        return
    count = workers or min(CPU_COUNT, MAX_DEFAULT_WORKERS, sites)
    cluster = LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )
    with cluster, _workers(cluster.scheduler_address, count), Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=START_TIMEOUT_S)
        yield client


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PvledgerError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or leave out --scheduler."
        ) from error


@contextmanager
def _workers(address: str, count: int) -> Iterator[None]:
    """Workers as a command of their own: multiprocessing would import, and so rerun, the user's script."""
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    environment = os.environ | one_thread | {"DASK_LOGGING__DISTRIBUTED": "critical"}
    with tempfile.TemporaryDirectory(prefix="pvledger-") as scratch:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nworkers", str(count)]
        command += [
            "--nthreads",
            "1",
            "--memory-limit",
            "0",
            "--death-timeout",
            "30",
            "--local-directory",
            scratch,
        ]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(command, env=environment, cwd=scratch, stdout=subprocess.DEVNULL)
        try:
            yield
        finally:
            process.terminate()
            process.wait()
