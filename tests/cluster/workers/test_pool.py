"""The pool's promises, on the default cluster."""

import os
import warnings

import numpy as np
import pytest

from cachesweep import cluster
from tests.cluster import tasks
from tests.cluster.rig import drain, wait_until


@pytest.fixture
def pool(notices, monkeypatch):
    monkeypatch.setattr("cachesweep.cluster._workers.pool._PAUSES_BEFORE_RETRY", (0, 0))
    with cluster.connect(cluster.Settings(threads=2), notices) as pool:
        yield pool


def test_each_result_comes_back_once_with_its_tag(pool):
    for number in range(50):
        pool.submit(number, tasks.square, number)
    assert drain(pool) == {number: number**2 for number in range(50)}


def test_room_is_bounded_by_the_threads_and_freed_by_collecting(pool):
    submitted = 0
    while pool.has_room:
        pool.submit(submitted, tasks.square, 2)
        submitted += 1
    assert submitted == 6
    wait_until(pool.collect)
    assert pool.has_room


def test_arguments_arrive_untouched_whatever_their_size(pool):
    looks_like_a_task = (len, "abc")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pool.submit("large", np.sum, np.ones(4_000_000))
        pool.submit("tuple", list, looks_like_a_task)
        assert drain(pool) == {"large": 4_000_000, "tuple": [len, "abc"]}


def test_a_passing_fault_is_retried(pool, tmp_path):
    pool.submit("flaky", tasks.fail, 2, tmp_path / "tally")
    assert drain(pool) == {"flaky": "recovered"}


def test_a_lasting_fault_names_the_work_and_the_cause_in_one_line(pool, tmp_path):
    pool.submit("seeds 0 to 7", tasks.fail, 99, tmp_path / "tally")
    with pytest.raises(cluster.TaskError) as error:
        drain(pool)
    assert str(error.value) == "seeds 0 to 7 failed 3 times: OSError: the disk is on fire"
    assert (tmp_path / "tally").read_text() == "xxx"


def test_a_path_that_no_worker_sees_is_an_error_at_once(pool, tmp_path):
    pool.require_path(tmp_path)
    with pytest.raises(cluster.ClusterError, match=r"cannot see .*catalog \(No such file"):
        pool.require_path(tmp_path / "catalog")


def test_a_long_silence_is_reported(pool, notices, monkeypatch):
    monkeypatch.setattr("cachesweep.cluster._workers.pool._QUIET_SECONDS", 0)
    pool.submit("slow", tasks.whereabouts, 1.2)
    assert drain(pool)["slow"][0] == os.getpid()
    assert notices.matching("No task has finished")


def test_a_silence_that_an_estimate_explains_is_not_reported(pool, notices, monkeypatch):
    monkeypatch.setattr("cachesweep.cluster._workers.pool._QUIET_SECONDS", 0)
    pool.submit("slow", tasks.square, 3, 0.7, seconds=30)
    assert drain(pool) == {"slow": 9}
    assert notices == []


def test_a_failure_does_not_spoil_the_results_that_travel_with_it(pool, tmp_path):
    for number in range(20):
        pool.submit(number, tasks.fail, number % 2, tmp_path / str(number))
    assert drain(pool) == dict.fromkeys(range(20), "recovered")
    assert [(tmp_path / str(number)).read_text() for number in range(20)] == ["x", "xx"] * 10
