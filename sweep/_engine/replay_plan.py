"""From the replays that are missing to tasks, in none of which a cache is replayed again."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import solver
from ...storage._catalog import TRACE_CHUNK
from ...storage._cube import Mark, Region
from .._spec import Experiment
from .task_plan import boxes, task_seconds

#: Nanoseconds to draw a request, to set up and price an object, and to price or meter one again.
_DRAW, _OBJECT, _PRICING, _METERING = 22, 15, 0.4, 1.0
#: The billed rates need each object's link under each seed and order of the prices, a byte each.
_LARGEST_ROUTES = 2**28
_LARGEST_RESULT = 2**26


@dataclass(frozen=True)
class Replay:
    """One task: a policy in a region of cells, or the baselines of the region's scenarios."""

    #: Its position on the axis. None: the baselines.
    policy: int | None
    region: Region


@dataclass(frozen=True)
class ReplayPlan:
    """The replays that are left of an experiment."""

    experiment: Experiment
    missing: Mapping[Mark, np.ndarray]

    @cached_property
    def tasks(self) -> list[Replay]:
        limit = task_seconds(self.total_seconds)
        return [task for whole in self._wholes for task in self._split(whole, limit)]

    @cached_property
    def total_seconds(self) -> float:
        """The estimated time of all tasks on one core."""
        return sum(map(self.seconds, self._wholes))

    def seconds(self, task: Replay) -> float:
        experiment, region = self.experiment, task.region
        traces = 1 if experiment.catalog else len(region.alpha) * len(region.seed)
        nanoseconds = traces * experiment.requests.count * (0 if experiment.catalog else _DRAW)
        for policy in self._policies(task):
            seeds = len(region.seed) if self._shares_seeds(policy) else 1
            caches = len(policy.alike(experiment.prices[region.gamma])) * len(region.c_tot)
            caches *= len(region.alpha) * len(region.seed) // seeds
            per_request = policy.nanoseconds + _METERING * self._routings(task)
            per_object = _OBJECT + _PRICING * seeds
            nanoseconds += caches * (
                experiment.requests.count * per_request + experiment.objects * per_object + 2e6
            )
        return nanoseconds * 1e-9

    def memory(self, task: Replay) -> int:
        """Return a task's peak. It holds one cache at a time, and a few chunks of the trace."""
        experiment = self.experiment
        (budget,) = experiment.values("c_tot", task.region.c_tot[-1:])
        held = experiment.objects if experiment.sized else min(budget, experiment.objects)
        policy = self._policies(task)[-1]
        if policy.plans:
            held = min(experiment.objects, experiment.requests.warm_up)
        per_object = policy.bytes_per_object + 12 + 16 * experiment.sized + self._routings(task)
        chunks = 12 if experiment.catalog else solver.CHUNKS_KEPT + 2
        return (
            experiment.objects * per_object
            + held * policy.bytes_per_held
            + chunks * TRACE_CHUNK * 4
        )

    @cached_property
    def _wholes(self) -> list[Replay]:
        if "replay_done" not in self.missing:
            return []
        masks = [
            (None, self.missing["baseline_done"][:, :, None]),
            *enumerate(self.missing["replay_done"]),
        ]
        return [Replay(policy, Region(*box)) for policy, mask in masks for box in boxes(mask)]

    def _split(self, task: Replay, limit: float) -> Iterator[Replay]:
        """Cut a task between its caches. Only one that would not fit in memory is cut further."""
        region, (policy, *_) = task.region, self._policies(task)
        units = {axis: list(getattr(region, axis)[:, None]) for axis in ("alpha", "seed", "c_tot")}
        if self._shares_seeds(policy):
            del units["seed"]
        units["gamma"] = [
            region.gamma[at] for at in policy.alike(self.experiment.prices[region.gamma])
        ]
        pieces = self.seconds(task) / limit
        excess = max(
            region.cells * (2 * len(self.experiment.spec.links) + 3) * 8 / _LARGEST_RESULT,
            (self._routings(task) - 1) * self.experiment.objects / _LARGEST_ROUTES,
        )
        if excess > 1:
            units |= {axis: list(getattr(region, axis)[:, None]) for axis in ("seed", "gamma")}
            pieces = excess
        axis = next((axis for axis, parts in units.items() if len(parts) > 1), None)
        if pieces <= 1 or axis is None:
            yield task
            return
        for some in np.array_split(
            range(len(units[axis])), min(len(units[axis]), math.ceil(pieces))
        ):
            positions = np.sort(np.concatenate([units[axis][at] for at in some]))
            yield from self._split(
                replace(task, region=region._replace(**{axis: positions})), limit
            )

    def _policies(self, task: Replay) -> list[solver.Policy]:
        if task.policy is None:
            return [solver.NO_CACHE, solver.FLOOR]
        return [solver.policy_named(self.experiment.spec.policy[task.policy])]

    def _shares_seeds(self, policy: solver.Policy) -> bool:
        """Tell whether one replay serves all seeds. With Zipf demand, each has its own requests."""
        return policy.sees is None and self.experiment.catalog is not None

    def _routings(self, task: Replay) -> int:
        """Count the routings that one of a task's caches is metered under."""
        if "replay_rate_95" not in self.experiment.layout.variables:
            return 0
        if self._policies(task)[0].sees:
            return 1
        orders = np.unique(solver.price_order(self.experiment.prices[task.region.gamma]), axis=0)
        return len(orders) * len(task.region.seed)
