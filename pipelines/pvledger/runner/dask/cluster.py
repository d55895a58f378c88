"""The Dask cluster: an existing one, or one on this machine's loopback for the length of a run.

A worker must share with the run that uses it the code, the stores and, to fetch, the machine.
"""

import logging
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from pvledger.errors import PvledgerError, UsageError
from pvledger.store import Store, StoreError
from pvledger.version import code_version

# Each worker holds about half a gigabyte of libraries and data.
MAX_DEFAULT_WORKERS = 8
START_TIMEOUT_S = 120
# Dask's sampling of itself, and a memory arena for each thread, cost a tenth of a worker's time.
WORKER_SETTINGS = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "MALLOC_ARENA_MAX": "1",
}
TLS_SETTINGS = {
    "distributed.comm.tls.ca-file": "DASK_DISTRIBUTED__COMM__TLS__CA_FILE",
    "distributed.comm.tls.client.cert": "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT",
}


@contextmanager
def dask_client(scheduler: str | None, workers: int | None, sites: int) -> Iterator[Client]:
    if scheduler:
        with _connect(scheduler) as client:
            await_workers(client)
            _check_workers(client)
            yield client
        return
    count = workers or min(CPU_COUNT, MAX_DEFAULT_WORKERS, sites)
    with dask.config.set({"distributed.worker.profile.enabled": False}):
        cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "allowed_failures": 1},
            silence_logs=logging.ERROR,
        )
    with cluster, _workers(cluster.scheduler_address, count), Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=START_TIMEOUT_S)
        yield client


def await_workers(client: Client) -> None:
    """Return as soon as the cluster has a worker."""
    try:
        client.wait_for_workers(1, timeout=START_TIMEOUT_S)
    except TimeoutError:
        raise PvledgerError(
            f"The Dask cluster has had no worker for {START_TIMEOUT_S} s. Start some, and run again."
        ) from None


def _connect(address: str) -> Client:
    encrypted = address.startswith("tls://")
    unset = [name for key, name in TLS_SETTINGS.items() if not dask.config.get(key, None)]
    if encrypted and unset:
        raise UsageError(
            f"{address} needs certificates. Set {' and '.join(unset)} and, if the key has its own file, "
            "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY; or distributed.comm.tls in Dask's configuration."
        )
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        advice = "check the certificates" if encrypted else "write tls:// if it uses TLS"
        raise PvledgerError(
            f"No Dask scheduler answers at {address} ({error}). Start it, {advice}, or leave out --scheduler."
        ) from error


def _check_workers(client: Client) -> None:
    def installed() -> str:  # nested, so that it reaches a worker that has no pvledger
        try:
            from pvledger.version import code_version
        except ImportError:
            return "(not installed)"
        return code_version()

    for theirs in client.run(installed).values():
        check_code(theirs, code_version())


@contextmanager
def _workers(address: str, count: int) -> Iterator[None]:
    """Workers as a command of their own: multiprocessing would import, and so rerun, the user's script."""
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    # Python removes the semaphores that the workers' abrupt end leaves, and need not say so.
    quiet = {"DASK_LOGGING__DISTRIBUTED": "critical", "PYTHONWARNINGS": "ignore:resource_tracker"}
    environment = os.environ | one_thread | quiet | WORKER_SETTINGS
    # Windows may hold a folder for a moment after the process that worked in it has ended.
    with tempfile.TemporaryDirectory(prefix="pvledger-", ignore_cleanup_errors=True) as scratch:
        command = [sys.executable, "-m", "pvledger.runner.dask.workers", str(os.getpid()), address]
        command += [
            "--nworkers",
            str(count),
            "--nthreads",
            "1",
            "--memory-limit",
            "0",
            "--death-timeout",
            "30",
        ]
        command += ["--local-directory", scratch, "--preload", "pvledger.runner.dask.memory"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(
            command, env=environment, cwd=scratch, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
        )
        try:
            yield
        finally:
            # Unloading the libraries in good order takes seconds. The output closes when all have ended.
            process.kill()
            process.communicate()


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
