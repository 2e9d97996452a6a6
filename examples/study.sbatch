#!/bin/bash
#SBATCH --job-name=popspde-study
#SBATCH --array=1-8
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --output=study-%A_%a.log
#
# One shard of a study for each task of the array. With popspde on the PATH:
#
#   job=$(sbatch --parsable examples/study.sbatch examples/study_paper.toml paper)
#   sbatch --dependency=afterany:$job --wrap "popspde merge paper --out paper"
#
# Submit it again to finish whatever a time limit or a lost node left undone.
set -euo pipefail

settings=${1:?Give the settings file and the output folder}
out=${2:?Give the output folder after the settings file}

# To resubmit a few tasks only, keep the number of shards: SHARDS=8 sbatch --array=3,5 ...
shards=${SHARDS:-$SLURM_ARRAY_TASK_COUNT}

popspde study --settings "$settings" --shard "$SLURM_ARRAY_TASK_ID/$shards" --out "$out"
