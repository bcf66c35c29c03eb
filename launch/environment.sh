# shellcheck shell=bash
# Sourced by the other scripts: `use_environment EXTRAS` makes a virtual environment with the
# project in it, if need be, and activates it.
#   MONODE_MPI   system, mpich or openmpi. Default: system if there is an mpirun, else mpich.
#   MONODE_VENV  where the environment goes. Default: .venv-$MONODE_MPI in the checkout.
#   PYTHON       the interpreter to build it from.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
    echo "error: $*" >&2
    exit 2
}

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python python3.14 python3.13 python3.12 python3.11}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    fail "monode-mpi needs Python 3.11 or later; name one in PYTHON"
}

default_mpi() {
    local launcher
    launcher=$(command -v mpirun) || true
    # The MPI wheel of some other environment is of no use to ours.
    if [[ -n $launcher && ! -e $(dirname "$launcher")/../pyvenv.cfg ]] &&
        mpirun --version >/dev/null 2>&1; then
        echo system
    else
        echo mpich
    fi
}

use_environment() {
    local mpi=${MONODE_MPI:-$(default_mpi)} extras=$1 venv python stamp
    case $mpi in
        system) ;;
        mpich | openmpi) extras=${extras:+$extras,}$mpi ;;
        *) fail "MONODE_MPI must be system, mpich or openmpi, not $mpi" ;;
    esac
    venv=${MONODE_VENV:-$root/.venv-$mpi}
    stamp=$venv/installed-$extras
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing into $venv (MPI: $mpi)" >&2
        if [[ ! -x $venv/bin/pip ]]; then
            python=$(find_python) || exit 2
            "$python" -m venv "$venv" || fail "cannot make $venv; on Debian, install python3-venv"
        fi
        "$venv/bin/python" -m pip install --quiet --editable "$root${extras:+[$extras]}"
        cp "$root/pyproject.toml" "$stamp"
    fi
    export PATH=$venv/bin:$PATH
    # Or every rank would compile the package for itself.
    python -m compileall -q "$root/monode_mpi"

    # Open MPI otherwise refuses more ranks than cores, and root, as in a container.
    export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
}
