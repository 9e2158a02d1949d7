#!/bin/sh
# Usage: with_slurm.sh FOLDER COMMAND...
# Runs a command beside a Slurm of one node. Both are in namespaces of their own, where the only
# network is the loopback, and every process ends with the command. It needs root.
set -eu
if [ $$ != 1 ]; then
    exec unshare --net --uts --pid --fork --kill-child --mount-proc sh "$0" "$@"
fi
state=$1
shift
hostname localhost
ip link set lo up
# The resolver takes a host with 127.0.0.1 alone for one without IPv4.
ip address add 127.0.0.2/8 dev lo

mkdir -p "$state/spool"
head -c 128 /dev/urandom >"$state/key"
chmod 600 "$state/key"
munged --force --key-file="$state/key" --socket="$state/munge" --pid-file="$state/munge.pid" \
    --log-file="$state/munge.log" --seed-file="$state/seed"

export SLURM_CONF="$state/slurm.conf"
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge
StateSaveLocation=$state/spool
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MaxArraySize=5
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=localhost Default=YES State=UP
END
slurmctld
slurmd
timeout 60 sh -c 'until [ "$(sinfo --noheader --format=%t)" = idle ]; do sleep 0.2; done'
"$@"
