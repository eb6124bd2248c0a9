#!/bin/sh
# Workers that give their nodes back when the work is done. docs/cluster.md gives the steps.
#SBATCH --job-name=triplet
#SBATCH --array=1-20
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=24:00:00
#SBATCH --signal=B:TERM@180
#SBATCH --output=triplet-%A-%a.log

: "${TRIPLET_SERVER:?export the address of the coordinator}"
# The wait must outlast the pause between two stages, or only the last busy worker would be left.
exec triplet worker --threads "${SLURM_CPUS_PER_TASK:-1}" --exit-when-idle "${TRIPLET_EXIT_WHEN_IDLE:-600}"
