import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.places import ROOT

from .rig import DaskCluster

SLURM_SCRIPT = ROOT / "scripts" / "slurm.sh"


class Notices(list):
    """Stands in for the user's terminal."""

    __call__ = list.append

    def matching(self, text):
        return [notice for notice in self if text in notice]


@pytest.fixture
def notices():
    return Notices()


@pytest.fixture(scope="session")
def running(tmp_path_factory):
    """A cluster with one sound worker. Tests may add workers, if they end them too."""
    with DaskCluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.worker = cluster.add_worker()
        yield cluster


@pytest.fixture(scope="session")
def slurm_conf():
    give_up = pytest.fail if os.environ.get("REQUIRE_SLURM") == "1" else pytest.skip
    if not all(
        shutil.which(daemon, path=f"{os.environ['PATH']}:/usr/sbin")
        for daemon in ("slurmctld", "slurmd", "munged")
    ):
        give_up("SLURM is not installed (Debian: slurm-wlm and munge)")
    # Not under tmp_path: the path of munge's socket must be short.
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:
        start = subprocess.run([SLURM_SCRIPT, "start", folder], capture_output=True, text=True)
        if start.returncode:
            give_up(f"this user cannot start a private SLURM: {start.stderr}")
        yield Path(folder) / "slurm.conf"
        subprocess.run([SLURM_SCRIPT, "stop", folder], check=True)


class Slurm:
    def __call__(self, *command):
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    def queue(self, *options, column="%i"):
        return self("squeue", "--noheader", f"--format={column}", *options).splitlines()


@pytest.fixture
def slurm(slurm_conf, workdir, monkeypatch):
    """A real SLURM. The test must leave its queue, and the current folder, empty."""
    monkeypatch.setenv("SLURM_CONF", str(slurm_conf))
    slurm = Slurm()
    yield slurm
    left = slurm.queue("--states=PENDING,RUNNING")
    slurm("scancel", f"--user={os.getuid()}")
    assert left == []
    assert list(workdir.iterdir()) == []
