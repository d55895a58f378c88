#!/usr/bin/env bash
# compose.yaml's processes without Docker: start.sh with production's login, on a Postgres of its own.
# Needs Debian's postgresql, the packages in requirements.txt, and a user other than root.
set -euo pipefail
infra=$(cd "$(dirname "$0")" && pwd)
: "${AIRFLOW_HOME:?Set it to a folder for Airflow}"
bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
data=$AIRFLOW_HOME/postgres
port=${POSTGRES_PORT:-5433}

(umask 077 && mkdir -p "$AIRFLOW_HOME")
"$infra/secrets.sh" "$AIRFLOW_HOME/secrets.env"
source "$AIRFLOW_HOME/secrets.env"

if [[ ! -d $data ]]; then
    "$bin/initdb" --pgdata "$data" --username airflow --pwfile <(echo "$POSTGRES_PASSWORD") \
        --auth scram-sha-256 --encoding UTF8 >/dev/null
    echo "create database airflow" | "$bin/postgres" --single -D "$data" postgres >/dev/null
fi
"$bin/pg_ctl" start --silent --pgdata "$data" --log "$AIRFLOW_HOME/postgres.log" \
    --options "-c listen_addresses=127.0.0.1 -c port=$port -c unix_socket_directories="
trap 'kill $(jobs -p) 2>/dev/null || true; wait; "$bin/pg_ctl" stop --silent --pgdata "$data"' EXIT
trap exit INT TERM

export AIRFLOW__DATABASE__SQL_ALCHEMY_CONN=postgresql+psycopg2://airflow:$POSTGRES_PASSWORD@127.0.0.1:$port/airflow
export AIRFLOW__CORE__AUTH_MANAGER=airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager
"$infra/start.sh" &
wait $!
