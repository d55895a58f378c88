"""Our clock repair beside pvanalytics', on real streams with known shifts: python -m benchmarks.clock_shifts

The score averages the size of the daily error within a stream, then across them. pvanalytics needs pandas 2,
so uv installs it in a temporary environment; --no-peer leaves it out. Status 1 if we miss the limit.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import pvledger
from pvledger.fleet.load import load_fleet
from pvledger.fleet.site import Site
from pvledger.timeseries.calendar import local_days

FLEET = Path(__file__).resolve().parents[2] / "shared" / "fleets" / "clock-shifts"
PEER = ("pvanalytics==0.2.2", "pandas==2.3.3", "ruptures==1.1.10")
LIMIT_MIN = 1.0


def read_shifts(path: Path) -> pd.Series:
    return pd.read_csv(path, index_col=["site_id", "date"], parse_dates=["date"])["shift_min"]


def our_shifts(clean: pd.DataFrame, sites: list[Site]) -> pd.Series:
    shifts = {}
    for site in sites:
        hours = clean[clean["site_id"] == site.id].set_index("time")["clock_shift_min"]
        shifts[site.id] = hours.groupby(local_days(hours.index, site.timezone)).median()
    return pd.concat(shifts, names=["site_id", "date"])


def peer_shifts(sites: list[Site], folder: Path) -> pd.Series:
    environment, out = folder / "peer", folder / "peer.csv"
    subprocess.run(["uv", "venv", "--quiet", "--python", sys.executable, environment], check=True)
    subprocess.run(["uv", "pip", "install", "--quiet", "--python", environment, *PEER], check=True)
    places = [site.model_dump(include={"id", "latitude", "longitude", "timezone"}) for site in sites]
    script = Path(__file__).with_name("clock_shifts_peer.py")
    command = [environment / "bin" / "python", "-W", "ignore", script, FLEET, out]
    subprocess.run(command, input=json.dumps(places), text=True, check=True)
    return read_shifts(out)


def errors(shifts: pd.Series, truth: pd.Series) -> pd.Series:
    """By stream. A day without an answer takes that of the nearest day before it, or else after it."""
    filled = shifts.reindex(truth.index).groupby("site_id").transform(lambda days: days.ffill().bfill())
    return (filled.fillna(0) - truth).abs().groupby("site_id").mean()


def print_plane_errors(fitted: pd.DataFrame, sites: list[Site]) -> None:
    documented = pd.DataFrame({site.id: site.arrays[0].model_dump() for site in sites}).T
    for angle in ("azimuth", "tilt"):
        error = ((fitted[f"fitted_{angle}"] - documented[angle].astype(float) + 180) % 360 - 180).abs()
        print(
            f"Fitted {angle}: median error {error.median():.1f}°, on {error.count()} of {len(sites)} streams"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peer", action="store_true", help="do not install and run pvanalytics")
    with_peer = not parser.parse_args().no_peer
    if not FLEET.is_dir():
        sys.exit(f"Nothing was measured: the clock-shifts fleet is not at {FLEET}.")
    if with_peer and not shutil.which("uv"):
        parser.error("uv is not on the PATH. Install it (pip install uv), or pass --no-peer.")
    sites, truth = list(load_fleet(FLEET).sites), read_shifts(FLEET / "truth" / "clock.csv")
    with tempfile.TemporaryDirectory() as name:
        out = Path(name) / "out"
        pvledger.run(FLEET, out=out, offline=True, workers=1)
        table = pd.DataFrame({"pvledger": errors(our_shifts(pvledger.read(out, "clean"), sites), truth)})
        fitted = pvledger.read(out, "sites").set_index("site_id")
        if with_peer:
            table["pvanalytics 0.2.2"] = errors(peer_shifts(sites, Path(name)), truth)

    print(f"\n| {len(table)} streams | mean error, min | worst stream, min | streams within 1 min |")
    print("|---|--:|--:|--:|")
    for tool, error in table.items():
        print(f"| {tool} | {error.mean():.2f} | {error.max():.2f} | {(error <= 1).sum()} |")
    print()
    print_plane_errors(fitted, sites)
    return 0 if table["pvledger"].mean() <= LIMIT_MIN else 1


if __name__ == "__main__":
    sys.exit(main())
