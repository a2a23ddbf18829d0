from pathlib import Path

import pytest

from cachesweep import sweep
from cachesweep.cluster import Settings, connect
from tests.sweep.cubes import TaskCounter

#: Every object has 1 GB. The first four requests warm up, and the rest span 4 of the 10 hours.
REQUESTS = [
    (0, "GET /paid/a"),
    (1, "GET /free/b"),
    (2, "GET /paid/a"),
    (3, "GET /free/b"),
    (5, "POST /paid/form"),
    (6, "GET /paid/a"),
    (7, "GET /free/b"),
    (8, "GET /paid/a"),
    (10, "GET /paid/c"),
]


@pytest.fixture
def run(workdir):
    """Run a small sweep from Python."""

    def run(out="cube.zarr", client=None, **fields):
        small = {} if "catalog" in fields else {"objects": 5_000, "seeds": 4}
        return sweep.run(sweep.Spec(**small | fields), out, client, quiet=True)

    return run


@pytest.fixture
def counted():
    """A client on a real scheduler, and the count of the tasks that it has finished."""
    with connect(Settings(threads=2), notify=print) as pool:
        client, counter = pool._client, TaskCounter()
        client.register_plugin(counter, name="counter")

        def take(dask_scheduler):
            finished = dask_scheduler.plugins["counter"].finished
            counts = dict(finished)
            finished.clear()
            return counts

        yield client, lambda: client.run_on_scheduler(take)


@pytest.fixture
def log(workdir):
    """The fields of a sweep over a log whose bills can be worked out by hand."""
    lines = (
        f'192.0.2.1 - - [01/Mar/2025:{hour:02}:00:00 +0000] "{request} HTTP/1.1" 200 1000000000\n'
        for hour, request in REQUESTS
    )
    Path("site.log").write_text("".join(lines))
    Path("links.csv").write_text("match,links\n/free/,peering\n*,transit\n")
    return {
        "catalog": "site.log",
        "table": {"link_map": "links.csv"},
        "links": ["peering=0", "transit=2"],
        "c_tot": "1GB,2GB",
        "policy": "lru,paid_lru",
    }
