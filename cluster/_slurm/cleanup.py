"""Cancel a run's SLURM jobs and remove its credentials, even if the driver is killed outright.

A killed process cannot clean up. So the driver starts this module as a companion process, which
waits for the end of its standard input. The kernel closes that pipe when the driver dies, and the
companion then cleans up in its place. Until then, the driver writes to the pipe the name of each
SLURM cluster that gets a job, so that the companion knows where to cancel.
"""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from . import commands as slurm

#: How long to wait for cancelled jobs to end, before their folder is removed.
_DRAIN_SECONDS = 5.0


@contextlib.contextmanager
def cleaned_up(
    queue: slurm.JobQueue, folder: Path, log_folder: Path, notify: Callable[[str], None]
) -> Iterator[None]:
    """Let neither the jobs nor ``folder`` outlive the block, or this process.

    If the block fails, the jobs' logs stay, wherever they are.
    """
    companion = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, queue.name, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Neither Ctrl-C nor a closing terminal reaches it.
    )
    queue.on_cluster = lambda cluster: print(cluster, file=companion.stdin, flush=True)
    has_logs_to_keep = False
    try:
        yield
    except Exception:
        has_logs_to_keep = any(log_folder.glob(f"{queue.name}-*.log"))
        raise
    finally:
        with companion:  # The companion takes over if a second Ctrl-C cuts this short.
            try:
                _clean_up(queue, folder, keep_logs=has_logs_to_keep and log_folder == folder)
            except slurm.CommandError as error:
                by_hand = "; ".join(map(shlex.join, queue.cancel_commands()))
                notify(f"Jobs may be left ({error}); end them with: {by_hand}")
            companion.kill()
        if has_logs_to_keep:
            notify(f"The jobs' logs are kept in {log_folder}")


def _clean_up(queue: slurm.JobQueue, folder: Path, *, keep_logs: bool = False) -> None:
    try:
        queue.cancel()
        deadline, pause = time.monotonic() + _DRAIN_SECONDS, 0.1
        while time.monotonic() < deadline:
            if all(status.ended for status in queue.statuses().values()):
                break
            time.sleep(pause)
            pause *= 1.5
    finally:
        if keep_logs:
            for credential in folder.glob("*.pem"):
                credential.unlink()
        else:
            shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    job_name, run_folder = sys.argv[1:]
    clusters = sys.stdin.read().split()  # This returns only when the driver has died.
    _clean_up(slurm.JobQueue(job_name, clusters), Path(run_folder))
