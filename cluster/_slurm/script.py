"""A SLURM worker's batch script: the settings on top of the user's jobqueue configuration."""

import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import dask.config

from .._workers import LOOPBACK, PRIVATE_HTTP, Settings, SettingsError, one_line

# Importing dask-jobqueue would make Ctrl-C exit with status 0, and fail off the main thread.
with mock.patch("signal.signal"):
    from dask_jobqueue.slurm import SLURMJob

_DEFAULT_MEMORY = "2GiB"
# Workers keep no results, so there is nothing to spill, and a paused one would never resume.
_NEVER_PAUSE = [
    f"export DASK_DISTRIBUTED__WORKER__MEMORY__{action}=False"
    for action in ("TARGET", "SPILL", "PAUSE")
]


def configured(key: str) -> Any:
    """A value of the user's ``jobqueue.slurm`` configuration, or None."""
    return dask.config.get(f"jobqueue.slurm.{key}", None)


@dataclass(frozen=True)
class RunFiles:
    """What one run keeps on the file system that it shares with its jobs."""

    name: str  # of all its jobs
    folder: Path  # private, and removed afterwards
    log_folder: Path

    @classmethod
    def locate(cls, settings: Settings, name: str) -> "RunFiles":
        shared = settings.shared_folder or _configured_path("shared-temp-directory") or Path.cwd()
        folder = shared / f".{name}"
        return cls(name, folder, settings.log_folder or _configured_path("log-directory") or folder)

    @property
    def certificate(self) -> Path:
        return self.folder / "certificate.pem"

    @property
    def key(self) -> Path:
        return self.folder / "key.pem"

    def log(self, worker: str) -> Path:
        return self.log_folder / f"{self.name}-{worker}.log"


def job_script(settings: Settings) -> str:
    """The script of a worker job, with capitals for what only a real run knows."""
    files = RunFiles.locate(settings, "cachesweep-RUN")
    return render(settings, files, "tls://HOST:PORT", "worker-1")


def render(settings: Settings, files: RunFiles, scheduler: str, worker: str) -> str:
    """The script of the job that runs the worker of this name."""
    # dask-jobqueue pastes its arguments into the script as they are, so all quoting is done here.
    partition = _directive_word(settings.partition or configured("queue"))
    account = _directive_word(settings.account or configured("account"))
    interface = settings.interface or configured("interface")
    log = _directive_word(_literal_file_name(files.log(worker)))
    worker_args = [
        *("--tls-ca-file", files.certificate, "--tls-cert", files.certificate),
        *("--tls-key", files.key, "--no-dashboard", "--dashboard-address", PRIVATE_HTTP),
    ]
    if not interface and scheduler.startswith("tls://127."):
        worker_args += ["--host", LOOPBACK]  # the whole cluster is on one machine
    try:
        with dask.config.set({"jobqueue.slurm.log-directory": None}):  # it would be created
            job = SLURMJob(
                scheduler=shlex.quote(scheduler),
                name=worker,
                job_name=files.name,
                queue=partition,
                account=account,
                walltime=settings.walltime,
                cores=settings.worker_threads(),
                processes=1,
                memory=settings.memory_limit or configured("memory") or _DEFAULT_MEMORY,
                interface=interface and shlex.quote(interface),
                protocol="tls",
                python=configured("python") or shlex.quote(sys.executable),
                job_extra_directives=[
                    *(configured("job-extra-directives") or ()),
                    *settings.directives,
                    *("--no-requeue", f"--output={log}", f"--error={log}"),
                ],
                job_script_prologue=[
                    *(configured("job-script-prologue") or ()),
                    *settings.prologue,
                    *_NEVER_PAUSE,
                ],
                worker_extra_args=[
                    *(configured("worker-extra-args") or ()),
                    *(shlex.quote(str(arg)) for arg in worker_args),
                ],
            )
    except (TypeError, ValueError) as error:
        raise SettingsError(f"the jobqueue configuration is wrong: {one_line(error)}") from error
    return job.job_script()


def _configured_path(key: str) -> Path | None:
    text = configured(key)
    return Path(os.path.expandvars(text)).expanduser().absolute() if text else None


def _directive_word(value: object) -> str | None:
    """Quote for an ``#SBATCH`` line: as for a shell, but a backslash escapes inside quotes too."""
    if value is None:
        return None
    if not (text := str(value)).isprintable():
        raise SettingsError(f"{text!r} has a control character, which #SBATCH lines cannot hold")
    return shlex.quote(text.replace("\\", "\\\\"))


def _literal_file_name(path: Path) -> str:
    """Escape SLURM's file name patterns. One backslash anywhere turns all of them off."""
    text = str(path)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")
