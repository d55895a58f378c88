"""Small warehouses, written directly through the declared tables."""

from collections import defaultdict
from datetime import date

import pandas as pd

import pvledger
from pvledger.store import Store
from pvledger.warehouse.files import create_tables, parquet_bytes
from pvledger.warehouse.tables import tables

# Shares of the reference energy at a sound site, whose K is 0.80.
SOUND = {
    "shading": 0.0, "angle": 0.02, "other": 0.06, "mismatch": 0.02, "temperature": 0.05, "standby": 0.0,
    "inverter": 0.05, "outage": 0.0, "snow": 0.0, "clipping": 0.0, "curtailment": 0.0, "unattributed": 0.0,
}  # fmt: skip
LEVEL_1 = {"level": 1, "angle": None, "other": None, "mismatch": None, "standby": None, "unattributed": 0.1}
LEVEL_0 = dict.fromkeys(SOUND) | {"level": 0, "unattributed": 0.2}


class Books:
    """Every month has 100 kWh/m², so a 10 kW site is offered 1,000 kWh."""

    def __init__(self, folder):
        self.folder, self.rows = folder, defaultdict(list)
        self.warehouse = Store(str(folder / "warehouse"))
        create_tables(self.warehouse)

    def site(self, site_id, first="2024-01", last="2024-12", months=None, registry=None, **always):
        """`always` holds what differs from a sound site, and `months` what differs in single months."""
        last_date = pd.Period(last).end_time.date()
        row = {
            "site_id": site_id,
            "latitude": 0.0,
            "longitude": 140.0,
            "rating_kw": 10.0,
            "last_date": last_date,
        }
        self.rows["sites"].append(row | (registry or {}))
        for month in pd.period_range(first, last, freq="M"):
            self._month(site_id, month, **(SOUND | always | (months or {}).get(str(month), {})))

    def _month(self, site_id, month, level=4, coverage=1.0, rating_kw=10.0, columns=(), **shares):
        poa = 100 * coverage
        reference = rating_kw * poa
        losses = {
            f"loss_{cause}_kwh": share * reference for cause, share in shares.items() if share is not None
        }
        ac = reference - sum(losses.values())
        self.rows["losses_monthly"].append(
            {"site_id": site_id, "month": month.start_time.date(), "level": level, "coverage": coverage}
            | {
                "poa_kwh_m2": poa,
                "reference_kwh": reference,
                "ac_kwh": ac,
                "metered_kwh": ac / coverage,
                "metered_coverage": 1.0,
                "performance_ratio": ac / reference,
            }
            | losses
            | dict(columns)
        )

    def event(self, site_id, kind, start, days, ongoing=False, lost_kwh=1.0):
        """The sites are on the equator, where a day has 12 hours of daylight."""
        start = pd.Timestamp(start, tz="UTC")
        self.rows["events"].append(
            {
                "site_id": site_id,
                "kind": kind,
                "start_time": start,
                "end_time": start + pd.Timedelta(days=days),
            }
            | {"ongoing": ongoing, "lost_kwh": lost_kwh, "daylight_hours": 12.0 * days}
        )

    def alert(self, site_id, kind, start, end=None, share=1.0, state="open"):
        start, end = date.fromisoformat(start), end and date.fromisoformat(end)
        self.rows["alerts"].append(
            {"alert_id": f"{site_id}/{start}", "site_id": site_id, "kind": kind, "lost_share": share}
            | {"start_date": start, "end_date": end, "state": "resolved" if end else state}
        )

    def finding(self, site_id, kind, start="2024-01-01", end="2024-12-31", **others):
        self.rows["findings"].append(
            {"finding_id": f"{site_id}/{kind}/{start}", "site_id": site_id, "kind": kind, "message": "Look."}
            | {"start_date": date.fromisoformat(start), "end_date": date.fromisoformat(end)}
            | {"severity": "warning", "corrected": False, "acknowledged": False}
            | others
        )

    def write(self):
        for name, rows in self.rows.items():
            self.warehouse.write(
                f"{name}/all.parquet", parquet_bytes(tables()[name].to_arrow(pd.DataFrame(rows)))
            )
        return self

    def read(self, view):
        rows = pvledger.read(self.write().folder, view)
        return rows.set_index("site_id") if "site_id" in rows else rows
