"""Speed and memory, each as a ratio within one run: python -m benchmarks.speed [PART ...]

It times the real command, start-up included, and needs two idle cores, 25 GB of temporary disk and about
20 minutes. Status 1 if a target is missed.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.large_fleet import hold_back_last_day, write_copies, write_designs

SITES, WORKERS = 200, 2
PEER, PEER_SITES = "solar-data-tools==2.1.5", 4
NIGHT_SITES = 24


class Run(NamedTuple):
    seconds: float
    peak_gb: float  # of the largest process


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool = True


def run(fleet: Path, *options: str, workers: int = WORKERS, fresh: bool = False) -> Run:
    for name in ("archive", "warehouse", "reports") * fresh:
        shutil.rmtree(fleet / name, ignore_errors=True)
    command = [
        sys.executable,
        "-m",
        "pvledger",
        "run",
        fleet,
        "--offline",
        "--workers",
        str(workers),
        *options,
    ]
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, *(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
            process.wait(1)
    if process.returncode:
        raise SystemExit(f"The run ended with status {process.returncode}: {command}")
    return Run(time.perf_counter() - started, peak / 1e9)


def floor_seconds(fleet: Path) -> float:
    """Only reading the files and writing them as Parquet, on one core."""
    pa.set_cpu_count(1)
    options = pyarrow.csv.ReadOptions(use_threads=False, skip_rows=1, encoding="cp932")
    started = time.perf_counter()
    for file in fleet.glob("inbox/*/*.csv"):
        pq.write_table(pyarrow.csv.read_csv(file, options), fleet / "floor.parquet")
    return time.perf_counter() - started


def peer_seconds(fleet: Path, scratch: Path) -> list[float]:
    """The peer's time for each of a few sites, its imports aside."""
    uv, python = [sys.executable, "-m", "uv", "--quiet"], scratch / "peer/bin/python"
    subprocess.run([*uv, "venv", "--python", sys.executable, scratch / "peer"], check=True)
    subprocess.run([*uv, "pip", "install", "--python", python, PEER], check=True)
    script, inboxes = Path(__file__).with_name("speed_peer.py"), sorted((fleet / "inbox").iterdir())
    # One thread, as each of our workers has.
    environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
    commands = ([python, script, *sorted(box.iterdir())] for box in inboxes[:PEER_SITES])
    outputs = (subprocess.check_output(command, env=environment) for command in commands)
    return [float(output.split()[-1]) for output in outputs]


def throughput(scratch: Path) -> Iterator[Row]:
    fleet = write_copies(scratch / "designs", scratch / "fleet", SITES)
    alone = run(fleet, "--site", "s0000", workers=1).seconds
    single, first = run(fleet, workers=1, fresh=True).seconds, run(fleet, fresh=True).seconds
    again, floor, peers = run(fleet).seconds, floor_seconds(fleet) / SITES, peer_seconds(fleet, scratch)
    peer = sum(peers) / len(peers)
    yield Row(
        "Solar Data Tools, on one core", f"{peer:.1f} s a site, from {min(peers):.1f} to {max(peers):.1f}"
    )
    yield Row("the floor, on one core", f"{floor:.3f} s a site")
    for workers, seconds in ((1, single), (WORKERS, first)):
        each = seconds * workers / SITES
        measured = f"{seconds:.0f} s, or {each:.2f} s a site and core: {peer / each:.0f} times as fast"
        what = f"{SITES} sites of two years, --workers {workers}"
        yield Row(what, f"{measured}, and {each / floor:.0f} times the floor", "30", peer / each >= 30)
    rerun = f"{again:.1f} s: {again / first:.0%} of the first; one site takes {alone:.1f} s"
    yield Row("a rerun with nothing new", rerun, "15 %, or one site", again <= max(0.15 * first, alone))
    yield Row(
        "two workers against one",
        f"{single / first:.2f} times as fast",
        "1.7",
        single / first >= 1.7,
    )


def night(scratch: Path) -> Iterator[Row]:
    seconds = {}
    for years in (2, 10):
        designs = write_designs(scratch / f"designs-{years}", years, count=3)
        fleet = write_copies(designs, scratch / f"night-{years}", NIGHT_SITES)
        whole = hold_back_last_day(fleet)
        run(fleet)
        for file, content in whole.items():
            file.write_bytes(content)
        seconds[years] = run(fleet).seconds
    ratio = seconds[10] / seconds[2]
    what = f"a night of {NIGHT_SITES} sites on ten years against two, {seconds[2]:.0f} s"
    yield Row(what, f"{ratio:.2f} times as long", "1.5", ratio <= 1.5)


def growth(scratch: Path) -> Iterator[Row]:
    small, large = (run(write_copies(scratch / "designs", scratch / f"{n}", n)) for n in (100, 1000))
    ratio = large.seconds / small.seconds
    yield Row(
        f"2,000 site-years against 200, {small.seconds:.0f} s",
        f"{ratio:.1f} times as long",
        "11",
        ratio <= 11,
    )
    yield Row("the largest process in that run", f"{large.peak_gb:.2f} GB", "1 GB", large.peak_gb <= 1)
    stored = sum(file.stat().st_size for file in (scratch / "1000/warehouse").rglob("*") if file.is_file())
    yield Row("the warehouse", f"{stored / 2000 / 1e6:.1f} MB a site-year")


PARTS = {part.__name__: part for part in (throughput, night, growth)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all")
    parts = [PARTS[name] for name in parser.parse_args().parts or PARTS]
    print("| | measured | target |\n|---|---|---|")
    met = True
    with tempfile.TemporaryDirectory() as name:
        write_designs(Path(name) / "designs", years=2)
        for row in (row for part in parts for row in part(Path(name))):
            print(
                f"| {row.what} | {row.measured} | {row.target}{'' if row.met else ', missed'} |", flush=True
            )
            met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
