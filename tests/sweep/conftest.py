import pytest

from cachesweep import sweep
from cachesweep.cluster import Settings, connect
from tests.sweep.cubes import TaskCounter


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
