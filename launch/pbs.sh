#!/usr/bin/env bash
# qsub -v CONFIG=run.toml launch/pbs.sh, from the checkout, with the project's environment active.
# PBS gives no warning before the wall time, so a timer asks for the checkpoint. The script then
# submits itself again. Keep STOP_AFTER, in seconds, a few minutes below the wall time.
# PBS does not tell a job its own qsub options, so put those that the next job needs in a variable:
#   export QSUB_OPTIONS="-q long -A project"; qsub $QSUB_OPTIONS -v CONFIG=run.toml launch/pbs.sh
#PBS -N monode
#PBS -l select=1:ncpus=25:mpiprocs=25
#PBS -l walltime=01:00:00
#PBS -j oe
#PBS -V
set -uo pipefail
cd "$PBS_O_WORKDIR" || exit 2
export CONFIG=${CONFIG:?name a TOML file with qsub -v CONFIG=FILE} OUT=${OUT:-results/pbs-$PBS_JOBID}
export QSUB_OPTIONS=${QSUB_OPTIONS:-}

mpirun -n "$(grep -c . "$PBS_NODEFILE")" \
    python -m monode_mpi.run --config "$CONFIG" --out "$OUT" --resume &
job=$!
while kill -0 "$job" 2>/dev/null && ((SECONDS < ${STOP_AFTER:-3420})); do
    sleep 1
done
# Not a plain kill, which would hit only the shell script that Intel calls mpirun.
python -c "from monode_mpi.mpi.jobs import ask_to_stop; ask_to_stop($job)"
wait "$job"
status=$?

if ((status == 75)); then
    read -ra options <<<"$QSUB_OPTIONS"
    exec qsub ${options[@]+"${options[@]}"} "${SCRIPT:-launch/pbs.sh}"
fi
exit "$status"
