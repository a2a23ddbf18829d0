#!/usr/bin/env bash
# A private one-node SLURM on loopback, for tests. Needs Debian's slurm-wlm and munge.
#
#   scripts/slurm.sh start FOLDER     then: export SLURM_CONF=FOLDER/slurm.conf
#   scripts/slurm.sh stop FOLDER
#
# It shares no port, file or key with a SLURM that the machine may already have.
set -euo pipefail
PATH=$PATH:/usr/sbin

if [[ $# != 2 || ($1 != start && $1 != stop) ]]; then
    echo "usage: $0 start|stop FOLDER" >&2
    exit 2
fi
mkdir -p "$2"
folder=$(realpath "$2")
export SLURM_CONF=$folder/slurm.conf

# Repeat a command until it succeeds, for 20 s at most.
await() {
    local deadline=$((SECONDS + 20))
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.1
    done
}

node_is_idle() { [[ $(sinfo --noheader --partition=debug --format=%t 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader 2>/dev/null) ]]; }
has_exited() { [[ ! -e /proc/$1 ]] || grep -qs '^State:.*zombie' "/proc/$1/status"; }

free_ports() {
    python3 -c '
import socket
servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))'
}

configure() {
    local host controller_port node_port
    host=$(hostname -s)
    read -r controller_port node_port < <(free_ports)
    cat >"$SLURM_CONF" <<EOF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# The node claims four cores whatever the machine has: a driver and its workers all fit.
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
PartitionName=debug Nodes=ALL Default=YES MaxTime=60 State=UP
PartitionName=urgent Nodes=ALL PriorityTier=2 MaxTime=60 State=UP
EOF
}

start() {
    if [[ -e $folder/munged.pid ]]; then
        echo "$folder is in use; stop it first" >&2
        exit 1
    fi
    trap stop EXIT
    mkdir -p "$folder/state" "$folder/spool"
    configure
    mungekey --create --force --keyfile="$folder/munge.key"
    # --force: munged otherwise insists that every user can reach its socket.
    munged --force --origin=127.0.0.1 --socket="$folder/munge.socket" \
        --key-file="$folder/munge.key" --pid-file="$folder/munged.pid" \
        --log-file="$folder/munged.log" --seed-file="$folder/munged.seed"
    slurmctld -c
    slurmd
    if ! await node_is_idle; then
        echo "SLURM did not come up:" >&2
        tail -n 5 "$folder"/*.log >&2
        exit 1
    fi
    trap - EXIT
}

stop() {
    local daemon pid
    if [[ -e $folder/slurmctld.pid ]]; then
        scancel --user="$(id -u)" && await queue_is_empty || true
    fi
    for daemon in slurmd slurmctld munged; do
        pid=$(cat "$folder/$daemon.pid" 2>/dev/null) || continue
        if [[ $(cat "/proc/$pid/comm" 2>/dev/null) == "$daemon" ]]; then
            kill "$pid"
            await has_exited "$pid" || kill -KILL "$pid"
        fi
        rm -f "$folder/$daemon.pid"
    done
}

"$1"
