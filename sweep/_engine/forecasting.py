"""What a plan will take, before it runs."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...cluster import Settings
from ...storage import InputError
from ...storage._catalog import CACHE_BYTES, SHARD
from .._spec import show_bytes
from .driver import MOST_OPEN_BYTES
from .progress import show_duration
from .resuming import Backlog
from .task_plan import Batch, TaskPlan

#: Python, Dask and Numba's compiler; and what the driver imports beyond a worker.
_WORKER_BYTES, _DRIVER_BYTES = 280 * 2**20, 70 * 2**20
#: What a merge holds while it rescans, which the solver bounds.
_RESCAN_BYTES = 40 * 2**20
#: A task's input and output exist as arrays and pickled, and Dask queues the next task's.
_COPIES = 4


def require_fit(backlog: Backlog, settings: Settings) -> None:
    """Refuse a plan whose workers would exceed their memory limit."""
    plan = backlog.designs
    if settings.memory_limit and _memory(plan, settings) > settings.memory_limit:
        raise InputError(
            f"a worker would need {_need(plan, settings)}, and --memory-limit is "
            f"{settings.memory_limit / 2**20:,.0f} MiB: raise it"
            + ", or lower --threads"
            * (settings.worker_threads() > 1)
        )


def forecast(backlog: Backlog, settings: Settings) -> str:
    """Describe a plan's cells, tasks, time and memory."""
    plan = backlog.designs
    layout, missing = plan.experiment.layout, plan.missing
    axes = " x ".join(f"{layout.length(axis):,} {axis}" for axis in layout.axes)
    scans = sum(count * len(plan.shards(batch)) for batch, count in _alike(plan))
    merges = sum(count * len(plan.merges(batch)) for batch, count in _alike(plan))
    facts = {
        "objects": f"{plan.experiment.objects:,}",
        "cells": f"{missing.size:,} ({axes}), of which {np.count_nonzero(missing):,} to compute",
        "tasks": f"{scans + merges:,} (scan {scans:,}, merge {merges:,})",
        "time on one core": f"roughly {show_duration(plan.seconds)}",
        "memory per worker": _need(plan, settings),
        "cube size": f"{show_bytes(layout.nbytes())} before compression",
    }
    return "\n".join(f"{name:<19}{value}" for name, value in facts.items())


def _need(plan: TaskPlan, settings: Settings) -> str:
    mebibytes, threads = math.ceil(_memory(plan, settings) / 2**20), settings.worker_threads()
    return f"up to {mebibytes:,} MiB with {threads} thread{'s' * (threads > 1)}"


def _memory(plan: TaskPlan, settings: Settings) -> int:
    """Return a worker's peak: when the largest tasks run together."""
    threads, summaries = settings.worker_threads(), 0
    largest_tasks: list[int] = []
    for batch, count in _alike(plan):
        summaries += count * math.prod(plan.summary_shape(batch)) * 8
        tasks = _task_bytes(plan, batch) * min(count, threads)
        largest_tasks = heapq.nlargest(threads, largest_tasks + tasks)
    memory = _WORKER_BYTES + sum(largest_tasks)
    if plan.experiment.catalog:
        memory += CACHE_BYTES + threads * 2 * (plan.times.columns + 2) * SHARD * 8
    if settings.backend == "local" and not settings.workers:  # The worker is in the driver.
        memory += _DRIVER_BYTES + min(summaries, MOST_OPEN_BYTES)
    return memory


def _alike(plan: TaskPlan) -> Iterator[tuple[Batch, int]]:
    """Count the batches that take the same, as a sweep may have thousands."""
    groups = defaultdict(list)
    for batch in plan.batches:
        cells = tuple((*map(len, region), region.c_tot[0]) for region in batch.missing)
        groups[plan.summary_shape(batch), cells].append(batch)
    return ((batches[0], len(batches)) for batches in groups.values())


def _task_bytes(plan: TaskPlan, batch: Batch) -> list[int]:
    """Return the memory of each of a batch's scans, and of each of its merges."""
    alphas, seeds, blocks, *per_block = plan.summary_shape(batch)
    block_bytes = math.prod(per_block) * 8
    scans = [(shard.stop - shard.start) * alphas * seeds for shard in plan.shards(batch)]
    merges = [
        len(region.alpha) * len(region.seed) * blocks * block_bytes + plan.result_bytes(region)
        for region in plan.merges(batch)
    ]
    return [_COPIES * n * block_bytes for n in scans] + [
        _COPIES * n + _RESCAN_BYTES for n in merges
    ]
