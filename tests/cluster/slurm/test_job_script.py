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
