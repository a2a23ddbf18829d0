"""Call SLURM's commands, and read what they print.

All jobs of a run share one name, and are listed and cancelled by that name. So a job is found even
if the driver died before it learned the job's id.
"""

import math
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterable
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
#: Users set these variables for their own work. Here they would hide the run's jobs, multiply
#: them, or make sbatch wait for them.
_MEDDLING_VARIABLES = ("SQUEUE_", "SCANCEL_", "SINFO_", "SBATCH_ARRAY_INX", "SBATCH_WAIT")
_TIME_LIMIT = re.compile(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)")
_LISTING = ("--noheader", "--all", "--states=all", "--format=%i|%T|%l|%r")


class CommandError(ClusterError):
    """A SLURM command failed. The message holds what it printed."""


class JobStatus(NamedTuple):
    """A row of squeue, in SLURM's words."""

    state: str
    #: The walltime as [[DAYS-]HOURS:]MINUTES:SECONDS, or a word such as UNLIMITED.
    time_limit: str
    reason: str

    @property
    def ended(self) -> bool:
        return self.state in _ENDED

    @property
    def walltime(self) -> float:
        """The time limit in seconds, or infinity if the job has none."""
        if not (limit := _TIME_LIMIT.fullmatch(self.time_limit)):
            return math.inf
        days, hours, minutes, seconds = map(int, limit.groups(default="0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def require_commands() -> None:
    for command in ("sbatch", "squeue", "scancel"):
        if shutil.which(command) is None:
            raise SettingsError(f"{command} is not on the PATH: is this a SLURM login node?")


def node_addresses() -> list[str]:
    """Return the address or the host name of each compute node."""
    return list(dict.fromkeys(_call("sinfo", "--noheader", "--Node", "--format=%o").split()))


class JobQueue:
    """The jobs of one name, on whichever of a site's clusters sbatch has put them.

    ``on_cluster`` is told of each cluster other than the local one, when its first job goes there.
    """

    def __init__(self, name: str, clusters: Iterable[str] = ()) -> None:
        self.name = name
        self.on_cluster: Callable[[str], object] = lambda cluster: None
        self._clusters = list(clusters)

    def submit(self, script: str, *options: str) -> str:
        """Submit a job, and return its id, with its cluster if SLURM names one."""
        output = _call("sbatch", *options, "--parsable", f"--job-name={self.name}", stdin=script)
        last_line = output.strip().rpartition("\n")[2]
        number, _, cluster = last_line.partition(";")
        if cluster and cluster not in self._clusters:
            self._clusters.append(cluster)
            self.on_cluster(cluster)
        return _job_id(number, cluster)

    def statuses(self) -> dict[str, JobStatus]:
        """Return each job's status by its id. SLURM still lists a job shortly after its end."""
        found = {}
        for cluster in self._clusters or [""]:
            output = _call("squeue", *self._ours(cluster), *_LISTING)
            for line in output.splitlines():
                if line.count("|") >= 3:
                    number, state, time_limit, reason = line.split("|", 3)
                    found[_job_id(number, cluster)] = JobStatus(state, time_limit, reason)
        return found

    def cancel(self) -> None:
        for command in self.cancel_commands():
            _call(*command)

    def cancel_commands(self) -> list[list[str]]:
        return [["scancel", *self._ours(cluster)] for cluster in self._clusters or [""]]

    def _ours(self, cluster: str) -> list[str]:
        """Return the options that select the run's jobs. An empty name is the local cluster."""
        where = [f"--clusters={cluster}"] if cluster else []
        return [f"--user={os.getuid()}", f"--name={self.name}", *where]


def _job_id(number: str, cluster: str) -> str:
    return f"{number} on {cluster}" if cluster else number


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
            start_new_session=True,  # Ctrl-C must not kill sbatch halfway through a submission.
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CommandError(f"{command[0]}: {error}") from error
    if done.returncode:
        said = "; ".join(filter(None, map(str.strip, done.stderr.splitlines())))
        raise CommandError(said or f"{command[0]} exited with status {done.returncode}")
    return done.stdout
