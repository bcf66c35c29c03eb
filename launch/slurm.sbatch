#!/usr/bin/env bash
# sbatch launch/slurm.sbatch [flags], with the project's environment active.
# Two minutes before the time limit the run writes a checkpoint; the job then requeues itself and
# resumes. Set MONODE_SRUN_MPI=pmix for Open MPI.
#SBATCH --job-name=monode
#SBATCH --ntasks=25
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# Without "B:" the signal goes to the ranks, and not to this shell.
#SBATCH --signal=USR1@120
set -uo pipefail

# Exit status 75 must come back unchanged, so ranks get 30 s to follow the first that leaves.
srun --mpi="${MONODE_SRUN_MPI:-pmi2}" --kill-on-bad-exit=0 --wait=30 \
    python -m monode_mpi.run --out "results/slurm-$SLURM_JOB_ID" --resume "$@"
status=$?

if ((status == 75)); then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
