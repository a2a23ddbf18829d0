"""Run workers as SLURM jobs, around a scheduler in the driver.

This module puts the parts together: the scheduler, a folder with the run's credentials, the jobs'
supervision, and the clean-up. The work starts with the first job that runs.
"""

import contextlib
import secrets
from collections.abc import Callable, Iterator
from typing import Any

from distributed import Client, Security

from .._workers import Settings, SettingsError, Watchdog, new_credentials, own_scheduler
from . import commands as slurm
from .cleanup import cleaned_up
from .jobs import Jobs
from .listening import listening_options
from .resources import Resources
from .script import RunFiles, fixed_options, render

#: Reasons for a job to wait that may mean that no node can ever run it.
_UNFIT = {"BadConstraints", "PartitionConfig"}


@contextlib.contextmanager
def slurm_cluster(
    settings: Settings, notify: Callable[[str], None]
) -> Iterator[tuple[Client, Watchdog]]:
    """Keep ``settings.workers`` jobs in the queue. Yields before any job runs."""
    slurm.require_commands()
    files = RunFiles.locate(settings, f"cachesweep-{secrets.token_hex(6)}")
    security = new_credentials()
    count, queue = settings.worker_count(), slurm.JobQueue(files.name)

    def submit(worker: str, *options: str) -> str:
        script = render(settings, files, address, worker)
        arguments = [*Resources(settings).arguments, *fixed_options(files, worker), *options]
        return queue.submit(script, *arguments)

    with contextlib.ExitStack() as stack:
        scheduler, client = stack.enter_context(
            own_scheduler(settings.dashboard, notify, security, **listening_options(settings))
        )
        address = "tls://" + (scheduler.contact_address or scheduler.address).rpartition("://")[2]
        jobs = Jobs(queue, count, submit, files.log, notify)
        client.sync(_plug_in, scheduler, jobs)
        try:
            stack.enter_context(cleaned_up(queue, files.folder, files.log_folder, notify))
            _write_credentials(files, security)
            stack.enter_context(jobs)
            # sbatch accepts a job that fits no node. With --test-only it refuses that job, but also
            # a good job while the nodes are drained. So --test-only runs only if the queued job
            # gives a reason to suspect the request.
            if _is_unfit(queue):
                submit("worker-0", "--test-only")
        except slurm.CommandError as error:
            asked = " ".join(Resources(settings).arguments)
            raise SettingsError(
                f"SLURM rejects the job: {error}. It asks for {asked}. --threads and "
                "--memory-limit set a job's size"
            ) from None
        notify(f"Submitting {count} SLURM job(s) named {files.name}; the scheduler is {address}")
        yield client, jobs


async def _plug_in(scheduler: Any, jobs: Jobs) -> None:
    """Have the scheduler tell `jobs` of each worker. This must run on the scheduler's loop."""
    scheduler.add_plugin(jobs)


def _is_unfit(queue: slurm.JobQueue) -> bool:
    """Tell whether a job waits for a reason which suggests that it fits no node."""
    with contextlib.suppress(slurm.CommandError):
        return any(status.reason in _UNFIT for status in queue.statuses().values())
    return False


def _write_credentials(files: RunFiles, security: Security) -> None:
    tls = security.get_tls_config_for_role("worker")
    try:
        files.folder.mkdir(mode=0o700)
        for path, text in (files.certificate, tls["cert"]), (files.key, tls["key"]):
            path.touch(mode=0o600)
            path.write_text(text)
        files.log_folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingsError(
            f"cannot create {error.filename} for the jobs ({error.strerror}); "
            "shared_folder and log_folder say where their files go"
        ) from None
