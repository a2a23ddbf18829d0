"""What a plan will take, before it runs."""

import math
from dataclasses import dataclass
from typing import Self

from ..cluster import Settings
from ..storage import InputError
from ..storage._catalog import SHARD
from ..storage._shards import CACHE_BYTES
from ._axes import show_bytes
from ._driver import MOST_OPEN_BYTES
from ._plan import Plan
from ._progress import show_duration

#: Python, Dask and Numba's compiler; and what the driver imports beyond a worker.
_WORKER_BYTES, _DRIVER_BYTES = 280 * 2**20, 70 * 2**20
#: What a merge holds while it rescans, which the solver bounds.
_RESCAN_BYTES = 40 * 2**20
#: A task's input and output exist as arrays and pickled, and Dask queues the next task's.
_COPIES = 4


@dataclass(frozen=True)
class Projection:
    """Counts of tasks, and the peak memory of a worker."""

    plan: Plan
    scans: int
    merges: int
    threads: int
    memory: int

    @classmethod
    def of(cls, plan: Plan, settings: Settings) -> Self:
        scans = merges = largest_task = summaries = 0
        for batch in plan.batches:
            alphas, seeds, blocks, *per_block = plan.summary_shape(batch)
            block_bytes = math.prod(per_block) * 8
            shards, regions = plan.shards(batch), plan.merges(batch)
            scans, merges = scans + len(shards), merges + len(regions)
            summaries += alphas * seeds * blocks * block_bytes
            largest_task = max(
                largest_task,
                *((shard.stop - shard.start) * alphas * seeds * block_bytes for shard in shards),
                *(
                    len(r.alpha) * len(r.seed) * blocks * block_bytes + plan.result_bytes(r)
                    for r in regions
                ),
            )
        memory, per_thread = _WORKER_BYTES, _COPIES * largest_task + _RESCAN_BYTES
        if plan.experiment.catalog:
            memory += CACHE_BYTES
            per_thread += 2 * (plan.effort.columns + 2) * SHARD * 8
        if settings.backend == "local" and not settings.workers:  # The worker is in the driver.
            memory += _DRIVER_BYTES + min(summaries, MOST_OPEN_BYTES)
        threads = settings.worker_threads()
        return cls(plan, scans, merges, threads, memory + threads * per_thread)

    def require_fit(self, memory_limit: int | None) -> None:
        if memory_limit and self.memory > memory_limit:
            raise InputError(
                f"a worker would need {self._need}, and --memory-limit is "
                f"{memory_limit / 2**20:,.0f} MiB: raise it"
                + ", or lower --threads"
                * (self.threads > 1)
            )

    @property
    def _need(self) -> str:
        threads = f"{self.threads} thread{'s' * (self.threads > 1)}"
        return f"up to {math.ceil(self.memory / 2**20):,} MiB with {threads}"

    def __str__(self) -> str:
        layout, missing = self.plan.experiment.layout, self.plan.missing
        axes = " x ".join(f"{layout.length(axis):,} {axis}" for axis in layout.axes)
        facts = {
            "objects": f"{self.plan.experiment.objects:,}",
            "cells": f"{missing.size:,} ({axes}), of which {missing.sum():,} to compute",
            "tasks": f"{self.scans + self.merges:,} ({self.scans:,} scans, {self.merges:,} merges)",
            "time on one core": f"roughly {show_duration(self.plan.seconds)}",
            "memory per worker": self._need,
            "cube size": f"{show_bytes(layout.nbytes)} before compression",
        }
        return "\n".join(f"{name:<19}{value}" for name, value in facts.items())
