#!/usr/bin/env bash
# Let a real SLURM job run out of time in the middle of a sweep, and compare the cube with a local
# run's. Takes about three minutes; needs what slurm.sh needs, and cachesweep's environment active.
#
#   scripts/survive_walltime.sh [OBJECTS]     enough of them to keep one core busy for 40 s
set -euo pipefail
scripts=$(dirname "$(realpath "$0")")
objects=${1:-6e9}

folder=$(mktemp -d)
trap '"$scripts/slurm.sh" stop "$folder/slurm"; rm -rf "$folder"' EXIT
cd "$folder"
"$scripts/slurm.sh" start slurm
export SLURM_CONF=$folder/slurm/slurm.conf

# SLURM ends a one-minute job after 60 to 90 s. The first job sleeps through most of its minute.
cat >sweep.toml <<'EOF'
[cluster]
target = "slurm"
walltime = 1
scheduler_interface = "lo"
prologue = ["if mkdir first-job; then sleep 52; fi"]
EOF

cachesweep run sweep.toml --objects "$objects" --out slurm.zarr 2>&1 >/dev/null | tee run.log
if ! grep -q 'ended (TIMEOUT); replacing it' run.log; then
    echo "FAILED: no worker ran out of time; give more objects" >&2
    exit 1
fi
if [[ -n $(squeue --noheader) ]]; then
    echo "FAILED: a job outlived the run" >&2
    exit 1
fi
cachesweep run --objects "$objects" --out local.zarr >/dev/null
python "$scripts/same_cube.py" local.zarr slurm.zarr
