"""Soiling against a simulated truth, beside RdTools: python -m benchmarks.soiling [FIELD_OUT]

RdTools gets an environment of its own, its default settings, and the daily performance of the ledger's hours
without events or clipping. Its ratio takes no account of clipping. Status 1 if a limit is missed.
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import pvledger
from benchmarks.alerts import FLEETS, GRADUAL
from benchmarks.books import truth

MAX_ERROR, MAX_CLEAN_SHARE = 0.35, 0.02
MIN_POA_KWH_M2 = 0.2


def daily_performance(out):
    hours = pvledger.read(out, "losses_hourly")
    hours["date"] = hours["time"].dt.tz_convert("Asia/Tokyo").dt.date
    held = hours[[f"loss_{cause}_kwh" for cause in ("outage", "snow", "clipping", "curtailment")]]
    modelled = hours[[f"loss_{cause}_kwh" for cause in ("shading", "angle", "temperature")]]
    hours["due_kwh"] = hours["reference_kwh"] - modelled.sum(axis="columns")
    free = hours[(held.sum(axis="columns") == 0) & (hours["poa_kwh_m2"] > MIN_POA_KWH_M2)]
    sums = free.groupby(["site_id", "date"])[["ac_kwh", "due_kwh"]].sum()
    days = hours.groupby(["site_id", "date"])[["poa_kwh_m2"]].sum()
    return days.assign(performance=sums["ac_kwh"] / sums["due_kwh"])


def peer_shares(out, folder):
    uv, python = [sys.executable, "-m", "uv", "--quiet"], folder / "peer/bin/python"
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "peer"], check=True)
    subprocess.run([*uv, "pip", "install", "--python", python, "rdtools", "pandas<3"], check=True)
    daily_performance(out).to_csv(folder / "days.csv")
    script = Path(__file__).with_name("soiling_peer.py")
    printed = subprocess.check_output([python, "-W", "ignore", script, folder / "days.csv"], text=True)
    return pd.read_csv(io.StringIO(printed), dtype={"site_id": str}, index_col="site_id").iloc[:, 0]


def score(out, folder):
    true, faults = truth("daily").groupby("site_id").sum(numeric_only=True), truth("faults")
    due = true["soiling_kwh"] + true["weeds_kwh"]
    dirty = true.index.isin(faults["site_id"][faults["kind"].isin(GRADUAL)])
    sums, peer = pvledger.read(out, "losses_monthly").groupby("site_id"), peer_shares(out, folder)
    found = pd.DataFrame(
        {"pvledger": sums["soiling_kwh"].sum(), peer.name: sums["ac_kwh"].sum() * peer / (1 - peer)}
    )
    print(found.assign(true=due)[dirty].round().to_string(), end="\n\n")
    error = found.sub(due, axis="index")[dirty].abs().sum() / due[dirty].sum()
    clean = found.div(true["healthy_kwh"], axis="index")[~dirty]
    print("| | error at the dirty sites | most at a clean site | clean sites above 2 % |\n|---|--:|--:|--:|")
    for name, shares in clean.items():
        print(f"| {name} | {error[name]:.1%} | {shares.max():.1%} | {(shares > MAX_CLEAN_SHARE).sum()} |")
    return error["pvledger"] <= MAX_ERROR and clean["pvledger"].max() <= MAX_CLEAN_SHARE


if __name__ == "__main__":
    if not FLEETS.is_dir():
        sys.exit(f"Nothing was measured: the reference fleets are not at {FLEETS}.")
    with tempfile.TemporaryDirectory() as scratch:
        results = Path(sys.argv[1]) if sys.argv[1:] else Path(scratch, "out")
        if not sys.argv[1:]:
            pvledger.run(FLEETS / "field", out=results, offline=True)
        met = score(results, Path(scratch))
    sys.exit(int(not met))
