#!/usr/bin/env bash
#SBATCH --job-name=sweep-driver
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@120
#
# Runs the driver itself as a batch job. With cachesweep's environment active:
#
#   sbatch examples/driver.sbatch examples/slurm.toml --out results.zarr
#
# Two minutes before its time is up the driver gets SIGTERM, cancels its workers and keeps what is
# finished. Submit the same command again to go on. Without exec, the signal would stop at the shell.
exec cachesweep run "$@"
