"""The evaluate stage: a site's clean hours into the three loss tables."""

from functools import partial
from typing import Any

import pandas as pd

from pvledger.diagnosis.history import diagnosed_epochs
from pvledger.fleet.site import Site
from pvledger.losses.ledger import hourly_ledger
from pvledger.losses.periods import roll_up
from pvledger.stages.diagnose import settings_digest
from pvledger.stages.job import Job
from pvledger.stages.months import months_of_shown_days
from pvledger.stages.parts import Output, Part, refresh
from pvledger.version import digest
from pvledger.warehouse.run_log import Outcome
from pvledger.warehouse.shelf import Shelf


def evaluate(job: Job, site: Site) -> list[Outcome]:
    diagnosed = Shelf(job.warehouse, "diagnose", site.id)
    parts = []
    for name, entry in diagnosed.manifest().items():
        years, planes = tuple(map(int, name.split("-"))), entry.notes["planes"]
        fingerprint = digest(settings_digest(site), entry.digest, planes)
        parts.append(Part(years, fingerprint, partial(_compute, diagnosed, name, planes, years, site)))
    return refresh(job, Shelf(job.warehouse, "evaluate", site.id), parts, site.timezone)


def loss_tables(hours: pd.DataFrame, planes: list[dict[str, Any]], site: Site) -> dict[str, pd.DataFrame]:
    ledgers = [hourly_ledger(rows, own) for own, rows in diagnosed_epochs(site, hours, planes)]
    return roll_up(pd.concat(ledgers), site)


def _compute(
    diagnosed: Shelf, name: str, planes: list[dict[str, Any]], years: tuple[int, ...], site: Site
) -> Output:
    losses = loss_tables(diagnosed.work(name), planes, site)
    months = losses["losses_monthly"]
    levels = months["level"][months["month"].dt.year.isin(years)].dropna()
    notes = {"site": {"level": int(levels.iloc[-1])} if len(levels) else {}}
    return Output(losses, notes=notes, mend=partial(months_of_shown_days, site))
