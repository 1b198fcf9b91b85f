#!/usr/bin/env bash
# Replays real prices of 2018-2022 into demo/subset-ssd.db, prints the comparison and writes a report.
# Then it runs a client's account through 2022, and writes the client's page.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/venv.sh
use_venv .venv-demo sample

mkdir -p demo
export SUBSET_SSD_DB=demo/subset-ssd.db SUBSET_SSD_CONFIG=demo/subset-ssd.toml
subset-ssd dataset sample
subset-ssd replay
subset-ssd report --output "$PWD/demo/report.html"

grep -q '^\[accounts.demo]' "$SUBSET_SSD_CONFIG" ||
    printf '\n[accounts.demo]\nstrategy = "subset-scaled"\n' >>"$SUBSET_SSD_CONFIG"
python scripts/demo_custodian.py demo
subset-ssd import positions demo/opening.csv --account demo --replace
subset-ssd import flows demo/flows.csv --account demo --replace
subset-ssd import positions demo/positions.csv --account demo --replace
subset-ssd orders --account demo --withdraw 250000 --flows-only
subset-ssd report --account demo --output "$PWD/demo/client.html"
