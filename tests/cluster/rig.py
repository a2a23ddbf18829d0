"""Real schedulers, workers and drivers as processes on loopback, and ways to wait for them."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

from cachesweep.cluster import Settings
from tests.places import ROOT

PATIENCE = 90  # seconds; only a test that is failing anyway waits this long

_ON_LOOPBACK = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
_WITHOUT_CACHESWEEP = "import sys; sys.modules['cachesweep'] = None"


def wait_until(condition, step=lambda: time.sleep(0.05)):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        step()
    return value


def drain(pool):
    """Collect until nothing is in flight; the results by tag."""
    results = []
    wait_until(lambda: not pool.busy, lambda: results.extend(pool.collect()))
    assert len(results) == len(dict(results)), "a task was delivered twice"
    return dict(results)


def on_slurm(**settings):
    return Settings(target="slurm", scheduler_interface="lo", **settings)


def listening_hosts(*pids):
    """The addresses on which these processes and their descendants accept connections."""
    roots = [psutil.Process(pid) for pid in pids]
    hosts = set()
    for process in roots + [child for root in roots for child in root.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            sockets = process.net_connections("tcp")
            hosts |= {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"}
    return hosts


def has_exited(process: psutil.Process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def python(*args, **options):
    """A Python process in a process group of its own, which does not outlive the block."""
    command = [sys.executable, *map(str, args)]
    with subprocess.Popen(command, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def clone(folder, edited=True):
    """A copy of the source, which Python would import from ``folder``."""
    for package in ("cluster", "solver", "storage", "sweep"):
        unwanted = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, folder / "cachesweep" / package, ignore=unwanted)
    if edited:
        edit(folder / "cachesweep" / "solver" / "__init__.py")
    return folder


def edit(module):
    module.write_text(f"{module.read_text()}EDITED = True\n")


def plant_traps(folder):
    """Fill a folder with what a worker must not import."""
    for module in ("random", "pickle", "socket"):
        (folder / f"{module}.py").write_text("1 / 0")
    return clone(folder)


class DaskCluster(contextlib.ExitStack):
    """A cluster as a user would start it. Its scheduler cannot import cachesweep."""

    def __init__(self, folder, *tls_options):
        super().__init__()
        self.folder = folder
        self.file = folder / "scheduler.json"
        self._options = [*_ON_LOOPBACK, f"--scheduler-file={self.file}", *tls_options]

    def __enter__(self):
        self.scheduler = self._start("scheduler", _WITHOUT_CACHESWEEP, "--port=0")
        return self

    @property
    def address(self):
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        return json.loads(self.file.read_text())["address"]

    def add_worker(self, version="same", cwd=None):
        """Start a worker with the "same" cachesweep, with None, or with that version."""
        setup = _WITHOUT_CACHESWEEP if version is None else "pass"
        if version not in ("same", None):
            metadata = self.folder / "site" / f"cachesweep-{version}.dist-info" / "METADATA"
            metadata.parent.mkdir(parents=True)
            metadata.write_text(f"Name: cachesweep\nVersion: {version}\n")
            setup = f"import sys; sys.path.insert(0, {str(self.folder / 'site')!r})"
        scratch = f"--local-directory={self.folder}"
        return self._start("worker", setup, "--no-nanny", "--nthreads=1", scratch, cwd=cwd)

    def _start(self, role, setup, *options, cwd=None):
        code = f"{setup}; from distributed.cli.dask_{role} import main; main()"
        arguments = ["-c", code, *self._options, *options]
        return self.enter_context(
            python(*arguments, cwd=cwd or self.folder, stderr=subprocess.DEVNULL)
        )


@contextlib.contextmanager
def busy_driver(settings, mark, **options):
    """A driver process, once a task that never ends is running on its cluster."""
    script = Path(__file__).with_name("driver.py")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with python(script, settings.model_dump_json(), mark, **pipes, **options) as driver:
        wait_until(lambda: mark.exists() or driver.poll() is not None)
        assert mark.exists(), driver.communicate()
        yield driver
