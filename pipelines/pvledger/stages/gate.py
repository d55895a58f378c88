"""The gate after a stage: check what many sites staged, and promote those that pass."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from pvledger.fleet.site import Site, Station
from pvledger.stages.context import RunContext, Work
from pvledger.warehouse.incremental import StagedOutput
from pvledger.warehouse.quality.expectations import FailedExpectation, failed_expectations
from pvledger.warehouse.run_log import RunLog, StepResult
from pvledger.warehouse.tables import tables

# A validation costs about the same for few rows as for many; this many keep a worker well under 1 GB.
ROWS_PER_VALIDATION = 500_000

Written = dict[StagedOutput, dict[str, pa.Table]]


def gate(stage: str, work: Work, context: RunContext, owners: Sequence[Site | Station]) -> list[StepResult]:
    """`work` is the stage itself, for a site whose staged output another run or a death has overtaken."""
    ratings_kw = {site.id: site.rating_kw for site in owners if isinstance(site, Site)}
    verdicts = {owner.id: StepResult(owner.id, "ok") for owner in owners}
    outputs = (_up_to_date(stage, work, context, owner) for owner in owners)
    for batch in _batches(filter(StagedOutput.is_ready, outputs)):
        found: list[FailedExpectation] = []
        for name in sorted({name for written in batch.values() for name in written}):
            rows = pa.concat_tables(written[name] for written in batch.values() if name in written)
            found += failed_expectations(
                tables()[name], rows, ratings_kw, RunLog(context.warehouse, context.run_id).keep_validation
            )
        for staged in batch:
            owner = staged.published.entity_id
            verdicts[owner] = _verdict(staged, [breach for breach in found if breach.owner == owner])
    return list(verdicts.values())


def _up_to_date(stage: str, work: Work, context: RunContext, owner: Site | Station) -> StagedOutput:
    staged = context.staging.of(stage, owner.id)
    if staged.is_ready():
        return staged
    work(context, owner)
    return context.staging.of(stage, owner.id)


def _batches(outputs: Iterator[StagedOutput]) -> Iterator[Written]:
    batch: Written = {}
    count = 0
    for staged in outputs:
        batch[staged] = staged.tables()
        count += sum(rows.num_rows for rows in batch[staged].values())
        if count >= ROWS_PER_VALIDATION:
            yield batch
            batch, count = {}, 0
    if batch:
        yield batch


def _verdict(staged: StagedOutput, found: list[FailedExpectation]) -> StepResult:
    owner = staged.published.entity_id
    if stops := [breach.message for breach in found if breach.stops]:
        outcome = StepResult(owner, "quarantined", " ".join(stops), stopped=True)
    else:
        staged.promote()
        outcome = StepResult(owner, "ok", " ".join(breach.message for breach in found) or None)
    staged.clear()
    return outcome
