#!/usr/bin/env bash
# One run of a sweep for each array task. With the indices that `sweep FILE.toml --list` shows:
#   sbatch --array=0-14 --ntasks=50 launch/slurm-array.sbatch FILE.toml [flags]
# --ntasks must cover the largest run. Set MONODE_SRUN_MPI=pmix for Open MPI.
#SBATCH --job-name=monode-sweep
#SBATCH --ntasks=50
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=USR1@120
set -uo pipefail

python -m monode_mpi.sweep "$@" --index "$SLURM_ARRAY_TASK_ID" \
    --launcher "srun --mpi=${MONODE_SRUN_MPI:-pmi2} --kill-on-bad-exit=0 --wait=30 -n {agents}"
status=$?

if ((status == 75)); then
    exec scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
