import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from dask.system import CPU_COUNT
from pydantic import ValidationError

from cachesweep.cluster import Settings


def from_toml(text):
    return Settings.model_validate(tomllib.loads(text))


def test_slurm_words_are_accepted_for_the_sizes():
    settings = from_toml('jobs = 3\ncores = 8\nmemory = "1.5GiB"')
    assert settings == Settings(workers=3, threads=8, memory_limit=3 * 2**29)


@pytest.mark.parametrize(
    ("toml", "walltime"), [("01:30:00", "01:30:00"), ("90", "90"), ('"2-12:00"', "2-12:00")]
)
def test_walltime_takes_the_forms_that_toml_and_slurm_suggest(toml, walltime):
    assert from_toml(f"walltime = {toml}").walltime == walltime


def test_a_prologue_may_be_one_block_of_text():
    assert from_toml('prologue = """\na\nb\n"""').prologue == ("a", "b")


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('target = "slrum"', "is not local, slurm, an address"),
        ('target = "tcp://host"', "is not local, slurm, an address"),
        ('target = "host:70000"', "is not local, slurm, an address"),
        ("workers = 0", "greater than or equal to 1"),
        ("threads = true", "not true or false"),
        ('memory = "lots"', "is not a size"),
        ("memory = nan", "is not a size"),
        ("memory = 4", "give a size with a unit"),
        ('walltime = "1h"', "is not a walltime"),
        ('partition = "a\\nrm -rf x"', "one line of text"),
        ('directives = ["--qos=a\\nrm -rf x"]', "one line of text"),
        ('directives = ["qos=low"]', "is not an option of sbatch"),
        ("dashboard = 70000", "a port from 1 to 65535"),
        ("nodes = 2", "Extra inputs"),
    ],
)
def test_bad_values_are_refused(toml, message):
    with pytest.raises(ValidationError, match=message):
        from_toml(toml)


@pytest.mark.parametrize(
    ("target", "unused"),
    [
        ("slurm", ["tls_key"]),
        ("local", ["partition", "tls_key"]),
        ("tcp://[::1]:8786", ["workers", "partition"]),
    ],
)
def test_keys_that_mean_nothing_to_the_target_are_known(target, unused):
    assert Settings(target=target, workers=2, partition="p", tls_key=Path("k")).unused() == unused


def test_local_workers_share_the_cores():
    assert Settings().worker_threads() == CPU_COUNT
    assert Settings(workers=CPU_COUNT).worker_threads() == 1
    assert Settings(workers=CPU_COUNT + 1).worker_threads() == 1
    assert Settings(workers=CPU_COUNT + 1, threads=7).worker_threads() == 7


def test_a_local_trial_of_slurm_settings_fits_the_machine():
    settings = Settings(target="local", workers=5000, threads=64, partition="big")
    assert (settings.worker_count(), settings.worker_threads()) == (CPU_COUNT, 1)


def test_settings_do_not_import_dask():
    code = "import sys, cachesweep.cluster as c; c.Settings(); print('dask' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == "False\n"


def test_a_back_end_is_named_in_any_letter_case():
    assert Settings(target="SLURM").backend == "slurm"
