"""The cube's variables, dimensions and chunks. docs/cube.md is the reader's view of this file."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

Measure = Literal["zipf", "measured", "sized"]
OBJECTIVES = ("min_cost", "max_hit")
#: The axes of a cell. Inside cachesweep, one that the cube lacks has length 1.
AXES = ("gamma", "alpha", "c_tot", "seed")

_CELLS_PER_CHUNK = 2**14
_CHUNKS_PER_VARIABLE = 128


class Region(NamedTuple):
    """A box of cells: positions on each axis."""

    gamma: np.ndarray
    alpha: np.ndarray
    c_tot: np.ndarray
    seed: np.ndarray

    @property
    def cells(self) -> int:
        return math.prod(map(len, self))


class Variable(NamedTuple):
    """One array of the cube."""

    dimensions: tuple[str, ...]
    long_name: str
    units: str
    dtype: type = np.float64

    @property
    def fill_value(self) -> Any:
        """What an unfinished cell holds. xarray shows it as NaN."""
        return {np.float64: np.nan, np.int64: -1, np.bool_: None}[self.dtype]

    @property
    def attributes(self) -> dict[str, str]:
        return {"long_name": self.long_name, "units": self.units}


@dataclass(frozen=True)
class Layout:
    """The shape of one cube."""

    #: The values along each dimension that the cube has.
    coordinates: Mapping[str, tuple[Any, ...]]
    measure: Measure

    def along(self, dimension: str) -> tuple[Any, ...]:
        """Return a dimension's values. One that the cube lacks has the single value 0."""
        return self.coordinates.get(dimension, (0,))

    def length(self, dimension: str) -> int:
        return len(self.along(dimension))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(self.length, AXES))

    @property
    def axes(self) -> tuple[str, ...]:
        return self.present(AXES)

    def within(self, wider: "Layout") -> Region:
        """Return where this cube's cells lie in one whose axes contain its own."""
        return Region(*(np.searchsorted(wider.along(axis), self.along(axis)) for axis in AXES))

    def present(self, dimensions: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dimension for dimension in dimensions if dimension in self.coordinates)

    @property
    def nbytes(self) -> int:
        """The size of all variables in memory."""
        return sum(
            np.dtype(variable.dtype).itemsize * math.prod(map(self.length, variable.dimensions))
            for variable in self.variables.values()
        )

    @cached_property
    def chunks(self) -> dict[str, int]:
        """Chunk lengths by axis. All variables share them, and no other dimension is split."""
        room = max(_CELLS_PER_CHUNK, math.prod(self.shape) // _CHUNKS_PER_VARIABLE)
        chunks = {"c_tot": self.length("c_tot")}
        for axis in ("gamma", "alpha", "seed"):
            chunks[axis] = min(self.length(axis), max(1, room // math.prod(chunks.values())))
        return chunks

    def chunk_regions(self) -> Iterator[Region]:
        along = [
            np.split(np.arange(length), range(self.chunks[axis], length, self.chunks[axis]))
            for axis, length in zip(AXES, self.shape, strict=True)
        ]
        return (Region(*positions) for positions in product(*along))

    def describe(self, dimension: str) -> dict[str, str]:
        """Return a coordinate's attributes."""
        long_name, units = {
            "objective": ("objective", "1"),
            "hit_value": ("value of a hit", self._unit("price")),
            "gamma": ("price ratio", "1"),
            "alpha": ("Zipf exponent", "1"),
            "c_tot": ("cache budget", self._unit("cache")),
            "seed": ("seed of the availability scenario", "1"),
            "link": ("external link", "1"),
        }[dimension]
        return {"long_name": long_name, "units": units}

    @cached_property
    def variables(self) -> dict[str, Variable]:
        sized, by_link = self.measure == "sized", (*AXES, "link")
        cost, cache, traffic = map(self._unit, ("cost", "cache", "traffic"))
        designs = {
            "cost": Variable(AXES, "cost of the traffic on external links", cost),
            "hit_ratio": Variable(AXES, "share of requests served from the cache", "1"),
            "cache_size": Variable(by_link, "size of the link's border cache", cache, np.int64),
            "traffic": Variable(by_link, "demand that still leaves through the link", traffic),
            "cutoff_rank": Variable(
                by_link, "rank of the link's last stored object", "1", np.int64
            ),
        }
        if sized:
            designs["byte_hit_ratio"] = Variable(AXES, "share of bytes served from the cache", "1")

        def by(goal: str, prefix: str) -> dict[str, Variable]:
            return {
                prefix + name: variable._replace(dimensions=(goal, *variable.dimensions))
                for name, variable in designs.items()
            }

        ratio = "byte hit ratio" if sized else "hit ratio"
        variables = by("objective", "") | {
            "cost_saving": Variable(AXES, "share of max_hit's cost that min_cost saves", "1"),
            "hit_ratio_loss": Variable(
                AXES, f"share of max_hit's {ratio} that min_cost loses", "1"
            ),
            "cost_no_cache": Variable(("gamma", "alpha", "seed"), "cost without a cache", cost),
        }
        if sized:
            variables |= {
                "cost_bound": Variable(AXES, "lower bound on any design's cost", cost),
                "byte_hit_ratio_bound": Variable(AXES, f"upper bound on any design's {ratio}", "1"),
                "gap": Variable(("objective", *AXES), "proven relative gap to the optimum", "1"),
            }
        if "hit_value" in self.coordinates:
            variables |= by("hit_value", "frontier_")
        return variables | {"done": Variable(AXES, "whether the cell is finished", "1", np.bool_)}

    def _unit(self, quantity: Literal["price", "cost", "cache", "traffic"]) -> str:
        price, cost, cache, traffic = {
            "zipf": ("currency per fetch", "currency per request", "objects", "share of requests"),
            "measured": ("currency per fetch", "currency", "objects", "requests"),
            "sized": ("currency per GB", "currency", "bytes", "bytes"),
        }[self.measure]
        return {"price": price, "cost": cost, "cache": cache, "traffic": traffic}[quantity]
