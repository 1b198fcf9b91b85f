#!/usr/bin/env bash
# Runs the tests; arguments go to pytest. Those that need the paper's data, PostgreSQL or Chromium
# are skipped, with the reason, where it is missing.
# Those marked `slow` are left out; -m "" brings them in.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/venv.sh
use_venv .venv dev
export OPENBLAS_NUM_THREADS=1  # The test processes already fill the cores.
unset PYTHONDONTWRITEBYTECODE  # Or every process that a test starts compiles the package again.
exec python -m pytest --numprocesses 4 --dist worksteal -m "not slow" "$@"
