"""A run's steps, in order. Their code is named and not imported: Airflow parses this often, and quickly."""

from typing import Literal, NamedTuple

Division = Literal["period", "sites"] | None


class Step(NamedTuple):
    name: str  # also its task's id in the DAGs
    stage: str
    action: str  # how `steps.ACTIONS` takes it
    work: str = ""  # what a `compute` step does for one site or station, as module:function
    publishes: tuple[str, ...] = ()  # the tables whose rows it makes visible
    # In a backfill. The rest run once: sites share stations, and one `sites` file.
    divided_by: Division = None
    lock: str = "tables"


def _gated(name: str, stage: str, work: str, *tables: str, divided_by: Division = "sites") -> list[Step]:
    """A step that writes to staging, and the gate that publishes its tables."""
    work = f"pvledger.stages.{stage}:{work}"
    return [
        Step(name, stage, "compute", work, (), divided_by),
        Step(f"gate_{stage}", stage, "gate", work, tables, divided_by),
    ]


_LOSSES = ("losses_hourly", "losses_daily", "losses_monthly")
_ORDER = [
    Step("fetch", "fetch", "fetch", divided_by="period"),
    *_gated("ingest", "ingest", "ingest", "measurements"),
    # JMA is asked slowly, perhaps for hours. No other step writes the files that this one does.
    Step("fetch_weather", "weather", "fetch_weather", divided_by="period", lock="weather"),
    *_gated("ingest_weather", "weather", "ingest_weather", "weather", divided_by=None),
    # It has no table, and so no gate. Every site is screened before any is watched.
    Step("screen", "screen", "screen", divided_by="sites"),
    *_gated("diagnose", "diagnose", "diagnose_site", "clean", "findings"),
    *_gated("watch", "watch", "watch_site", "expected_daily", "inverters_daily", "strings_daily", "alerts"),
    *_gated("evaluate", "evaluate", "evaluate_site", *_LOSSES, "events", "sky_map"),
    Step("publish", "publish", "publish", publishes=("sites",)),
    Step("report", "report", "report"),
]
STEPS = {step.name: step for step in _ORDER}
