#!/usr/bin/env bash
# launch/test.sh [pytest flags]: sets up an environment, then runs all tests, multi-rank ones too.
set -euo pipefail
# shellcheck source=launch/environment.sh
source "$(dirname "$0")/environment.sh"

use_environment test
cd "$root"
exec python -m pytest "$@"
