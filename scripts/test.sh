#!/usr/bin/env bash
# Runs the tests; arguments go to pytest. Those that need the paper's data, PostgreSQL or Chromium
# are skipped, with the reason, where it is missing.
# Those marked `slow` are left out; -m "not soak" brings them in, as .ci/run does.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/venv.sh
use_venv .venv dev
export OPENBLAS_NUM_THREADS=1  # The test processes already fill the cores.
exec python -m pytest --numprocesses 3 --dist worksteal -m "not slow" "$@"
