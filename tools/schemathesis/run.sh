#!/usr/bin/env bash
# Runs Schemathesis against the OpenAPI documents of a Billhook that it starts: run.sh [api…]
# Schemathesis invents endpoint URLs, so both run in a network namespace that has loopback and nothing else.
set -euo pipefail
cd "$(dirname "$0")/../.."

venv=${SCHEMATHESIS_VENV:-${TMPDIR:-/tmp}/billhook-schemathesis}
[ -x "$venv/bin/python" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet schemathesis==4.32.5
npm run --silent build

as_root=$([ "$(id -u)" -eq 0 ] || echo --map-root-user)
exec unshare --net $as_root sh -c 'ip link set lo up && exec "$@"' sh "$venv/bin/python" -B tools/schemathesis/fuzz.py "$@"
