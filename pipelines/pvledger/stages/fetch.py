"""The fetch stage: a site's logger files into the archive."""

from pvledger.errors import InputError
from pvledger.fleet.site import Site
from pvledger.readers.limits import check_size
from pvledger.sources.archive import Index
from pvledger.sources.local import local_files
from pvledger.stages.job import Job
from pvledger.warehouse.run_log import Outcome


def fetch(job: Job, site: Site) -> list[Outcome]:
    index = Index(job.archive, "loggers", site.id)
    outcomes, seen, new = [], set(), 0
    for pattern in site.logger.source:
        for name, path, signature in local_files(job.folder, pattern):
            seen.add(name)
            try:
                check_size(name, path.stat().st_size)
                new += not index.is_current(name, signature) and index.add(name, path.read_bytes(), signature)
            except InputError as error:
                outcomes.append(Outcome(site.id, "failed", str(error)))
            except PermissionError:
                outcomes.append(Outcome(site.id, "failed", f"{name}: no permission to read it. Grant it."))
    for name, file in index.files.items():
        file.present = name in seen
    index.save()
    return [*outcomes, Outcome(site.id, "ok" if new else "unchanged")]
