#!/usr/bin/env bash
# Runs one job over TCP across three network namespaces, and checks that it gives the same bytes
# as on one host. Needs root and iproute2.
set -euo pipefail
PER_HOST=2
# shellcheck source=tests/system/hosts.sh
source "$(dirname "$0")/hosts.sh"

flags=(-m monode_mpi.run --graph erdos --horizon 60)
timeout 300 mpirun -n 6 python "${flags[@]}" --out one >/dev/null
across -m monode_mpi.doctor
across "${flags[@]}" --out three >/dev/null
cmp one/decisions.npy three/decisions.npy
cmp one/steps.csv three/steps.csv
for host in 1 2 3; do
    sent=$(ip netns exec "$prefix-$host" cat /sys/class/net/eth0/statistics/tx_bytes)
    echo "host $host sent $sent bytes"
    ((sent > 3000000)) || fail "the vectors did not cross the network"
done
echo passed
