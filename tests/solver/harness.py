"""Run the solver without Dask or files."""

from dataclasses import dataclass

import numpy as np

from cachesweep import solver

OBJECTIVES = ("min_cost", "max_hit")


@dataclass
class ArrayTable:
    fields: dict
    shard_size: int = 64

    @property
    def requested(self):
        return int(np.count_nonzero(self.fields["demand"]))

    def shard(self, field, index):
        return self.fields[field][index * self.shard_size : (index + 1) * self.shard_size]


def measured(demand, links, count, sizes=None, size_limit=None, shard_size=64):
    masks = np.array([sum(1 << link for link in reach) for reach in links], np.uint64)
    fields = {"demand": np.array(demand, float), "links": masks, "size": np.array(sizes)}
    table = ArrayTable(fields, shard_size)
    return solver.Measured(table, (0.5,) * count, tuple(range(count)), size_limit)


def solve(source, prices, budgets, seeds=(0,), hit_values=(), blocks_per_shard=10**6):
    prices = np.atleast_2d(np.array(prices, float))
    routes, blocks = solver.Routes.under(prices), solver.blocks_of(source.objects)
    shards = [
        source.scan(blocks[first : first + blocks_per_shard], routes, seeds)
        for first in range(0, len(blocks), blocks_per_shard)
    ]
    summary = solver.Summary(
        np.concatenate([shard.sums for shard in shards], axis=2),
        np.concatenate([shard.ends for shard in shards], axis=1),
    )
    grid = solver.Grid(prices, tuple(budgets), tuple(hit_values))
    return solver.solve(source, seeds, routes, summary, grid)


def one_design(results, goal, gamma=0, alpha=0, budget=0, seed=0, prefix=""):
    names = ("cost", "hit_ratio", "cache_size", "traffic", "cutoff_rank")
    return {name: results[prefix + name][goal, gamma, alpha, budget, seed] for name in names}
