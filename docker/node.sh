#!/usr/bin/env bash
# One host of compose.yaml. All hosts share ~/.ssh, a volume; no key is ever part of the image.
#   node.sh keys               make the keys, once
#   node.sh worker             serve SSH on port 2222, without root
#   node.sh head COMMAND...    wait for the hosts in WORKERS, then run the command
set -euo pipefail
keys=$HOME/.ssh

case ${1:-} in
    keys)
        for key in id_ed25519 host_key; do
            [[ -f $keys/$key ]] || ssh-keygen -q -t ed25519 -N "" -f "$keys/$key"
        done
        cp "$keys/id_ed25519.pub" "$keys/authorized_keys"
        echo "[*]:2222 $(cat "$keys/host_key.pub")" >"$keys/known_hosts"
        printf 'Port 2222\nBatchMode yes\n' >"$keys/config"
        ;;
    worker)
        exec /usr/sbin/sshd -D -e -f /dev/null -p 2222 -h "$keys/host_key" \
            -o PidFile=none -o PasswordAuthentication=no -o KbdInteractiveAuthentication=no
        ;;
    head)
        shift
        for worker in ${WORKERS:?}; do
            ssh -o ConnectionAttempts=30 "$worker" true
        done
        exec "$@"
        ;;
    *)
        echo "usage: node.sh keys | worker | head COMMAND..." >&2
        exit 2
        ;;
esac
