#!/usr/bin/env bash
# Runs the scripts in launch/ under a private one-node Slurm on 127.0.0.1, through the time-limit
# signal, the requeue and the resume. Needs root, about three minutes, and Debian's packages
# slurmctld, slurmd, slurm-client and munge.
set -euo pipefail
# shellcheck source=launch/environment.sh
source "$(dirname "$0")/../../launch/environment.sh"
((EUID == 0)) || fail "this needs root"
command -v slurmctld slurmd munged >/dev/null || fail "install slurmctld slurmd slurm-client munge"
MONODE_MPI=mpich use_environment ""

work=$(mktemp -d)
chmod 755 "$work"
cd "$work"
daemons=()
clean_up() {
    scancel --user root --partition test 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$work"
}
export SLURM_CONF=$work/slurm.conf
trap clean_up EXIT

mkdir state spool
cat >slurm.conf <<CONF
ClusterName=monode
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=root
AuthInfo=socket=$work/munge.socket,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SchedulerParameters=sched_interval=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8
PartitionName=test Nodes=localhost Default=YES State=UP
CONF

await() {
    for _ in $(seq 400); do
        "$@" && return
        sleep 1
    done
    tail ./*.log ./*.out >&2
    fail "timed out on: $*"
}
node_is_idle() { [[ $(sinfo -h -o %t 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue -h) ]]; }

(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --force --socket munge.socket --key-file munge.key \
    --pid-file munge.pid --seed-file munge.seed >munged.log 2>&1 &
daemons+=($!)
await test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D -N localhost >slurmd.log 2>&1 &
daemons+=($!)
await node_is_idle

echo "1. srun without MPI support is refused"
status=0
srun --mpi=none -n 3 python -m monode_mpi.run 2>mismatch.log || status=$?
((status == 2)) || fail "expected status 2, not $status"
grep "do not match" mismatch.log

echo "2. signal, requeue and resume"
flags=(--graph erdos --dimension 300 --horizon 1000)
mpirun -n 4 python -m monode_mpi.run "${flags[@]}" --out whole >whole.log 2>&1
# The straggler stretches the run to 70 s, and the signal comes within the first minute.
job=$(sbatch --parsable --ntasks 4 --time 2 --signal USR1@70 "$root/launch/slurm.sbatch" \
    "${flags[@]}" --straggler 0 --straggler-delay 0.07)
await queue_is_empty
grep "stopped after step" "slurm-$job.out"
grep "resuming after step" "slurm-$job.out"
scontrol show job "$job" | grep -Eo "JobState=COMPLETED|Restarts=[1-9]"
cmp whole/decisions.npy "results/slurm-$job/decisions.npy"
cmp whole/steps.csv "results/slurm-$job/steps.csv"

echo "3. a sweep as a job array"
sbatch --array 0-3 --ntasks 3 "$root/launch/slurm-array.sbatch" "$root/configs/quick.toml"
await queue_is_empty
(($(grep -c finished results/quick/results.csv) == 4)) || fail "the array left runs unfinished"
echo passed
