#!/usr/bin/env bash
# Runs a dataset on a one-node Slurm cluster, and exports it to out/. It is for namespaces of its own,
# whose only network is loopback and whose processes end with it.
# Usage: one_node_slurm.sh BATCH_SCRIPT SUBMIT_ARGUMENT...
set -euxo pipefail
ip link set lo up
ip address add 127.0.0.2/8 dev lo

mkdir slurm
cat >slurm/slurm.conf <<EOF
ClusterName=test
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$PWD/slurm/munge
SlurmUser=root
StateSaveLocation=$PWD/slurm
SlurmdSpoolDir=$PWD/slurm
SlurmctldPidFile=$PWD/slurm/controller.pid
SlurmdPidFile=$PWD/slurm/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=all Nodes=ALL Default=YES
EOF
export SLURM_CONF=$PWD/slurm/slurm.conf
mungekey --keyfile=slurm/key
munged --force --key-file="$PWD/slurm/key" --socket="$PWD/slurm/munge" --pid-file="$PWD/slurm/munge.pid" \
    --log-file="$PWD/slurm/munge.log" --seed-file="$PWD/slurm/seed"
slurmctld -D &
slurmd -D &
triplet serve &

export TRIPLET_SERVER=http://127.0.0.1:50051 TRIPLET_EXIT_WHEN_IDLE=10
triplet submit "${@:2}"
sbatch --wait --array=1-2 --cpus-per-task=1 "$1"
triplet export -o out
