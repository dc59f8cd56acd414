#!/usr/bin/env bash
# Builds the image, starts PostgreSQL, an S3 server, MLflow and podman on loopback, runs
# tests/stack against them, and stops everything. For Debian 12, as root.
set -euo pipefail
cd "$(dirname "$0")/.."
[ "$(id -u)" = 0 ] || { echo "debootstrap needs root: run this with sudo." >&2; exit 1; }

packages=(podman buildah runc debootstrap postgresql curl)
if ! dpkg --status "${packages[@]}" >/dev/null 2>&1; then
  apt-get update && apt-get install --yes "${packages[@]}"
fi
export CONTAINERS_CONF="$PWD/scripts/containers.conf"
scripts/build-image.sh

state=$(mktemp -d)
chmod 755 "$state"
postgres_bin=$(find /usr/lib/postgresql -name initdb -printf '%h\n' | sort -V | tail -n 1)
groups=()

stop() {
  for group in "${groups[@]}"; do kill -- "-$group" 2>/dev/null || true; done
  podman ps --quiet --filter ancestor=localhost/hctr:test | xargs -r podman rm --force --time 0
  as_postgres pg_ctl --pgdata "$state/db" --mode immediate stop >/dev/null 2>&1 || true
  wait
  rm -rf "$state"
}
as_postgres() { (cd / && runuser -u postgres -- "$postgres_bin/$1" "${@:2}"); }
start() { setsid "${@:2}" >"$state/$1.log" 2>&1 & groups+=("$!"); }
await() {
  curl --silent --fail --output /dev/null --retry 90 --retry-delay 1 --retry-all-errors "${@:2}" ||
    { cat "$state/$1.log"; exit 1; }
}
free_port() { python -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }
trap stop EXIT

port=$(free_port)
install --directory --owner postgres "$state/db"
as_postgres initdb --pgdata "$state/db" --auth trust >/dev/null
as_postgres pg_ctl --pgdata "$state/db" --log "$state/db/log" --wait start \
  --options "-h 127.0.0.1 -p $port -k $state/db" >/dev/null
for name in mlflow optuna; do as_postgres createdb --host 127.0.0.1 --port "$port" "$name"; done
database="postgresql+psycopg://postgres@127.0.0.1:$port"
export HCTR_STACK_OPTUNA="$database/optuna"

port=$(free_port)
export AWS_ENDPOINT_URL="http://127.0.0.1:$port" AWS_DEFAULT_REGION=us-east-1
export AWS_ACCESS_KEY_ID=testing AWS_SECRET_ACCESS_KEY=testing AWS_EC2_METADATA_DISABLED=true
start s3 moto_server --host 127.0.0.1 --port "$port"
await s3 --request PUT "$AWS_ENDPOINT_URL/stack"

port=$(free_port)
export HCTR_STACK_MLFLOW="http://127.0.0.1:$port"
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI="" MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
start mlflow mlflow server --host 127.0.0.1 --port "$port" --workers 1 \
  --backend-store-uri "$database/mlflow" --artifacts-destination s3://stack/mlflow
await mlflow "$HCTR_STACK_MLFLOW/health"

export DOCKER_HOST="unix://$state/podman.sock"
start podman podman system service --time 0 "$DOCKER_HOST"
await podman --unix-socket "$state/podman.sock" http://localhost/_ping

pytest tests/stack "$@"
