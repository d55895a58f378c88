"""A real system with a wrong clock: python examples/serf_east.py [FOLDER]

SERF East stands on a roof of NREL in Golden, Colorado. Its logger followed summer time, although its stamps
claim UTC-7 all year. The pvanalytics package ships its AC power (NREL's PVDAQ data set), so this fetches that
package, builds a fleet of one site in FOLDER (default: a temporary one), runs it and prints what was found.
"""

import importlib.util
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import pandas as pd

import pvledger

DATA = "pvanalytics/data/system_50_ac_power_2_full_DST.parquet"
FLEET = """\
sites:
  - id: serf-east
    latitude: 39.742
    longitude: -105.1727
    timezone: Etc/GMT+7  # what the stamps claim
    arrays:
      - {rating_kw: 3.0, tilt: 45, azimuth: 158}  # the rating is a guess
    logger:
      stamp: instant
      time: measured_on
      columns:
        ac: {name: ac_power_2, unit: W}
"""


def fetch_power() -> pd.DataFrame:
    """Only the package's files are wanted, so nothing enters this environment."""
    installer = [sys.executable, "-m", "pip"] if importlib.util.find_spec("pip") else ["uv", "pip"]
    with tempfile.TemporaryDirectory() as target:
        options = ["--quiet", "--no-deps", "--target", target]
        subprocess.run([*installer, "install", *options, "pvanalytics==0.2.2"], check=True)
        return pd.read_parquet(Path(target) / DATA)


def write_fleet(folder: Path, power: pd.DataFrame) -> None:
    inbox = folder / "inbox" / "serf-east"
    inbox.mkdir(parents=True, exist_ok=True)
    (folder / "fleet.yaml").write_text(FLEET, encoding="utf-8")
    wall_clock = power["measured_on"].dt.tz_localize(None)
    power.assign(measured_on=wall_clock).to_csv(inbox / "ac.csv", index=False)


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp(prefix="serf-east-"))
    if (folder / "fleet.yaml").exists():
        sys.exit(f"{folder} already holds a fleet. Name a new folder.")
    write_fleet(folder, fetch_power())
    pvledger.run(folder, offline=True, workers=1)
    findings = pvledger.read(folder, "findings")
    for finding in findings[findings["kind"] == "clock_shift"].itertuples():
        print(f"\n{finding.start_date:%Y-%m-%d} to {finding.end_date:%Y-%m-%d}")
        print(textwrap.fill(finding.message, 100, initial_indent="  ", subsequent_indent="  "))
    print(f"\nThe fleet and its results are in {folder}.")


if __name__ == "__main__":
    main()
