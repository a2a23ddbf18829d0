"""The SLURM back end, against a real SLURM. The fixture checks that nothing is left behind."""

import math
import os
import shutil
import signal
import stat

import pytest
from distributed import Client, Security

from cachesweep import cluster
from cachesweep.cluster import Settings
from cachesweep.cluster._slurm import jobs
from cachesweep.cluster._slurm.commands import JobStatus
from tests.cluster import tasks
from tests.cluster.rig import PATIENCE, busy_driver, drain, listening_hosts, on_slurm, wait_until


def run_one_task(settings, notices):
    with cluster.connect(settings, notices) as pool:
        pool.submit("seven", tasks.square, 7)
        return drain(pool)["seven"]


def test_without_sbatch_nothing_starts(workdir, notices, monkeypatch):
    monkeypatch.setenv("PATH", str(workdir))
    with pytest.raises(cluster.SettingsError, match="sbatch is not on the PATH"):
        run_one_task(on_slurm(), notices)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"partition": "nowhere"}, "invalid partition specified: nowhere"),
        ({"threads": 999}, "SLURM rejects the job.*It asks for .*--cpus-per-task.999"),
        ({"directives": ["--no-such-option"]}, "unrecognized option"),
        ({"shared_folder": "/dev/null/x"}, "cannot create /dev/null/x"),
    ],
)
def test_a_job_that_cannot_run_is_bad_input(slurm, notices, settings, message):
    with pytest.raises(cluster.SettingsError, match=message):
        cluster.connect(on_slurm(**settings), notices).__enter__()


def test_an_unknown_interface_is_bad_input(slurm, notices):
    with pytest.raises(cluster.SettingsError, match=r"scheduler_interface.*'ib9'"):
        run_one_task(Settings(target="slurm", interface="ib9"), notices)


def test_a_job_that_dies_early_shows_its_log_and_keeps_it(slurm, notices, workdir):
    prologue = [
        "echo 'ssl.SSLError: the cause'",
        "seq 1000",
        "echo 'module: not found' >&2",
        "exit 3",
    ]
    with pytest.raises(cluster.ClusterError) as error:
        run_one_task(on_slurm(workers=2, prologue=prologue), notices)
    first, *log = str(error.value).splitlines()
    assert "ended (FAILED) before its worker connected" in first
    assert [line.strip() for line in log[-2:]] == ["1000", "module: not found"]
    assert log[0].strip() == "ssl.SSLError: the cause"
    assert len(log) < 20
    [folder] = workdir.iterdir()
    assert f"The jobs' logs are kept in {folder}" in notices
    assert {file.suffix for file in folder.iterdir()} == {".log"}
    assert "\n500\n" in (folder / f"{folder.name[1:]}-worker-1.log").read_text()
    shutil.rmtree(folder)


def test_a_job_that_hangs_before_it_connects_is_reported(slurm, notices, monkeypatch):
    monkeypatch.setattr(jobs, "SLOW_START_SECONDS", 1)
    with cluster.connect(on_slurm(prologue=["echo mounting", "sleep 600"]), notices) as pool:
        wait_until(lambda: notices.matching("is not connected: mounting"), pool.collect)


def test_waiting_jobs_show_their_reason_and_work_starts_with_the_first(slurm, notices, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "debug")  # neither may affect the run's own jobs
    monkeypatch.setenv("SBATCH_PARTITION", "nowhere")
    settings = on_slurm(workers=2, partition="urgent", directives=["--hold"])
    with cluster.connect(settings, notices) as pool:
        pool.submit("seven", tasks.square, 7)
        wait_until(lambda: "2 of 2 SLURM jobs waiting: JobHeldUser" in notices, pool.collect)
        first, second = slurm.queue("--partition=urgent")
        slurm("scontrol", "release", first)
        assert drain(pool) == {"seven": 49}
        assert slurm.queue("--partition=urgent", "--states=PENDING") == [second]
    assert slurm.queue("--partition=urgent") == []


def test_a_walltime_beyond_the_partition_shows_as_the_reason(slurm, notices):
    with cluster.connect(on_slurm(walltime="10:00:00"), notices) as pool:
        wait_until(lambda: "1 of 1 SLURM jobs waiting: PartitionTimeLimit" in notices, pool.collect)


def test_the_pool_knows_the_walltime_that_slurm_gave_to_its_jobs(slurm, notices):
    with cluster.connect(on_slurm(directives=["--begin=now+1hour"], walltime=7), notices) as pool:
        wait_until(lambda: pool.walltime == 420)
        assert pool.threads == 0


