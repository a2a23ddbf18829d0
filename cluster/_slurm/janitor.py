"""Cancels a run's SLURM jobs and removes its credentials, even if the driver is killed outright.

Run as a program, this module waits for the end of its standard input, which the kernel closes
when the driver dies, and then cleans up in the driver's place.
"""

import contextlib
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from . import commands as slurm

_DRAIN_SECONDS = 5.0


@contextlib.contextmanager
def cleaned_up(name: str, folder: Path, notify: Callable[[str], None]) -> Iterator[None]:
    """Let neither the jobs of this name nor ``folder`` outlive the block, or this process."""
    janitor = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, name, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of reach of Ctrl-C and of a closing terminal
    )
    try:
        yield
    finally:
        with janitor:  # which takes over, should a second Ctrl-C cut this short
            try:
                _clean_up(name, folder)
            except slurm.CommandError as error:
                notify(f"Jobs may be left ({error}); end them with: scancel --name={name}")
            janitor.kill()


def _clean_up(name: str, folder: Path) -> None:
    try:
        slurm.cancel(name)
        deadline, pause = time.monotonic() + _DRAIN_SECONDS, 0.1
        while time.monotonic() < deadline and not all(
            status.ended for status in slurm.statuses(name).values()
        ):
            time.sleep(pause)
            pause *= 1.5
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read()
    _clean_up(sys.argv[1], Path(sys.argv[2]))
