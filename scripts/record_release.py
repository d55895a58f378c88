"""Record a release for tests/release: its contract, its DAG file and a small store that it wrote.

Check the release out, run `make .venv/installed-airflow` there, and run this file with that Python:

    git worktree add ../release COMMIT
    ../release/.venv/bin/python scripts/record_release.py

It writes tests/release/COMMIT/, which the tests find by themselves.
"""

import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import yaml

import pvledger
from pvledger.demo.design import TOKYO, SimulatedSite
from pvledger.demo.faults import Gap, Outage
from pvledger.demo.faults.wiring import ReversedClamp
from pvledger.demo.folder import write_fleet

RELEASES = Path(__file__).parents[1] / "tests/release"
sys.path.insert(0, str(RELEASES))
import contract  # noqa: E402

# Across New Year, so that each table has two files a site.
DAYS = (date(2023, 12, 22), date(2024, 1, 9))
# Not one of JMA's ids, so no run asks JMA about it.
PLACE = replace(TOKYO, station_id="nearby")
FAULTS = {
    "0042": (Outage(date(2024, 1, 3), date(2024, 1, 4)), Gap(date(2023, 12, 25), date(2023, 12, 27))),
    "clamp": (ReversedClamp(date(2024, 1, 2), date(2024, 1, 7)),),
}


def main() -> None:
    checkout = Path(pvledger.__file__).parents[2]
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=checkout, text=True)
    out = RELEASES / commit.strip()
    out.mkdir(exist_ok=True)
    shutil.copyfile(checkout / "dags/pvledger_dags.py", out / "pvledger_dags.py")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        fleet = scratch / "store/fleet"
        sites = [SimulatedSite(key, f"架空 {key}", PLACE, faults=FAULTS[key], interval=60) for key in FAULTS]
        write_fleet(fleet, sites, *DAYS)
        shutil.rmtree(fleet / "truth")
        unrun = shutil.copytree(fleet, scratch / "unrun")
        contract.run_with_webhook(fleet, workers=1)
        promises = {
            "commands": contract.commands(),
            "fleet.yaml": contract.fleet_keys(),
            "python": contract.python_api(),
            "messages": contract.messages(unrun, workers=1),
            "dags": contract.dags(out / "pvledger_dags.py", scratch),
            "columns": contract.columns(fleet),
        }
        (scratch / "store/rows").mkdir()
        for table in promises["columns"]:
            pvledger.read(fleet, table).to_parquet(scratch / f"store/rows/{table}.parquet")
        shutil.rmtree(fleet / "reports")
        pack(scratch / "store", out / "store.tar.xz")
    text = yaml.safe_dump(promises, allow_unicode=True, sort_keys=False, default_flow_style=False)
    (out / "contract.yaml").write_text(f"# Written by scripts/record_release.py.\n{text}", "utf-8")


def pack(folder: Path, file: Path) -> None:
    """Without the names of this machine's folders and users."""
    with tarfile.open(file, "w:xz") as tar:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and str(folder.parent).encode() in path.read_bytes():
                sys.exit(f"{path} holds the name of its folder, so the store cannot be moved.")
            tar.add(path, path.relative_to(folder), recursive=False, filter=_ownerless)


def _ownerless(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return member


if __name__ == "__main__":
    main()
