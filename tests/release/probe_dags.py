"""`python probe_dags.py DAG_FILE OUT.json`, in a process of its own because Airflow rewires logging."""

import json
import os
import sys
from pathlib import Path
from unittest.mock import Mock

from airflow.dag_processing.dagbag import DagBag


def call_tasks(dag):
    """Call a backfill's task functions in order, with the context that Airflow would give them."""
    context = {
        "dag": dag,
        "dag_run": Mock(run_type="manual"),
        "run_id": "by-hand",
        "params": {"from": "2023-12-01", "to": "2024-01-31", "sites": None},
        "ti": Mock(get_task_states=Mock(return_value={"by-hand": {}})),
    }
    functions = {name: task.python_callable for name, task in dag.task_dict.items() if "without" not in name}
    functions["tell"].__globals__["get_current_context"] = lambda: context
    pieces = {name: functions.pop(name)() for name in ("cut_period", "cut_sites")}
    tell = functions.pop("tell")
    for task in dag.topological_sort():
        if task.task_id in functions:
            cutters = task.upstream_task_ids & pieces.keys()
            for piece in pieces[cutters.pop()] if cutters else [None]:
                functions[task.task_id](task.task_id, piece)
    tell()


if __name__ == "__main__":
    bag = DagBag(sys.argv[1])
    if bag.import_errors:
        sys.exit("\n".join(bag.import_errors.values()))
    if "PVLEDGER_FLEET" in os.environ:
        call_tasks(bag.dags["pvledger_backfill"])
    found = {
        name: {
            "tasks": sorted(dag.task_ids),
            "params": list(dag.params),
            "assets": sorted(asset.name for task in dag.tasks for asset in task.outlets),
        }
        for name, dag in bag.dags.items()
    }
    Path(sys.argv[2]).write_text(json.dumps(found))
