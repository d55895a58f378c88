"""Only for copies of release 0.1's DAG file, which import this. The tasks are in runner/airflow.py."""

from types import SimpleNamespace

from pvledger.runner import airflow

Piece, chunks, quarters = airflow.Chunk, airflow.site_chunks, airflow.quarters
take_step, conclude = airflow.take_step, airflow.conclude


def plan_piece(run_id: str, piece: airflow.Chunk) -> SimpleNamespace:
    plan = airflow.plan_chunk(run_id, piece)
    return SimpleNamespace(job=plan.context, sites=plan.sites)
