#!/usr/bin/env bash
# Installs the tarball and a git URL of the repository, each in an empty folder, and runs the demo there.
# The git URL gives the last commit, without any changes that are not committed.
set -euo pipefail
cd "$(dirname "$0")/../.."
repository=$PWD

work=$(mktemp -d)
server=
trap '[ -z "$server" ] || { kill "$server" && wait "$server"; } || true; rm -rf "$work"' EXIT
# The developer's own settings might name real servers.
unset "${!BILLHOOK_@}" "${!KAFKA_@}" "${!OTEL_@}" DATABASE_URL SMTP_URL
export npm_config_prefer_offline=true npm_config_audit=false npm_config_fund=false npm_config_loglevel=error

fail() {
  echo "$(basename "$PWD"): $1" >&2
  [ ! -f demo.log ] || cat demo.log >&2
  exit 1
}

check_contents() {
  local package=node_modules/billhook file
  for file in dist/dashboard/index.html dist/sdk/index.d.ts libs/contracts/proto/billhook/v1/publisher.proto; do
    [ -f "$package/$file" ] || fail "the package lacks $file."
  done
  for file in $(sed -n 's/^import "\(billhook.*\)";/\1/p' "$package"/libs/contracts/proto/billhook/v1/*.proto); do
    [ -f "$package/libs/contracts/proto/$file" ] || fail "the package lacks $file, which another .proto file imports."
  done
  for file in dist/tools apps tools ../esbuild; do
    [ ! -e "$package/$file" ] || fail "the install has $file, which is only for development."
  done
  node -e 'require("billhook/sdk"); import("billhook/sdk")' || fail 'the SDK does not load.'
}

check_demo() {
  BILLHOOK_PORT=0 node_modules/.bin/billhook start --demo >demo.log 2>&1 &
  server=$!
  local deadline=$((SECONDS + 240))
  until grep -qs 'Demo done' demo.log; do
    kill -0 "$server" && [ $SECONDS -lt $deadline ] && ! grep -qs 'demo failed' demo.log || fail 'the demo did not finish.'
    sleep 0.5
  done
  ! grep -q 'signature WRONG' demo.log || fail 'a signature was wrong.'

  node --input-type=module - "$(sed -n 's/^Billhook is ready at //p' demo.log)" <<'SCRIPT' || fail 'the dashboard is not served.'
const page = await fetch(`${process.argv[2]}/dashboard/`);
const [, source] = /<script[^>]* src="([^"]+)"/.exec(await page.text());
const script = await fetch(new URL(source, page.url));
process.exit(script.ok && script.headers.get('content-type').includes('javascript') ? 0 : 1);
SCRIPT

  kill "$server"
  wait "$server" || fail 'it did not stop cleanly.'
  server=
}

check_install() {
  local started=$SECONDS
  mkdir "$work/$1"
  cd "$work/$1"
  npm install --prefix . "$2"
  check_contents
  check_demo
  echo "The install from $1 runs the demo ($((SECONDS - started)) s)."
}

check_sdk() {
  mkdir "$work/sdk"
  cd "$work/sdk"
  npm install --prefix . "$(npm pack --silent "$repository/libs/sdk" | tail -1)"
  [ "$(ls node_modules)" = @billhook ] && [ "$(du -sk node_modules | cut -f1)" -lt 200 ] || fail 'the SDK installs more than itself.'
  [ -f node_modules/@billhook/sdk/dist/index.d.ts ] || fail 'the SDK has no types.'
  node -e 'require("@billhook/sdk").verify.name; import("@billhook/sdk").then(({ Publisher }) => Publisher.name)' ||
    fail 'the SDK does not load.'
}

(check_sdk)
npm pack --silent --pack-destination "$work" >/dev/null
check_install tarball "$work"/billhook-*.tgz
check_install git "git+file://$repository#$(git -C "$repository" rev-parse HEAD)"
