#!/usr/bin/env bash
# The demo must run outside the checkout, with no extras: from a wheel and from a git URL.
# Both are made from the last commit.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1

check() {
  "${PYTHON:-python3}" -m venv "$1"
  if [ "$1" = wheel ]; then
    git clone --quiet "$repository" clone
    wheel/bin/pip wheel --no-deps --wheel-dir dist ./clone
    rm -rf clone
    set -- wheel dist/*.whl
  fi
  "$1/bin/pip" install -c "$repository/constraints.txt" "$2"
  "$1/bin/ecoroute-sim" demo --from node:0-0 --to node:10-5 --headless --json | grep '^{"arrived": true'
}

check wheel &
wheel=$!
check git "git+file://$repository"
wait "$wheel"
