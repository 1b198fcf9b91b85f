#!/usr/bin/env bash
# Replays real prices of 2018-2022 into demo/subset-ssd.db, prints the comparison, writes a report.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/venv.sh
use_venv .venv-demo sample

mkdir -p demo
export SUBSET_SSD_DB=demo/subset-ssd.db SUBSET_SSD_CONFIG=demo/subset-ssd.toml
subset-ssd dataset sample
subset-ssd replay
subset-ssd report --output "$PWD/demo/report.html"
