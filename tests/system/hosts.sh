# shellcheck shell=bash
# Sourced: makes three network namespaces that reach only each other, and `across ARGUMENTS`, which
# runs Python on PER_HOST ranks in each. RATE limits what each may send. Needs root and iproute2.
# shellcheck source=launch/environment.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../launch/environment.sh"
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
    if [[ ${RATE:-} ]]; then
        tc -n "$prefix-$host" qdisc add dev eth0 root tbf rate "$RATE" burst 32kb latency 400ms
    fi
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
        -launcher ssh -launcher-exec "$work/enter" \
        -hosts "10.77.0.1:$PER_HOST,10.77.0.2:$PER_HOST,10.77.0.3:$PER_HOST" -n $((3 * PER_HOST)) python "$@"
}
