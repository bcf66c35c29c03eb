#!/usr/bin/env bash
# Dual averaging on three hosts whose links carry 100 Mbit/s. Needs root and iproute2.
set -euo pipefail
PER_HOST=1 RATE=100mbit
# shellcheck source=tests/system/hosts.sh
source "$(dirname "$0")/../tests/system/hosts.sh"

for flags in "" "--precision float32" "--compress 200"; do
    # shellcheck disable=SC2086
    across -m monode_mpi.run --algorithm dual-averaging --finish none --dimension 60000 --horizon 60 \
        --evaluate local --out out --overwrite $flags >/dev/null 2>&1
    echo "${flags:-dense}: $(grep '"learning_seconds"' out/summary.json)"
done
