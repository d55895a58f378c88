#!/usr/bin/env bash
# Writes new random passwords and keys to a file that only its owner can read, unless the file exists.
set -euo pipefail
file=${1:?Name the file to write, such as infra/.env}
[[ -e $file ]] && exit

umask 077
hex() { od -An -N"$1" -tx1 /dev/urandom | tr -d ' \n'; }
cat >"$file" <<END
ADMIN_PASSWORD=$(hex 12)
POSTGRES_PASSWORD=$(hex 24)
AIRFLOW__API__SECRET_KEY=$(hex 32)
AIRFLOW__API_AUTH__JWT_SECRET=$(hex 64)
AIRFLOW__CORE__FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')
END
