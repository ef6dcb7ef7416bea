#!/usr/bin/env bash
# Lints and renders the chart with Helm, and checks the result and the compose file against their schemas.
set -euo pipefail
cd "$(dirname "$0")/../.."

helm=$(bash deploy/helm/find-helm.sh)
chart=deploy/helm/billhook
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

tools=${XDG_CACHE_HOME:-$HOME/.cache}/billhook/schema-tools
if ! python3 -m venv "$tools" 2>/dev/null; then
  apt-get update -qq && apt-get install -y -qq python3-venv
  python3 -m venv "$tools"
fi
"$tools/bin/pip" install --quiet --disable-pip-version-check kubernetes-validate==1.37.0 check-jsonschema==0.40.0

for values in "$chart"/ci/*-values.yaml; do
  "$helm" lint --strict --quiet "$chart" --values "$values"
  "$helm" template billhook "$chart" --values "$values" >"$work/$(basename "$values")"
done
"$tools/bin/kubernetes-validate" --strict --quiet "$work"/*-values.yaml
"$tools/bin/check-jsonschema" --builtin-schema vendor.compose-spec docker-compose.yml

# A validator that does not know a kind or a version passes it with a warning. These show that both are looking.
sed 's/readinessProbe:/readynessProbe:/' "$work/minimal-values.yaml" >"$work/misspelt.yaml"
sed 's/healthcheck:/healthchek:/' docker-compose.yml >"$work/compose.yaml"
if "$tools/bin/kubernetes-validate" --strict "$work/misspelt.yaml" >/dev/null ||
  "$tools/bin/check-jsonschema" --builtin-schema vendor.compose-spec "$work/compose.yaml" >/dev/null; then
  echo 'A validator passed a misspelt field.' >&2
  exit 1
fi
echo 'The chart and the compose file fit their schemas.'
