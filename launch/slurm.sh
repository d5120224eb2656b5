#!/bin/bash
#SBATCH --ntasks=34 --cpus-per-task=1 --mem-per-cpu=2G --time=04:00:00
# Train on a SLURM cluster:  sbatch launch/slurm.sh WORKDIR [flags of `rlhh train`]
# Task 0 is the trainer, task 1 is Dask's scheduler, and the others are workers, wherever SLURM places them.
# WORKDIR must be on a file system that all nodes share. Submitting the same line again resumes the run.
# The scheduler takes a free port on its node's host name, or on SCHEDULER_HOST if that is set.
set -euo pipefail

run_task() {
    local workdir=$1 file=$2
    shift 2
    if ((SLURM_PROCID == 1)); then
        exec dask scheduler --host "${SCHEDULER_HOST:-$(hostname)}" --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 \
            --scheduler-file "$file"
    fi
    until [[ -s $file ]]; do
        ((SECONDS < 300)) || { echo "the scheduler has not written $file" >&2; return 1; }
        sleep 1
    done
    if ((SLURM_PROCID > 1)); then
        exec dask worker --scheduler-file "$file" --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
    fi
    local status=0
    rlhh train --workdir="$workdir" --scheduler="$file" --lookahead=64 "$@" || status=$?
    python -c 'import sys, distributed; distributed.Client(scheduler_file=sys.argv[1]).shutdown()' "$file" || true
    return $status
}

if (($# < 1 || SLURM_NTASKS < 3)); then
    echo "usage: sbatch --ntasks=N launch/slurm.sh WORKDIR [flags of rlhh train], with N at least 3" >&2
    exit 2
fi
mkdir -p "$1"
file=$(realpath "$1")/scheduler-$SLURM_JOB_ID.json
rm -f "$file" # A job that is requeued keeps its number.
trap 'rm -f "$file"' EXIT

# Only the first node has this script, so the tasks get the function as text. A lost worker does not end the others.
srun --kill-on-bad-exit=0 --wait=0 bash -c "$(declare -f run_task)"'; run_task "$@"' slurm.sh "$1" "$file" "${@:2}"
