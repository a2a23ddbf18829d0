"""Keep the workers fed with a plan's tasks, and store what comes back as soon as it does."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ... import solver
from ...cluster import Pool
from ...storage._cube import Checkpoint, Checkpoints, CubeWriter, Region
from .progress import Progress
from .task_plan import Batch, TaskPlan

#: The summaries that the driver holds at once, unless a single one is larger.
MOST_OPEN_BYTES = 2**27


class _OpenBatch:
    """A batch whose summary is being gathered, or merged."""

    def __init__(self, batch: Batch, shape: tuple[int, ...]) -> None:
        self.batch = batch
        self.summary = solver.Summary(np.zeros(shape), np.zeros((shape[0], shape[2], 2)))
        self.scanned = np.zeros(shape[2], bool)
        self.merges_left = 0

    def add(self, shard: Checkpoint) -> None:
        self.summary.sums[:, :, shard.blocks] = shard.sums
        self.summary.ends[:, shard.blocks] = shard.ends
        self.scanned[shard.blocks] = True


@dataclass(frozen=True)
class _Task:
    """The scan of some blocks, or the merge of a region."""

    owner: _OpenBatch
    part: slice | Region
    name: str

    def __str__(self) -> str:
        return self.name


class Driver:
    """One pass over a plan."""

    def __init__(self, plan: TaskPlan, pool: Pool, cube: CubeWriter, progress: Progress) -> None:
        self._plan, self._pool, self._cube, self._progress = plan, pool, cube, progress
        self._experiment = plan.experiment
        self._checkpoints = Checkpoints(cube.path)
        self._waiting = deque(plan.batches)
        self._ready: deque[tuple[_OpenBatch, slice | Region]] = deque()
        self._open_bytes = 0

    def run(self) -> None:
        while self._waiting or self._ready or self._pool.busy:
            while self._pool.has_room and (self._ready or self._open_next()):
                self._submit(*self._ready.popleft())
            for task, result in self._pool.collect():
                if isinstance(task.part, Region):
                    self._merged(task.owner, task.part, result)
                else:
                    self._scanned(task.owner, task.part, result)
            self._progress.refresh()

    def _open_next(self) -> bool:
        """Queue the next batch's tasks, if there is one and its summary fits."""
        if not self._waiting:
            return False
        shape = self._plan.summary_shape(self._waiting[0])
        if self._open_bytes and self._open_bytes + math.prod(shape) * 8 > MOST_OPEN_BYTES:
            return False
        owner = _OpenBatch(self._waiting.popleft(), shape)
        self._open_bytes += owner.summary.sums.nbytes
        for shard in self._checkpoints.load(owner.batch.scope):
            owner.add(shard)
        self._progress.skip(float(self._plan.block_seconds(owner.batch)[owner.scanned].sum()))
        self._ready += [(owner, shard) for shard in self._plan.shards(owner.batch, owner.scanned)]
        self._merge_if_scanned(owner)
        return True

    def _submit(self, owner: _OpenBatch, part: slice | Region) -> None:
        batch, scope, experiment = owner.batch, owner.batch.scope, self._experiment
        if isinstance(part, slice):
            blocks = self._plan.times.blocks[part]
            cells = Region(*map(np.unique, map(np.concatenate, zip(*batch.missing, strict=True))))
            ranks = f"ranks {blocks.starts[0] + 1:,} to {blocks.stops[-1]:,}"
            task = _Task(owner, part, f"the scan of {ranks} for {experiment.describe(cells)}")
            source = experiment.source(scope.alphas, scope.size_limit)
            self._pool.submit(task, source.scan, blocks, batch.routes, scope.seeds)
            return
        alphas, seeds = experiment.values("alpha", part.alpha), experiment.values("seed", part.seed)
        at = np.searchsorted(scope.alphas, alphas), np.searchsorted(scope.seeds, seeds)
        summary = solver.Summary(owner.summary.sums[np.ix_(*at)], owner.summary.ends[at[0]])
        task = _Task(owner, part, f"the merge for {experiment.describe(part)}")
        source, grid = experiment.source(alphas, scope.size_limit), experiment.grid(part)
        self._pool.submit(task, solver.solve, source, seeds, batch.routes, summary, grid)

    def _scanned(self, owner: _OpenBatch, blocks: slice, summary: solver.Summary) -> None:
        shard = Checkpoint(blocks.start, summary.sums, summary.ends)
        self._checkpoints.save(owner.batch.scope, shard)
        owner.add(shard)
        self._progress.advance(float(self._plan.block_seconds(owner.batch)[blocks].sum()), cells=0)
        self._merge_if_scanned(owner)

    def _merge_if_scanned(self, owner: _OpenBatch) -> None:
        if owner.scanned.all():
            merges = self._plan.merges(owner.batch)
            owner.merges_left = len(merges)
            # Ahead of other batches' scans: they finish cells and free the summary.
            self._ready.extendleft((owner, region) for region in reversed(merges))

    def _merged(self, owner: _OpenBatch, region: Region, results: solver.Results) -> None:
        self._cube.write(region, results)
        seconds = self._plan.times.merge(region, len(owner.batch.routes))
        self._progress.advance(seconds, region.cells)
        owner.merges_left -= 1
        if not owner.merges_left:
            self._checkpoints.discard([owner.batch.scope])
            self._open_bytes -= owner.summary.sums.nbytes
