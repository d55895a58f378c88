"""Degradation against planted rates, and beside RdTools at Golden: python -m benchmarks.degradation

RdTools gets an environment of its own. Status 1 if a limit is missed.
"""

import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

import pvledger
from benchmarks.loss_split import PLANTED
from pvledger.demo.design import SimulatedSite
from pvledger.demo.faults.wiring import Ageing
from pvledger.demo.folder import write_fleet

REAL = PLANTED.with_name("real")
YEARS = (date(2021, 1, 1), date(2024, 12, 31))
RATES = (0.0, -0.5, -1.0, -2.5)
CHANNELS = {4: ("poa", "dc", "ac", "temp_module"), 2: ("poa", "ac"), 1: ("ac",)}
# In points a year, by level. Without a pyranometer, the station's sunshine adds its own error.
LIMITS = {4: 0.2, 2: 0.2, 1: 0.5}
COLUMNS = [f"degradation{end}_pct_per_year" for end in ("", "_low", "_high")]


def rates(fleet: Path, out: Path, *sites: str) -> pd.DataFrame:
    pvledger.run(fleet, out=out, offline=True, sites=sites)
    return pvledger.read(out, "sites").set_index("site_id")[COLUMNS]


def planted(folder: Path) -> bool:
    sites = {
        (level, rate): SimulatedSite(
            f"{level}_{rate}", faults=(Ageing(*YEARS, rate),), channels=logged, interval=60
        )
        for level, logged in CHANNELS.items()
        for rate in RATES
    }
    write_fleet(folder, list(sites.values()), *YEARS)
    found = rates(folder, folder)
    print("| level | planted | found | 95 % interval |\n|--:|--:|--:|---|")
    for (level, rate), site in sites.items():
        print("| {} | {:+.2f} | {:+.2f} | {:+.2f} to {:+.2f} |".format(level, rate, *found.loc[site.id]))
    errors = pd.Series({key: abs(found[COLUMNS[0]][site.id] - key[1]) for key, site in sites.items()})
    for level, limit in LIMITS.items():
        print(f"Level {level}: largest error {errors[level].max(skipna=False):.2f}, limit {limit}")
    return all((errors[level] <= limit).all() for level, limit in LIMITS.items())


def golden(folder: Path) -> bool:
    ours = rates(REAL, folder / "real", "golden").loc["golden"]
    uv, python = [sys.executable, "-m", "uv", "--quiet"], folder / "peer/bin/python"
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "peer"], check=True)
    subprocess.run([*uv, "pip", "install", "--python", python, "rdtools", "pandas<3"], check=True)
    script, files = Path(__file__).with_name("degradation_peer.py"), sorted((REAL / "inbox/golden").iterdir())
    version, *peer = subprocess.check_output([python, "-W", "ignore", script, *files], text=True).split()
    for name, figures in (("pvledger", ours), (f"RdTools {version}", map(float, peer))):
        print("Golden, {}: {:+.2f} % a year, 95 % interval {:+.2f} to {:+.2f}".format(name, *figures))
    return float(peer[1]) <= ours.iloc[0] <= float(peer[2])


if __name__ == "__main__":
    if not REAL.is_dir():
        sys.exit(f"Nothing was measured: the real fleet is not at {REAL}.")
    with tempfile.TemporaryDirectory() as name:
        met = [planted(Path(name, "planted")), golden(Path(name))]
    sys.exit(0 if all(met) else 1)
