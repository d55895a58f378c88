"""The names of a run's steps, apart from their code: Airflow parses a DAG often, and must do it quickly."""

STEP_NAMES = (
    "fetch",
    "ingest",
    "gate_ingest",
    "diagnose",
    "gate_diagnose",
    "evaluate",
    "gate_evaluate",
    "publish",
)
