"""Project 10^12 objects x 40 seeds on 1,000 cores, from parts that are measured here."""

import math
import pickle
import statistics
import tempfile
import time

import numpy as np

from cachesweep import solver, sweep
from cachesweep.sweep._engine.task_plan import TaskPlan
from cachesweep.sweep._spec.experiment import Experiment

CORES = 1000


def plan_of(spec: sweep.Spec) -> TaskPlan:
    experiment = Experiment(spec, None)
    return TaskPlan(experiment, np.ones(experiment.layout.shape, bool))


def scan_tasks(plan: TaskPlan) -> tuple[int, float, int]:
    """Run a few of the plan's scan tasks. Return their number, median time and result size."""
    (batch,) = plan.batches
    source, shards = plan.experiment.source(batch.scope.alphas, None), plan.shards(batch)
    seconds, sizes = [], []
    for shard in shards[1 :: len(shards) // 4]:
        start = time.perf_counter()
        summary = source.scan(plan.times.blocks[shard], batch.routes, batch.scope.seeds)
        seconds.append(time.perf_counter() - start)
        sizes.append(len(pickle.dumps(summary)))
    return len(shards), statistics.median(seconds), max(sizes)


def merge_seconds_per_seed() -> float:
    """A merge's time depends on the number of blocks, and this catalog has as many."""
    plan = plan_of(sweep.Spec(objects=3.2e10, seeds=1))
    (batch,) = plan.batches
    source, grid = (
        plan.experiment.source(batch.scope.alphas, None),
        plan.experiment.grid(*batch.missing),
    )
    summary = source.scan(plan.times.blocks, batch.routes, [0])
    start = time.perf_counter()
    solver.solve(source, [0], batch.routes, summary, grid)
    return time.perf_counter() - start


def driver_seconds_per_task() -> float:
    """The processor time of the scheduler, TLS and checkpoints, in a run of very short tasks."""
    spec = sweep.Spec(objects=1e10, seeds=1, shard_size=1)
    plan = plan_of(spec)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        sweep.run(spec, f"{folder}/cube", cluster={"workers": 1, "threads": 1}, quiet=True)
        return (time.process_time() - start) / len(plan.shards(*plan.batches))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:  # This loads the kernels and all modules.
        sweep.run(sweep.Spec(objects=1e5), f"{folder}/cube", quiet=True)
    plan = plan_of(sweep.Spec(objects=1e12))
    scans, scan_seconds, summary_bytes = scan_tasks(plan)
    merges = len(plan.merges(*plan.batches))
    merge_seconds, overhead = merge_seconds_per_seed() * 40 / merges, driver_seconds_per_task()
    print(f"measured: {scans:,} scan tasks of {scan_seconds:.1f} s, returning {summary_bytes:,} B")
    print(f"measured: {merges} merge task(s) of {merge_seconds:.2f} s")
    print(f"measured: {overhead * 1e3:.1f} ms of the driver's time for each task")

    stages = {
        "the workers' scans": math.ceil(scans / CORES) * scan_seconds,
        "the driver with its scheduler": (scans + merges) * overhead,
    }
    print(
        *(f"projection: {seconds:.0f} s for {name}" for name, seconds in stages.items()), sep="\n"
    )
    least, most = (combine(stages.values()) + merge_seconds for combine in (max, sum))
    print(f"projection: {least:.0f} to {most:.0f} s on {CORES:,} cores, once they are running")
    print(f"projection: the first bottleneck is {max(stages, key=stages.get)}")
    print(f"projection: the driver can feed {scan_seconds / overhead:,.0f} cores")


if __name__ == "__main__":
    main()
