#!/usr/bin/env bash
# Runs every webhook call of the Python clients for Invoicetronic and Fakturoid, and of npm's for Fakturoid, against a running Billhook,
# and publishes with a Python client that is generated from the OpenAPI document.
set -euo pipefail
cd "$(dirname "$0")/../.."

checks=tests/system/vendor-sdks
venv=${XDG_CACHE_HOME:-$HOME/.cache}/billhook/vendor-sdks
if ! python3 -m venv "$venv" 2>/dev/null; then
  apt-get update -qq && apt-get install -y -qq python3-venv
  python3 -m venv "$venv"
fi
"$venv/bin/pip" install --quiet --disable-pip-version-check --requirement "$checks/requirements.txt"
npm run --silent build

# The package's imports have no extensions, so Node can load it only from a bundle.
packages=$venv-npm
npm install --silent --ignore-scripts --no-audit --prefix "$packages" @thinkhome-org/fakturoid-typescript-api@0.1.3
NODE_PATH=$packages/node_modules npx esbuild "$checks/fakturoid.mjs" --bundle --platform=node --format=esm \
  --log-level=error --outfile="$packages/fakturoid.mjs"

work=$(mktemp -d)
export BILLHOOK_ADMIN_KEY=admin-key-for-sdk-checks
env -u DATABASE_URL -u KAFKA_BROKERS -u SMTP_URL BILLHOOK_ENV_FILE=/dev/null \
  BILLHOOK_HOST=127.0.0.1 BILLHOOK_PORT=0 BILLHOOK_DATA_DIR="$work/data" BILLHOOK_ALLOW_NETWORKS=127.0.0.1/32 \
  node bin/billhook.js start >"$work/log" 2>&1 &
server=$!
trap 'kill "$server" 2>/dev/null || true; wait "$server" || true; rm -rf "$work"' EXIT

until BILLHOOK_URL=$(grep -so -m1 'ready at http://[0-9.:]*' "$work/log"); do
  if ! kill -0 "$server" 2>/dev/null || ((SECONDS > 900)); then
    cat "$work/log"
    echo "Billhook did not start." >&2
    exit 1
  fi
  sleep 0.2
done
export BILLHOOK_URL=${BILLHOOK_URL#ready at }

NO_PROXY=127.0.0.1 no_proxy=127.0.0.1 "$venv/bin/python" -B -m unittest discover --verbose --start-directory "$checks"
node "$packages/fakturoid.mjs"
