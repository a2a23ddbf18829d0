import json
import subprocess
import sys

import dask.config
import pytest

from cachesweep.cluster import Settings, SettingsError, job_script


def directives(script):
    return [line.removeprefix("#SBATCH ") for line in script.splitlines() if "#SBATCH" in line]


def test_the_settings_reach_the_script(workdir):
    settings = Settings(
        target="slurm",
        threads=8,
        memory_limit="3GiB",
        partition="short",
        account="lab",
        walltime="02:00:00",
        interface="ib0",
        prologue=["module load python"],
        directives=["--qos=low"],
        log_folder="logs",
    )
    script = job_script(settings)
    expected = {"-p short", "-A lab", "-t 02:00:00", "--cpus-per-task=8", "--mem=3G", "--qos=low"}
    assert expected <= set(directives(script))
    assert "\nmodule load python\n" in script
    for words in ("--nthreads 8", "--interface ib0", "--protocol tls", "address 127.0.0.1:0"):
        assert words in script.splitlines()[-1]
    assert list(workdir.iterdir()) == []


def test_the_settings_go_on_top_of_the_jobqueue_configuration(workdir):
    configuration = {
        "queue": "theirs",
        "account": "their lab",
        "cores": 6,
        "processes": 3,
        "memory": "5GiB",
        "log-directory": "logs",
        "job-script-prologue": ["first"],
        "job-extra-directives": ["--exclusive"],
    }
    with dask.config.set({f"jobqueue.slurm.{k}": v for k, v in configuration.items()}):
        script = job_script(Settings(target="slurm", partition="mine", prologue=["second"]))
    expected = {"-p mine", "-A 'their lab'", "--cpus-per-task=6", "--mem=5G", "--exclusive"}
    assert expected <= set(directives(script))
    assert f"--output={workdir}/logs/cachesweep-RUN-worker-1.log" in directives(script)
    assert "first\nsecond\n" in script
    assert "--nthreads 6" in script
    assert list(workdir.iterdir()) == []


def test_a_shell_passes_awkward_paths_on_as_text(workdir, monkeypatch):
    folder = workdir / """it's "a" $(touch pwned) `touch pwned`; #"""
    folder.mkdir()
    echo = folder / "python"
    echo.write_text(f"#!{sys.executable}\nimport json, sys; print(json.dumps(sys.argv))")
    echo.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(echo))
    script = job_script(Settings(target="slurm", shared_folder=folder, interface="a b;c"))
    words = json.loads(subprocess.check_output(["bash"], input=script, text=True))
    assert words[words.index("--tls-key") + 1] == f"{folder}/.cachesweep-RUN/key.pem"
    assert words[words.index("--interface") + 1] == "a b;c"
    assert list(workdir.iterdir()) == [folder]


def test_a_newline_cannot_end_a_directive():
    with pytest.raises(SettingsError, match="control character"):
        job_script(Settings(target="slurm", log_folder="logs\ntouch pwned"))


def test_a_broken_jobqueue_configuration_is_bad_input():
    with (
        dask.config.set({"jobqueue.slurm.memory": "lots"}),
        pytest.raises(SettingsError, match="jobqueue configuration"),
    ):
        job_script(Settings(target="slurm"))


def script_with(configuration, **settings):
    with dask.config.set({f"jobqueue.slurm.{k}": v for k, v in configuration.items()}):
        return job_script(Settings(target="slurm", **settings))


@pytest.mark.parametrize(
    "configuration",
    [
        {"job-cpu": 1, "job-mem": "1G"},
        {"job-extra-directives": ["-c1", "--mem-per-cpu 1G --exclusive", "-p theirs"]},
        {"job-extra": ["--cpus-per-task=1", "--mem=1G"]},
    ],
)
def test_explicit_sizes_beat_the_jobqueue_configuration(configuration):
    script = script_with(configuration, threads=16, memory_limit="32GiB", partition="mine")
    asked = [
        line for line in directives(script) if line.startswith(("-c", "--cpus", "--mem", "-p"))
    ]
    assert asked == ["-p mine", "--cpus-per-task=16", "--mem=32G"]
    assert ("--exclusive" in script) == ("--exclusive" in str(configuration))


@pytest.mark.parametrize(
    ("configuration", "settings", "asked", "limit"),
    [
        ({}, {"directives": ["--mem-per-cpu=3G"], "threads": 4}, ["--mem-per-cpu=3G"], "12.00GiB"),
        ({}, {"directives": ["--mem 512"], "memory": "300MiB"}, ["--mem 512"], "300.00MiB"),
        ({"job-extra": ["--mem-per-cpu=1G"]}, {"directives": ["--mem=0"]}, ["--mem=0"], "2.00GiB"),
        ({"job-extra-directives": ["--mem-per-cpu=4g"]}, {}, ["--mem-per-cpu=4g"], "4.00GiB"),
        ({"job-mem": "8G"}, {}, ["--mem=8G"], "8.00GiB"),
        ({"header-skip": ["--mem"]}, {"memory": "5GiB"}, [], "5.00GiB"),
    ],
)
def test_memory_is_asked_for_once(configuration, settings, asked, limit):
    script = script_with(configuration, **settings)
    assert [line for line in directives(script) if line.startswith("--mem")] == asked
    assert f"--memory-limit {limit} " in script


@pytest.mark.filterwarnings("error")
def test_the_older_keys_of_jobqueue_count_where_the_newer_have_no_value():
    older = {"job-extra": ["--qos=old"], "env-extra": ["module old"], "extra": ["--resources=A=1"]}
    script = script_with(older | {"project": "a b"}, prologue=["mine"])
    assert {"--qos=old", "-A 'a b'"} <= set(directives(script))
    assert "\nmodule old\nmine\n" in script
    assert "--resources=A=1" in script
    assert "module old" not in script_with(older | {"job-script-prologue": ["module new"]})
