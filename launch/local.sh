#!/usr/bin/env bash
# launch/local.sh [-n RANKS] [--restarts N] [flags]
# Sets up an environment, then runs 25 agents on an erdos graph. With --restarts, a job that dies is
# started again from its last checkpoint, at most N times.
set -euo pipefail
# shellcheck source=launch/environment.sh
source "$(dirname "$0")/environment.sh"

ranks=25 restarts=0 out='' continues=''
flags=() launcher=(mpirun)
graph=(--graph erdos)
while (($#)); do
    word=$1
    case $word in
        -n | --restarts | --out | --on-failure)
            (($# > 1)) || fail "$word needs a value"
            word=$word=$2
            shift
            ;;
    esac
    case $word in
        -n=*) ranks=${word#*=} ;;
        --restarts=*) restarts=${word#*=} ;;
        *) flags+=("$word") ;;
    esac
    case $word in
        --out=*) out=${word#*=} ;;
        --on-failure=continue) continues=yes ;;
        --config | --config=*) graph=() ;; # The file chooses the graph.
    esac
    shift
done
[[ $ranks =~ ^[1-9][0-9]*$ ]] || fail "-n needs a number of ranks"
[[ $restarts =~ ^(0|[1-9][0-9]*)$ ]] || fail "--restarts needs a number"

use_environment ""
if [[ $continues && $(mpirun --version) =~ Open\ MPI\)\ ([0-9]+) ]] && ((BASH_REMATCH[1] >= 5)); then
    launcher+=(--with-ft ulfm)
fi
job=("${launcher[@]}" -n "$ranks" python -m monode_mpi.run ${graph[@]+"${graph[@]}"})
[[ $continues ]] || ((restarts)) || exec "${job[@]}" ${flags[@]+"${flags[@]}"}

if [[ ! $out ]]; then
    out=results/$(date +%Y%m%d-%H%M%S)-$$
    flags+=("--out=$out")
fi
for ((attempt = 0; ; attempt++)); do
    "${job[@]}" "${flags[@]}" &
    pid=$!
    trap 'kill -USR1 $pid' USR1
    trap 'kill $pid; exit 130' INT TERM
    while status=0 && wait $pid || status=$?; kill -0 $pid 2>/dev/null; do :; done
    # A fault-tolerant mpirun gives 0 even if every rank died, so only a result counts.
    [[ -e $out/summary.json && ! -e $out/unfinished.json && $status != 2 ]] && exit 0
    [[ $status == 2 || $status == 75 ]] && exit "$status"
    if ((attempt == restarts)); then
        echo "error: the job ended without a result in $out" >&2
        exit 1
    fi
    echo "the job died; restart $((attempt + 1)) of $restarts" >&2
    for place in "${!flags[@]}"; do
        [[ ${flags[place]} != --overwrite ]] || unset 'flags[place]'
    done
    flags+=(--resume)
done
