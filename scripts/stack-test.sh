#!/usr/bin/env bash
# Builds the images, starts PostgreSQL, SeaweedFS, MLflow and podman, runs tests/stack against
# them, and stops everything. For Debian 12, as root.
set -euo pipefail
cd "$(dirname "$0")/.."
[ "$(id -u)" = 0 ] || { echo "debootstrap needs root: run this with sudo." >&2; exit 1; }
export CONTAINERS_CONF="$PWD/scripts/containers.conf"

if [ -z "${HCTR_STACK_HOST:-}" ]; then
  packages=(podman buildah runc netavark aardvark-dns iptables iproute2 debootstrap postgresql curl)
  if ! dpkg --status "${packages[@]}" >/dev/null 2>&1; then
    apt-get update && apt-get install --yes "${packages[@]}"
  fi
  scripts/build-image.sh
  # Trainer's nodes have a network of their own and cannot reach loopback. In a private network
  # namespace, the servers can have another address and still be closed to everything else.
  HCTR_STACK_HOST=10.213.0.1 exec unshare --net scripts/stack-test.sh "$@"
fi
host=$HCTR_STACK_HOST
ip link set lo up
ip address add "$host/32" dev lo

state=$(mktemp -d)
chmod 755 "$state"
postgres_bin=$(find /usr/lib/postgresql -name initdb -printf '%h\n' | sort -V | tail -n 1)
groups=()

stop() {
  for group in "${groups[@]}"; do kill -- "-$group" 2>/dev/null || true; done
  podman ps --quiet --filter ancestor=localhost/hctr:test --filter ancestor=localhost/hctr:serving |
    xargs -r podman rm --force --time 0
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
trap stop EXIT

install --directory --owner postgres "$state/db"
as_postgres initdb --pgdata "$state/db" --auth trust >/dev/null
echo "host all all all trust" >>"$state/db/pg_hba.conf"
as_postgres pg_ctl --pgdata "$state/db" --log "$state/db/log" --wait start \
  --options "-h $host -k $state/db" >/dev/null
for name in mlflow optuna; do as_postgres createdb --host "$host" "$name"; done
database="postgresql+psycopg://postgres@$host"
export HCTR_STACK_OPTUNA="$database/optuna"

export AWS_ENDPOINT_URL="http://$host:8333" AWS_DEFAULT_REGION=us-east-1
export AWS_ACCESS_KEY_ID=stack AWS_SECRET_ACCESS_KEY=stack-secret AWS_EC2_METADATA_DISABLED=true
mkdir "$state/s3"
start s3 weed server -s3 -dir "$state/s3" -ip "$host" -volume.port 8090 \
  -master.telemetry=false -master.volumeSizeLimitMB 256 -volume.max 0
await s3 "$AWS_ENDPOINT_URL/status"
python -c 'import boto3; boto3.client("s3").create_bucket(Bucket="stack")'

export HCTR_STACK_MLFLOW="http://$host:5000"
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI="" MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
start mlflow mlflow server --host "$host" --port 5000 --workers 1 \
  --backend-store-uri "$database/mlflow" --artifacts-destination s3://stack/mlflow
await mlflow "$HCTR_STACK_MLFLOW/health"

export DOCKER_HOST="unix://$state/podman.sock"
start podman podman system service --time 0 "$DOCKER_HOST"
await podman --unix-socket "$state/podman.sock" http://localhost/_ping

pytest tests/stack "$@"
