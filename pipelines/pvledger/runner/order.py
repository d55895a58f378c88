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
    "report",
)

# The tables whose rows a step makes visible.
PUBLISHES = {
    "gate_ingest": ("measurements",),
    "gate_weather": ("weather",),
    "gate_diagnose": ("clean", "findings"),
    "gate_evaluate": ("losses_hourly", "losses_daily", "losses_monthly", "events", "sky_map"),
    "publish": ("sites",),
}

# How a backfill divides its steps. The others run once: sites share stations, and `sites` is one file.
BY_PERIOD = ("fetch", "fetch_weather")
BY_SITES = ("ingest", "gate_ingest", "diagnose", "gate_diagnose", "evaluate", "gate_evaluate")
