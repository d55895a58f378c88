#!/usr/bin/env bash
# One process of a deployment. The containers and start.sh both go through here.
set -euo pipefail

bind=${BIND_ADDRESS:-127.0.0.1}
# Dask's HTTP server listens on every interface unless told, even without a dashboard.
no_dashboard=(--no-dashboard --dashboard-address 127.0.0.1:0)

export AIRFLOW__CORE__LOAD_EXAMPLES=false
export AIRFLOW__CORE__PARALLELISM=${AIRFLOW__CORE__PARALLELISM:-4}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

case ${1:-} in
init)
    airflow db migrate
    airflow pools set jma 1 "One request to JMA at a time"
    ;;
add-admin)
    # Without a terminal the password is read from the pipe, and stays out of the process list.
    printf '%s\n' "${ADMIN_PASSWORD:?}" "$ADMIN_PASSWORD" | setsid --wait airflow users create \
        --username admin --role Admin --firstname Fleet --lastname Admin --email admin@localhost
    ;;
api-server) exec airflow api-server --host "$bind" --port "${AIRFLOW_PORT:-8080}" ;;
# The log server cannot be kept to one interface. The API server reads the same log folder instead.
scheduler) exec airflow scheduler --skip-serve-logs ;;
dag-processor) exec airflow dag-processor ;;
dask-scheduler) exec dask scheduler --host "$bind" --port "${DASK_PORT:-8786}" "${no_dashboard[@]}" ;;
dask-worker)
    exec dask worker "${PVLEDGER_SCHEDULER:?}" --host "$bind" --nworkers "${WORKERS:-2}" --nthreads 1 \
        --memory-limit 2GB "${no_dashboard[@]}"
    ;;
*)
    echo "Usage: $0 init|add-admin|api-server|scheduler|dag-processor|dask-scheduler|dask-worker" >&2
    exit 2
    ;;
esac
