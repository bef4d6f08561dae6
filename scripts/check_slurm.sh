#!/usr/bin/env bash
# Starts a one-node SLURM and an MLflow server, runs a study on them, and stops them.
#
# Needs root, Debian's slurm-wlm, munge and iproute2, and `make lint` or `make test` to have made
# .venv. Everything runs in namespaces of its own, with only a loopback interface, and whose
# processes all end with this script.
set -euo pipefail
if [ -z "${PHIPSI_ISOLATED:-}" ]; then
    PHIPSI_ISOLATED=1 exec unshare --net --uts --pid --fork --kill-child --mount-proc "$0"
fi
export PATH="$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH"
ip link set lo up
ip address add 127.0.0.2/8 dev lo # glibc resolves nothing for SLURM with 127.0.0.1 alone
hostname localhost
work=$(mktemp -d)
started=()
trap 'kill "${started[@]}" 2>/dev/null; wait; rm -rf "$work"' EXIT
cd "$work"
chmod 755 .
mkdir state spool server

head -c 1024 /dev/urandom > munge.key
chmod 600 munge.key
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" 2> munge.log &
started+=($!)

export SLURM_CONF=$work/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=phipsi
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
sleep 1
slurmctld -D 2> slurmctld.log &
started+=($!)
slurmd -D 2> slurmd.log &
started+=($!)

uri=http://127.0.0.1:5000
python - > server.log 2>&1 <<PYTHON &
import os
from phipsi.experiments._ui import server_command

options = "--artifacts-destination", "$work/server/artifacts"
command, environment = server_command("sqlite:///$work/server/mlflow.db", 5000, *options)
os.execve(command[0], command, environment)
PYTHON
started+=($!)

ready() { [ "$(timeout 2 sinfo --noheader --format=%t)" = idle ] && (: > /dev/tcp/127.0.0.1/5000); }
for _ in $(seq 30); do ready 2>/dev/null && break || sleep 1; done
ready || { tail ./*.log; exit 1; }

# One task dies in the middle of a run, which must be resumed by another.
cat > model.py <<'PYTHON'
import os
from phipsi.problems import Level, Problem

def f(x, y):
    if "SLURM_JOB_ID" in os.environ and x[0] > 3 and not os.path.exists("died"):
        open("died", "w").close()
        os._exit(9)
    return (y[0] - x[0]) ** 2

problem = Problem(Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]), Level(f, [(0, 4)]))
PYTHON
cat > grid.yaml <<'YAML'
problems: [tp3, model.py]
factors: {surrogate: [kriging, knn]}
seeds: 3
overrides: leader=trust budget.evaluations=2000
YAML
phipsi study grid.yaml launcher=slurm launcher.runs_per_task=3 launcher.poll_seconds=1 tracking.uri=$uri
test -e died
echo "SLURM ran $(ls outputs/slurm/*_log.out | wc -l) tasks."
rm -r outputs
phipsi study grid.yaml tracking.folder=local
phipsi report grid --uri $uri
diff -r outputs/reports/grid/tables local/reports/grid/tables
echo "ok   the tables from SLURM and the server equal those of a local study"
