"""The names of a run's steps, apart from their code: Airflow parses a DAG often, and must do it quickly."""

STEP_NAMES = (
    "fetch",
    "ingest",
    "gate_ingest",
    "fetch_weather",
    "ingest_weather",
    "gate_weather",
    "diagnose",
    "gate_diagnose",
    "evaluate",
    "gate_evaluate",
    "publish",
)
