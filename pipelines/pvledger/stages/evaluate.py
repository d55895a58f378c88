"""The evaluate stage: a site's clean hours into the three loss tables."""

from functools import partial

from pvledger.fleet.site import Site
from pvledger.losses.ledger import hourly_ledger
from pvledger.losses.periods import roll_up
from pvledger.stages.diagnose import settings_digest
from pvledger.stages.job import Job
from pvledger.stages.parts import Output, Part, refresh
from pvledger.version import digest
from pvledger.warehouse.run_log import Outcome
from pvledger.warehouse.shelf import Shelf


def evaluate(job: Job, site: Site) -> list[Outcome]:
    diagnosed = Shelf(job.warehouse, "diagnose", site.id)
    parts = []
    for name, entry in diagnosed.manifest().items():
        years = tuple(map(int, name.split("-")))
        fingerprint = digest(settings_digest(site), entry.digest)
        parts.append(Part(years, fingerprint, partial(_compute, diagnosed, name, years, site)))
    return refresh(job, Shelf(job.warehouse, "evaluate", site.id), parts, site.timezone)


def _compute(diagnosed: Shelf, name: str, years: tuple[int, ...], site: Site) -> Output:
    losses = roll_up(hourly_ledger(diagnosed.work(name), site), site)
    months = losses["losses_monthly"]
    levels = months["level"][months["month"].dt.year.isin(years)].dropna()
    return Output(losses, notes={"site": {"level": int(levels.iloc[-1])} if len(levels) else {}})
