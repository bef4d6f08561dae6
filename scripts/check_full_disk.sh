#!/usr/bin/env bash
# Fills the disk under a run's store in the middle of the run, then frees it and completes the log.
# Needs root, to mount a small disk that only this script sees, and .venv.
set -euo pipefail
if [ -z "${PHIPSI_ISOLATED:-}" ]; then
    PHIPSI_ISOLATED=1 exec unshare --mount "$0"
fi
export PATH="$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH"
work=$(mktemp -d)
trap 'umount "$work/outputs"; rm -rf "$work"' EXIT
cd "$work"
mkdir outputs
mount -t tmpfs -o size=8m tmpfs outputs
cat > model.py <<'PYTHON'
import itertools, os, subprocess
from phipsi.problems import Level, Problem

calls = itertools.count()

def f(x, y):
    if next(calls) == 300 and "FILL" in os.environ:
        subprocess.run("cat /dev/zero > outputs/filler", shell=True, stderr=subprocess.DEVNULL)
    return (y[0] - x[0]) ** 2

problem = Problem(Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]), Level(f, [(0, 4)]))
PYTHON
if FILL=1 phipsi run problem=file problem.path=model.py seed=0 tracking.flush_seconds=0.2 2> errors; then
    echo "FAIL the run did not notice the full disk"
    exit 1
fi
cat errors
grep -q "phipsi resume" errors
if grep -q Traceback errors; then exit 1; fi
rm outputs/filler
run=$(ls outputs/runs)
phipsi resume "$run"
phipsi rerun "$run"
echo "ok   the completed log equals that of an undisturbed run"
