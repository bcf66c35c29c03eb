#!/usr/bin/env bash
# launch/local.sh [-n RANKS] [flags]: sets up an environment, then runs 25 agents on an erdos graph.
set -euo pipefail
# shellcheck source=launch/environment.sh
source "$(dirname "$0")/environment.sh"

ranks=25
flags=()
graph=(--graph erdos)
while (($#)); do
    case $1 in
        -n)
            [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || fail "-n needs a number of ranks"
            ranks=$2
            shift
            ;;
        --config | --config=*) # The file chooses the graph.
            graph=()
            flags+=("$1")
            ;;
        *) flags+=("$1") ;;
    esac
    shift
done

use_environment ""
exec mpirun -n "$ranks" python -m monode_mpi.run ${graph[@]+"${graph[@]}"} ${flags[@]+"${flags[@]}"}
