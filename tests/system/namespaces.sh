#!/usr/bin/env bash
# Runs one job over TCP across three network namespaces, and checks that it gives the same bytes
# as on one host. Needs root and iproute2. The namespaces reach only each other.
set -euo pipefail
# shellcheck source=launch/environment.sh
source "$(dirname "$0")/../../launch/environment.sh"
((EUID == 0)) || fail "this needs root"
MONODE_MPI=mpich use_environment ""

work=$(mktemp -d)
cd "$work"
prefix=monode-$$
clean_up() {
    for name in switch 1 2 3; do
        ip netns delete "$prefix-$name" 2>/dev/null || true
    done
    rm -rf "$work"
}
trap clean_up EXIT

ip netns add "$prefix-switch"
ip -n "$prefix-switch" link add bridge0 up type bridge
for host in 1 2 3; do
    ip netns add "$prefix-$host"
    ip -n "$prefix-$host" link add eth0 type veth peer name "port$host" netns "$prefix-switch"
    ip -n "$prefix-switch" link set "port$host" master bridge0 up
    ip -n "$prefix-$host" address add "10.77.0.$host/24" dev eth0
    ip -n "$prefix-$host" link set eth0 up
    ip -n "$prefix-$host" link set lo up
done

# Stands in for ssh: enters the host's namespace, under a host name of its own.
cat >enter <<SCRIPT
#!/usr/bin/env bash
while [[ \$1 == -* ]]; do shift; done
host=\${1##*.}
shift
exec ip netns exec "$prefix-\$host" unshare --uts sh -c "hostname host\$host; \$*"
SCRIPT
chmod +x enter
across() {
    timeout 300 ip netns exec "$prefix-1" env FI_PROVIDER=tcp UCX_TLS=tcp,self mpirun -iface eth0 \
        -launcher ssh -launcher-exec "$work/enter" -hosts 10.77.0.1:2,10.77.0.2:2,10.77.0.3:2 \
        -n 6 python "$@"
}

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
