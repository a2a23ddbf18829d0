"""What a plan will take, before it runs."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from ..cluster import Settings
from ..storage import InputError
from ..storage._catalog import SHARD
from ..storage._shards import CACHE_BYTES
from ._axes import show_bytes
from ._driver import MOST_OPEN_BYTES
from ._plan import Batch, Plan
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
        threads, scans, merges, summaries = settings.worker_threads(), 0, 0, 0
        largest_tasks: list[int] = []
        for batch, count in _alike(plan):
            scan_bytes, merge_bytes = _task_bytes(plan, batch)
            scans, merges = scans + count * len(scan_bytes), merges + count * len(merge_bytes)
            summaries += count * math.prod(plan.summary_shape(batch)) * 8
            tasks = (scan_bytes + merge_bytes) * min(count, threads)
            largest_tasks = heapq.nlargest(threads, largest_tasks + tasks)
        memory = _WORKER_BYTES + sum(largest_tasks)
        if plan.experiment.catalog:
            memory += CACHE_BYTES + threads * 2 * (plan.effort.columns + 2) * SHARD * 8
        if settings.backend == "local" and not settings.workers:  # The worker is in the driver.
            memory += _DRIVER_BYTES + min(summaries, MOST_OPEN_BYTES)
        return cls(plan, scans, merges, threads, memory)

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
            "tasks": f"{self.scans + self.merges:,} (scan {self.scans:,}, merge {self.merges:,})",
            "time on one core": f"roughly {show_duration(self.plan.seconds)}",
            "memory per worker": self._need,
            "cube size": f"{show_bytes(layout.nbytes)} before compression",
        }
        return "\n".join(f"{name:<19}{value}" for name, value in facts.items())


def _alike(plan: Plan) -> Iterator[tuple[Batch, int]]:
    """Count the batches that take the same, as a sweep may have thousands."""
    groups = defaultdict(list)
    for batch in plan.batches:
        cells = tuple((*map(len, region), region.c_tot[0]) for region in batch.missing)
        groups[plan.summary_shape(batch), cells].append(batch)
    return ((batches[0], len(batches)) for batches in groups.values())


def _task_bytes(plan: Plan, batch: Batch) -> tuple[list[int], list[int]]:
    """Return the memory of each of a batch's scans, and of each of its merges."""
    alphas, seeds, blocks, *per_block = plan.summary_shape(batch)
    block_bytes = math.prod(per_block) * 8
    scans = [(shard.stop - shard.start) * alphas * seeds for shard in plan.shards(batch)]
    merges = [
        len(region.alpha) * len(region.seed) * blocks * block_bytes + plan.result_bytes(region)
        for region in plan.merges(batch)
    ]
    return [_COPIES * n * block_bytes for n in scans], [_COPIES * n + _RESCAN_BYTES for n in merges]
