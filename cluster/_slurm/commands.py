"""SLURM's three commands. All jobs of a run share one name, and are listed and cancelled by it."""

import os
import shutil
import subprocess
from typing import NamedTuple

from .._workers import ClusterError, SettingsError

_COMMAND_SECONDS = 120
_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}
# Users set these for their own work. They would hide our jobs, or override our directives.
_MEDDLING_VARIABLES = ("SQUEUE_", "SCANCEL_", "SBATCH_OUTPUT", "SBATCH_ERROR", "SBATCH_WAIT")


class CommandError(ClusterError):
    """A SLURM command failed. The message holds what it printed."""


class JobStatus(NamedTuple):
    state: str
    reason: str

    @property
    def ended(self) -> bool:
        return self.state in _ENDED


def require_commands() -> None:
    for command in ("sbatch", "squeue", "scancel"):
        if shutil.which(command) is None:
            raise SettingsError(f"{command} is not on the PATH: is this a SLURM login node?")


def submit(name: str, script: str, *options: str) -> str:
    """Submit a job, and return its id."""
    output = _call("sbatch", "--parsable", f"--job-name={name}", *options, stdin=script)
    return output.strip().rpartition("\n")[2].partition(";")[0]


def statuses(name: str) -> dict[str, JobStatus]:
    """The jobs of this name by id, with those that ended in the last few minutes."""
    output = _call("squeue", *_ours(name), "-h", "--all", "--states=all", "--format=%i|%T|%r")
    rows = (line.split("|", 2) for line in output.splitlines() if line.count("|") >= 2)
    return {job_id: JobStatus(state, reason) for job_id, state, reason in rows}


def cancel(name: str) -> None:
    _call("scancel", *_ours(name))


def _ours(name: str) -> tuple[str, str]:
    return f"--user={os.getuid()}", f"--name={name}"


def _call(*command: str, stdin: str = "") -> str:
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_MEDDLING_VARIABLES)}
    try:
        done = subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=_COMMAND_SECONDS,
            start_new_session=True,  # Ctrl-C must not leave it open whether a job was submitted
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CommandError(f"{command[0]}: {error}") from error
    if done.returncode:
        said = "; ".join(filter(None, map(str.strip, done.stderr.splitlines())))
        raise CommandError(said or f"{command[0]} exited with status {done.returncode}")
    return done.stdout
