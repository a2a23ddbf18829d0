"""The cube's variables, dimensions and chunks. docs/cube.md is the reader's view of this file."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from .._files import stamp

Measure = Literal["zipf", "measured", "sized"]
OBJECTIVES = ("min_cost", "max_hit")
#: The axes of a cell. Inside cachesweep, one that the cube lacks has length 1.
AXES = ("gamma", "alpha", "c_tot", "seed")

#: A cube's parts are finished apart, so that one can be added later. Each has its own mark.
Mark = Literal["done", "frontier_done", "replay_done", "baseline_done"]
MARKS: tuple[Mark, ...] = get_args(Mark)
_BASELINES = ("replay_cost_no_cache", "replay_cost_floor", "replay_rate_95_no_cache")
_SCENARIO = ("gamma", "alpha", "seed")

_CELLS_PER_CHUNK = 2**14
_CHUNKS_PER_VARIABLE = 128


def mark_of(name: str) -> Mark:
    """Name the variable that says where the variable `name` is finished."""
    if name in (*_BASELINES, "baseline_done"):
        return "baseline_done"
    marks: dict[str, Mark] = {"frontier": "frontier_done", "replay": "replay_done"}
    return marks.get(name.partition("_")[0], "done")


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
    #: Whether the replayed requests have clock times.
    timed: bool = False
    #: Of the format. Only a cube that an older release left has another than today's.
    version: int = stamp("cube")["format_version"]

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

    def within(self, wider: "Layout", dimension: str) -> np.ndarray:
        """Return where a dimension's values lie in a cube that has them all, and perhaps more."""
        position_of = {value: position for position, value in enumerate(wider.along(dimension))}
        return np.array([position_of[value] for value in self.along(dimension)])

    def shape_of(self, name: str) -> tuple[int, ...]:
        """Return a variable's shape, with its absent dimensions."""
        return tuple(map(self.length, self.variables[name].dimensions))

    @property
    def marks(self) -> list[Mark]:
        return [mark for mark in MARKS if mark in self.variables]

    def marked_by(self, mark: Mark) -> list[str]:
        """List the variables that are finished where `mark` says so."""
        names = (name for name in self.variables if name not in MARKS)
        return [name for name in names if mark == (mark_of(name) if self.version > 1 else "done")]

    def present(self, dimensions: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dimension for dimension in dimensions if dimension in self.coordinates)

    def nbytes(self, names: Iterable[str] | None = None) -> int:
        """Return the size in memory of some variables, or of all."""
        return sum(
            np.dtype(self.variables[name].dtype).itemsize * math.prod(self.shape_of(name))
            for name in (self.variables if names is None else names)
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
            "policy": ("replayed policy", "1"),
            "flip": ("place in the list of flipped ranks", "1"),
            "gamma": ("price ratio", "1"),
            "alpha": ("Zipf exponent", "1"),
            "c_tot": ("cache budget", self._unit("cache")),
            "seed": ("seed of the availability scenario", "1"),
            "link": ("external link", "1"),
        }[dimension]
        return {"long_name": long_name, "units": units}

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return self._designs() | (self._replays() if "policy" in self.coordinates else {})

    def _designs(self) -> dict[str, Variable]:
        sized, by_link = self.measure == "sized", (*AXES, "link")
        cost, cache, traffic = map(self._unit, ("cost", "cache", "traffic"))
        designs = {
            "cost": Variable(AXES, "cost of the traffic on external links", cost),
            "hit_ratio": Variable(AXES, "share of requests served from the cache", "1"),
            "cache_size": Variable(by_link, "size of the link's border cache", cache, np.int64),
            "traffic": Variable(by_link, "demand that still leaves through the link", traffic),
            "cutoff_rank": Variable(
                by_link, "rank up to which the link's objects are stored", "1", np.int64
            ),
        }
        if sized:
            designs["byte_hit_ratio"] = Variable(AXES, "share of bytes served from the cache", "1")
        if "flip" in self.coordinates:
            meaning = "ranks of the objects that are an exception to the cut-offs, and then 0"
            designs["flipped_rank"] = Variable((*AXES, "flip"), meaning, "1", np.int64)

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
            "cost_no_cache": Variable(_SCENARIO, "cost without a cache", cost),
        }
        if sized:
            variables |= {
                "cost_bound": Variable(AXES, "lower bound on any design's cost", cost),
                "byte_hit_ratio_bound": Variable(AXES, f"upper bound on any design's {ratio}", "1"),
                "gap": Variable(("objective", *AXES), "proven relative gap to the optimum", "1"),
            }
        if "hit_value" in self.coordinates:
            variables |= by("hit_value", "frontier_")
        if "hit_value" in self.coordinates and self.version > 1:
            by_value = ("hit_value", *AXES)
            variables["frontier_done"] = _mark(by_value, "the hit value's design")
            if sized:
                variables["frontier_gap"] = variables["gap"]._replace(dimensions=by_value)
        return variables | {"done": _mark(AXES, "the cell")}

    def _replays(self) -> dict[str, Variable]:
        designs, by_policy = self._designs(), ("policy", *AXES)
        variables = {
            f"replay_{name}": Variable(
                ("policy", *namesake.dimensions[1:]),
                f"{namesake.long_name}, in the replay",
                namesake.units,
            )
            for name in ("cost", "hit_ratio", "byte_hit_ratio", "traffic")
            if (namesake := designs.get(name))
        }
        for name, meaning in (
            ("replay_cost_no_cache", "cost of the counted requests without a cache"),
            ("replay_cost_floor", "cost of the counted requests for objects never seen before"),
        ):
            variables[name] = Variable(_SCENARIO, meaning, self._unit("cost"))
        if self.timed and self.measure == "sized":
            rate = "95th percentile of the link's 5-minute rates"
            variables |= {
                "replay_rate_95": Variable((*by_policy, "link"), rate, "Mbit/s"),
                "replay_rate_95_no_cache": Variable(
                    (*_SCENARIO, "link"), f"{rate} without a cache", "Mbit/s"
                ),
            }
        return variables | {
            "replay_done": _mark(by_policy, "the policy's replay"),
            "baseline_done": _mark(_SCENARIO, "the replay without a cache"),
        }

    def _unit(self, quantity: Literal["price", "cost", "cache", "traffic"]) -> str:
        price, cost, cache, traffic = {
            "zipf": ("currency per fetch", "currency per request", "objects", "share of requests"),
            "measured": ("currency per fetch", "currency", "objects", "requests"),
            "sized": ("currency per GB", "currency", "bytes", "bytes"),
        }[self.measure]
        return {"price": price, "cost": cost, "cache": cache, "traffic": traffic}[quantity]


def _mark(dimensions: tuple[str, ...], what: str) -> Variable:
    return Variable(dimensions, f"whether {what} is finished", "1", np.bool_)
