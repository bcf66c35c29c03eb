#!/usr/bin/env bash
# launch/test.sh [pytest flags]: sets up an environment, then runs all tests, multi-rank ones too.
set -euo pipefail
# shellcheck source=launch/environment.sh
source "$(dirname "$0")/environment.sh"

use_environment test
cd "$root"
# As on real ranks. With several tests at a time, more threads would only wait for each other.
export OMP_NUM_THREADS=1
# Many tests mostly wait, so three run at a time. `-n 0` runs them one by one.
exec python -m pytest -n 3 --dist worksteal "$@"