@pytest.mark.parametrize(
    ("time_limit", "seconds"),
    [("7:00", 420), ("1:00:30", 3630), ("2-01:00:00", 176_400), ("UNLIMITED", math.inf)],
)
def test_a_time_limit_is_read_as_squeue_prints_it(time_limit, seconds):
    assert JobStatus("RUNNING", time_limit, "None").walltime == seconds


def test_a_refused_replacement_is_retried_but_not_for_ever(slurm, notices, monkeypatch):
    monkeypatch.setattr(jobs, "_FAILED_SUBMISSIONS", 2)
    with cluster.connect(on_slurm(partition="urgent", directives=["--hold"]), notices) as pool:
        slurm("scontrol", "update", "PartitionName=urgent", "State=DRAIN")
        try:
            slurm("scancel", *slurm.queue())
            with pytest.raises(cluster.ClusterError, match=r"no job is left.*partition not avail"):
                wait_until(pool.collect)
        finally:
            slurm("scontrol", "update", "PartitionName=urgent", "State=UP")
    assert notices.matching("will be tried again")


def test_a_preempted_job_is_replaced(slurm, notices):
    with cluster.connect(on_slurm(), notices) as pool:
        pool.submit("before", tasks.whereabouts)
        before = drain(pool)["before"]
        slurm("sbatch", "--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=true")
        wait_until(lambda: notices.matching("ended (PREEMPTED); replacing it"), pool.collect)
        pool.submit("after", tasks.whereabouts)
        assert drain(pool)["after"] != before


def test_a_run_that_has_worked_bears_a_bad_node_but_not_a_lasting_fault(slurm, notices, tmp_path):
    broken = tmp_path / "broken"
    prologue = [f"if [ -e {broken} ]; then echo stale file handle; exit 1; fi"]
    with cluster.connect(on_slurm(prologue=prologue), notices) as pool:
        pool.submit("before", tasks.square, 2)
        drain(pool)
        broken.touch()
        slurm("scancel", *slurm.queue())
        wait_until(lambda: notices.matching("connected: stale file handle"), pool.collect)
        broken.unlink()
        pool.submit("after", tasks.square, 3)
        assert drain(pool) == {"after": 9}

        broken.touch()
        slurm("scancel", *slurm.queue())
        with pytest.raises(cluster.ClusterError, match="stale file handle"):
            wait_until(pool.collect)


@pytest.mark.parametrize("name", ["""it's "100%j" $HOME #1; `id`""", "back\\slash %j"])
def test_awkward_paths_reach_slurm_as_text(slurm, notices, tmp_path, name):
    folder = tmp_path / name
    folder.mkdir()
    assert run_one_task(on_slurm(shared_folder=folder, log_folder=folder), notices) == 49
    [log] = folder.iterdir()
    assert "Registered to" in log.read_text()


def test_only_the_run_can_talk_to_its_cluster(slurm, notices, workdir):
    with cluster.connect(on_slurm(), notices) as pool:
        pool.submit("who", tasks.whereabouts)
        pid, worker = drain(pool)["who"]
        assert listening_hosts(pid) == listening_hosts(os.getpid()) == {"127.0.0.1"}
        [folder] = workdir.iterdir()
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        assert stat.S_IMODE((folder / "key.pem").stat().st_mode) == 0o600

        scheduler = notices.matching("the scheduler is")[0].split()[-1]
        certificate, key = str(folder / "certificate.pem"), str(folder / "key.pem")
        ours = Security(tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=key)
        with Client(scheduler, security=ours, set_as_default=False) as client:
            assert list(client.nthreads()) == [worker]
        assert worker.startswith("tls://")
        stranger = Security.temporary()
        stranger.tls_ca_file = certificate  # it trusts the scheduler; the refusal must be ours
        with pytest.raises(OSError, match=r"(?i)closed|unknown ca|timed out"):
            Client(scheduler, security=stranger, set_as_default=False, timeout=1)


@pytest.mark.parametrize("fate", [signal.SIGINT, signal.SIGKILL])
def test_no_job_or_key_outlives_the_driver(slurm, workdir, tmp_path, fate):
    settings = on_slurm(workers=2, threads=4)  # the node has room for one
    with busy_driver(settings, tmp_path / "mark") as driver:
        assert sorted(slurm.queue(column="%T")) == ["PENDING", "RUNNING"]
        os.killpg(driver.pid, fate)
        assert driver.communicate(timeout=PATIENCE)[1] == ""
    if fate == signal.SIGKILL:
        wait_until(lambda: not any(workdir.iterdir()))
    assert slurm.queue() == []
