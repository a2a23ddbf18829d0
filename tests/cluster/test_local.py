import importlib.util
import os
import signal

import psutil
import pytest
from distributed import default_client

from cachesweep import cluster
from cachesweep.cluster import Settings

from . import tasks
from .rig import PATIENCE, busy_driver, drain, has_exited, listening_hosts, wait_until


@pytest.mark.parametrize("workers", [None, 2])
def test_ctrl_c_ends_a_busy_cluster_silently_and_leaves_nothing(workers, workdir, tmp_path):
    temporary = tmp_path / "tmp"
    temporary.mkdir()
    environment = os.environ | {"TMPDIR": str(temporary)}
    with busy_driver(Settings(workers=workers), tmp_path / "mark", env=environment) as driver:
        assert listening_hosts(driver.pid) == {"127.0.0.1"}
        children = psutil.Process(driver.pid).children(recursive=True)
        os.killpg(driver.pid, signal.SIGINT)  # as a terminal does
        assert driver.communicate(timeout=PATIENCE) == ("", "")
        assert driver.returncode == 0
        wait_until(lambda: all(map(has_exited, children)))
    assert [*workdir.iterdir(), *temporary.iterdir()] == []


def test_the_client_does_not_become_the_default(notices):
    with cluster.connect(Settings(), notices), pytest.raises(ValueError, match="No clients"):
        default_client()


def test_slurm_settings_are_not_dropped_silently(notices):
    with cluster.connect(Settings(partition="big", walltime="10"), notices):
        assert notices == ["Ignored with cluster local: partition, walltime"]


@pytest.mark.skipif(importlib.util.find_spec("bokeh") is not None, reason="Bokeh is installed")
def test_the_dashboard_asks_for_bokeh(notices):
    with (
        pytest.raises(cluster.SettingsError, match="pip install bokeh"),
        cluster.connect(Settings(dashboard=True), notices),
    ):
        pass


def test_a_killed_worker_costs_only_time(notices, capfd):
    with cluster.connect(Settings(workers=1, threads=1), notices) as pool:
        pool.submit("who", tasks.whereabouts)
        pid, _ = drain(pool)["who"]
        assert pid != os.getpid()
        for number in range(10):
            pool.submit(number, tasks.square, number, 0.05)
        early = dict(wait_until(pool.collect))
        os.kill(pid, signal.SIGKILL)
        assert early | drain(pool) == {number: number**2 for number in range(10)}
    assert capfd.readouterr().err == ""


def test_a_task_that_kills_workers_is_blamed_and_not_its_neighbour(notices, monkeypatch, capfd):
    monkeypatch.setattr("cachesweep.cluster._workers.pool._PAUSES_BEFORE_RETRY", (0,))
    with cluster.connect(Settings(workers=1, threads=2), notices) as pool:
        pool.submit("the neighbour", tasks.square, 3, 0.5)
        pool.submit("the culprit", tasks.kill_worker)
        with pytest.raises(cluster.TaskError, match=r"^the culprit failed .* worker died"):
            drain(pool)
    assert capfd.readouterr().err == ""


def test_the_memory_limit_is_enforced(notices, monkeypatch, capfd):
    monkeypatch.setattr("cachesweep.cluster._workers.pool._PAUSES_BEFORE_RETRY", ())
    with cluster.connect(Settings(workers=1, memory_limit="300MiB"), notices) as pool:
        pool.submit("the hoard", tasks.hoard, 300 * 2**20)
        with pytest.raises(cluster.TaskError, match="out of memory"):
            drain(pool)
    assert capfd.readouterr().err == ""
