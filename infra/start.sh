#!/usr/bin/env bash
# Runs Airflow and Dask on this machine's loopback until Ctrl-C, with their state in AIRFLOW_HOME.
set -euo pipefail
infra=$(cd "$(dirname "$0")" && pwd)
: "${PVLEDGER_FLEET:?Set it to the folder of fleet.yaml}" "${AIRFLOW_HOME:?Set it to a folder for Airflow}"

(umask 077 && mkdir -p "$AIRFLOW_HOME")
"$infra/secrets.sh" "$AIRFLOW_HOME/secrets.env"
set -a
source "$AIRFLOW_HOME/secrets.env"
AIRFLOW_HOME=$(cd "$AIRFLOW_HOME" && pwd)
PVLEDGER_FLEET=$(cd "$PVLEDGER_FLEET" && pwd)
BIND_ADDRESS=127.0.0.1
AIRFLOW__API__BASE_URL=http://127.0.0.1:${AIRFLOW_PORT:-8080}
AIRFLOW__CORE__EXECUTION_API_SERVER_URL=$AIRFLOW__API__BASE_URL/execution/
AIRFLOW__CORE__DAGS_FOLDER=$(dirname "$infra")/dags
AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE=$AIRFLOW_HOME/passwords.json
set +a

port_is_open() { (: <"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }
refuse_if_taken() {
    if port_is_open "$2"; then
        echo "Port $2 is in use. Set $1 to a free one." >&2
        exit 1
    fi
}
refuse_if_taken AIRFLOW_PORT "${AIRFLOW_PORT:-8080}"
[[ ${PVLEDGER_SCHEDULER:-} ]] || refuse_if_taken DASK_PORT "${DASK_PORT:-8786}"

declare -A running
start() {
    # Out of Ctrl-C's reach: a second signal during its shutdown can hang Airflow's scheduler.
    setsid "$infra/service.sh" "$1" >>"$AIRFLOW_HOME/$1.log" 2>&1 &
    running[$1]=$!
}
check() {
    for name in "${!running[@]}"; do
        if ! kill -0 "${running[$name]}" 2>/dev/null; then
            echo "The $name has stopped. See $AIRFLOW_HOME/$name.log." >&2
            exit 1
        fi
    done
}
# What has not ended after 15 seconds is killed, with its children. The next run finishes its work.
stop() {
    trap '' INT TERM
    kill "${running[@]}" || true
    for _ in {1..30}; do
        kill -0 "${running[@]}" || break
        sleep 0.5
    done
    kill -KILL -- "${running[@]/#/-}" || true
} 2>/dev/null
trap stop EXIT
trap exit INT TERM

echo "Preparing Airflow's database in $AIRFLOW_HOME"
"$infra/service.sh" init >"$AIRFLOW_HOME/init.log" 2>&1 || { tail "$AIRFLOW_HOME/init.log" >&2 && exit 1; }
if [[ ${AIRFLOW__CORE__AUTH_MANAGER:-} == *FabAuthManager ]]; then
    "$infra/service.sh" add-admin >>"$AIRFLOW_HOME/init.log" 2>&1
else
    (umask 077 && printf '{"admin": "%s"}\n' "$ADMIN_PASSWORD" >"$AIRFLOW_HOME/passwords.json")
fi

if [[ -z ${PVLEDGER_SCHEDULER:-} ]]; then
    export PVLEDGER_SCHEDULER=tcp://127.0.0.1:${DASK_PORT:-8786}
    start dask-scheduler
    start dask-worker
fi
start api-server
start dag-processor
# Tasks report to the API server, so it comes first.
until port_is_open "${AIRFLOW_PORT:-8080}"; do check && sleep 0.5; done
start scheduler

echo "Airflow is at $AIRFLOW__API__BASE_URL. Ctrl-C stops it."
echo "Log in as admin, with ADMIN_PASSWORD from $AIRFLOW_HOME/secrets.env."
wait -n || true
check
