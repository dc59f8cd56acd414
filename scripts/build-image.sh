#!/usr/bin/env bash
# Builds localhost/hctr:test and :serving with podman. debootstrap makes their base, so no registry
# is needed.
set -euo pipefail
cd "$(dirname "$0")/.."
base=localhost/hctr-base:bookworm

if ! podman image exists "$base"; then
  root=$(mktemp -d)
  trap 'rm -rf "$root"' EXIT
  debootstrap --variant=minbase bookworm "$root"
  # The base trusts what this machine trusts, for networks that inspect TLS.
  mkdir -p "$root/usr/local/share"
  cp -r /usr/local/share/ca-certificates "$root/usr/local/share/"
  tar -C "$root" -c . | podman import --change ENV=PIP_CERT=/etc/ssl/certs/ca-certificates.crt \
    --change ENV=PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin - "$base"
fi

options=(--layers --network host --build-arg "BASE_IMAGE=$base")
# Wheels that pip finds on this machine, such as a CPU-only torch, serve the build too.
if [ -d "${PIP_FIND_LINKS:-}" ]; then
  options+=(--volume "$PIP_FIND_LINKS:/wheels:ro" --build-arg "PIP_OPTIONS=--find-links /wheels")
fi
podman build "${options[@]}" --tag localhost/hctr:test .
podman build "${options[@]}" --target serving --tag localhost/hctr:serving .
