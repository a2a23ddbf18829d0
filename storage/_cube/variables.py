"""The cube's variables and their marks. docs/cube.md is the reader's view of this file."""

from collections.abc import Container
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

Measure = Literal["zipf", "measured", "sized"]
OBJECTIVES = ("min_cost", "max_hit")
#: The axes of a cell. Inside cachesweep, one that the cube lacks has length 1.
AXES = ("gamma", "alpha", "c_tot", "seed")

#: A cube's parts are finished apart, so that one can be added later. Each has its own mark.
Mark = Literal["done", "frontier_done", "replay_done", "baseline_done"]
MARKS: tuple[Mark, ...] = get_args(Mark)
_BASELINES = ("replay_cost_no_cache", "replay_cost_floor", "replay_rate_95_no_cache")
_SCENARIO = ("gamma", "alpha", "seed")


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


def mark_of(name: str) -> Mark:
    """Name the variable that says where the variable `name` is finished."""
    if name in (*_BASELINES, "baseline_done"):
        return "baseline_done"
    marks: dict[str, Mark] = {"frontier": "frontier_done", "replay": "replay_done"}
    return marks.get(name.partition("_")[0], "done")


def design_variables(
    measure: Measure, dimensions: Container[str], version: int
) -> dict[str, Variable]:
    sized, by_link = measure == "sized", (*AXES, "link")
    cost, cache, traffic = (unit_of(measure, of) for of in ("cost", "cache", "traffic"))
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
    if "flip" in dimensions:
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
        "hit_ratio_loss": Variable(AXES, f"share of max_hit's {ratio} that min_cost loses", "1"),
        "cost_no_cache": Variable(_SCENARIO, "cost without a cache", cost),
    }
    if sized:
        variables |= {
            "cost_bound": Variable(AXES, "lower bound on any design's cost", cost),
            "byte_hit_ratio_bound": Variable(AXES, f"upper bound on any design's {ratio}", "1"),
            "gap": Variable(("objective", *AXES), "proven relative gap to the optimum", "1"),
        }
    if "hit_value" in dimensions:
        variables |= by("hit_value", "frontier_")
    if "hit_value" in dimensions and version > 1:
        by_value = ("hit_value", *AXES)
        variables["frontier_done"] = _mark(by_value, "the hit value's design")
        if sized:
            variables["frontier_gap"] = variables["gap"]._replace(dimensions=by_value)
    return variables | {"done": _mark(AXES, "the cell")}


def replay_variables(measure: Measure, timed: bool) -> dict[str, Variable]:
    designs, by_policy = design_variables(measure, (), 1), ("policy", *AXES)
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
        variables[name] = Variable(_SCENARIO, meaning, unit_of(measure, "cost"))
    if timed and measure == "sized":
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


def unit_of(measure: Measure, quantity: Literal["price", "cost", "cache", "traffic"]) -> str:
    price, cost, cache, traffic = {
        "zipf": ("currency per fetch", "currency per request", "objects", "share of requests"),
        "measured": ("currency per fetch", "currency", "objects", "requests"),
        "sized": ("currency per GB", "currency", "bytes", "bytes"),
    }[measure]
    return {"price": price, "cost": cost, "cache": cache, "traffic": traffic}[quantity]


def _mark(dimensions: tuple[str, ...], what: str) -> Variable:
    return Variable(dimensions, f"whether {what} is finished", "1", np.bool_)
