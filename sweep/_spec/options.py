"""Every option of a sweep, each declared once.

`Spec`'s fields, the flags of `run` and `extend`, the keys of a sweep file, the cube's record of its
run and the rules for going on with a cube all follow from the class `Options`. This module loads
for `--help`, so it imports neither NumPy nor Pydantic.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Annotated, Any

from ...storage._files import path_or_url
from ...storage._limits import ALPHA, HIT_VALUES, OBJECTS, TRACE_LENGTH
from ...storage._readers import TableOptions
from . import axes, durations, policy_labels, prices


class Files(tuple[str, ...]):
    """A catalog that is given by paths or globs, not by its values. `-` is standard input."""


@dataclass(frozen=True)
class Option:
    """How an option is read, shown and recorded."""

    #: Turns whatever a user may give into the value, or raises `ValueError`.
    read: Callable[[Any], Any]
    #: The placeholder that `--help` shows after the flag.
    metavar: str
    #: What `--help` says of the flag.
    help: str
    #: Turns the value into JSON that `read` takes, for the cube's record of its run. It is None for
    #: an option that is not recorded, or not by its value alone.
    record: Callable[[Any], Any] | None = lambda value: value
    #: The cube's dimension whose values it gives. `extend` can add values to such an option.
    dimension: str | None = None
    #: For an option that all of a cube's replays share: what a message calls it.
    replay_term: str | None = None
    #: For a flag that is given once for each item: the flag, in the singular.
    repeated_flag: str | None = None

    def __get_pydantic_core_schema__(self, _type: Any, _handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(self.read)


def _count(value: Any, what: str = "object", most: int = OBJECTS.most) -> int:
    if (count := axes.whole(value, most)) == 0:
        raise ValueError(f"at least one {what} is needed")
    return count


def _hit_values(given: Any) -> tuple[float, ...]:
    if given is None or (isinstance(given, list | tuple) and not given):
        return ()
    if len(values := axes.reals(given)) > HIT_VALUES.most:
        raise ValueError(f"{len(values):,} values are above the limit of {HIT_VALUES.most}")
    return values


def _catalog(given: Any) -> Any:
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if isinstance(paths, list | tuple) and all(isinstance(p, str | os.PathLike) for p in paths):
        if not paths or "" in paths:
            raise ValueError("no file is named")
        return Files(map(path_or_url, paths))
    if given is not None and not isinstance(given, Iterable):
        raise ValueError(f"expected a path, a DataFrame or an array, not {given!r}")
    return given


def _record_budgets(budgets: tuple[int, ...]) -> list[Any]:
    return [repr(budget) if isinstance(budget, axes.Bytes) else budget for budget in budgets]


class Options:
    """The fields of `Spec`, with their defaults. `Spec` documents them for Python."""

    gamma: Annotated[
        tuple[float, ...],
        Option(axes.reals, "LIST", "Price ratios.  [default: 1:10]", dimension="gamma"),
    ] = axes.reals("1:10")
    alpha: Annotated[
        tuple[float, ...],
        Option(
            partial(axes.reals, most=ALPHA.most),
            "LIST",
            "Zipf exponents.  [default: 0.8,1.2]",
            dimension="alpha",
        ),
    ] = (0.8, 1.2)
    c_tot: Annotated[
        tuple[int | axes.Share, ...],
        Option(
            axes.budgets,
            "LIST",
            "Budgets: objects, sizes (500GB) or shares (1%).  [default: 1e2,1e3,1e4]",
            record=_record_budgets,
            dimension="c_tot",
        ),
    ] = (100, 1_000, 10_000)
    seeds: Annotated[
        tuple[int, ...],
        Option(
            axes.seeds, "LIST", "A count of seeds from 0, or A:B.  [default: 40]", dimension="seed"
        ),
    ] = axes.seeds(40)
    objects: Annotated[
        int | tuple[int, ...],
        Option(
            axes.catalog_sizes,
            "LIST",
            "Sizes of the Zipf catalog.  [default: 1e7]",
            dimension="objects",
        ),
    ] = 10**7
    availability: Annotated[
        tuple[float, ...],
        Option(
            partial(axes.reals, most=1),
            "LIST",
            "Probabilities, for the links given as NAME=PRICE@availability.  [default: 0.5]",
            dimension="availability",
        ),
    ] = (prices.DEFAULT_PROBABILITY,)
    links: Annotated[
        tuple[prices.Link, ...],
        Option(
            prices.links,
            "NAME=PRICE[@P]",
            "Once for each link. PRICE is a number, gamma, NUMBER*gamma, or NUMBER/Mbps for a "
            "month at the 95th percentile. P is the probability that it reaches an object: "
            "a number (0.5), availability or NUMBER*availability.  "
            "[default: peering=0 cheap=1 expensive=gamma]",
            record=lambda links: [link.record() for link in links],
            repeated_flag="--link",
        ),
    ] = prices.links(["peering=0", "cheap=1", "expensive=gamma"])
    catalog: Annotated[
        Any,
        Option(
            _catalog,
            "FILE",
            "Measured demand: the output of ingest, or tables and logs.",
            record=None,
            repeated_flag="--catalog",
        ),
    ] = None
    #: How to read a table or a log. `run` shares these flags with `ingest`.
    table: TableOptions = TableOptions()
    hit_value: Annotated[
        tuple[float, ...],
        Option(
            _hit_values,
            "LIST",
            "Values of a hit. Each adds a design between the two objectives.",
            dimension="hit_value",
        ),
    ] = ()
    policy: Annotated[
        tuple[str, ...],
        Option(
            policy_labels.policies,
            "LIST",
            "Caches to replay the requests through: all, your own as FILE.py:CLASS, or any of lru, "
            "fifo, sieve, s3fifo, arc, gdsf, paid_lru, border_lru, cost_gdsf, coa, coa:Q, "
            "plan_min_cost and plan_max_hit.",
            dimension="policy",
        ),
    ] = ()
    warm_up: Annotated[
        float | timedelta,
        Option(
            durations.warm_up,
            "SHARE|TIME",
            "The requests that fill a cache uncounted, such as 0.25 or 6h.  [default: 0.5]",
            record=durations.as_written,
            replay_term="warm-up",
        ),
    ] = 0.5
    ttl: Annotated[
        timedelta | None,
        Option(
            durations.ttl,
            "TIME",
            "The age at which a replayed cache fetches a copy again, such as 1d.  [default: never]",
            record=durations.as_written,
            replay_term="time to live",
        ),
    ] = None
    trace_length: Annotated[
        int,
        Option(
            partial(_count, what="request", most=TRACE_LENGTH.most),
            "N",
            "Requests to draw for a Zipf catalog.  [default: 1e7]",
            replay_term="trace length",
        ),
    ] = 10**7
    shard_size: Annotated[
        int | None,
        Option(
            lambda given: None if given is None else _count(given),
            "N",
            "Objects per scan task. It changes no result.",
            record=None,
        ),
    ] = None


OPTIONS: dict[str, Option] = {
    field: annotation.__metadata__[0]
    for field, annotation in Options.__annotations__.items()
    if hasattr(annotation, "__metadata__")
}
#: The option that gives each dimension its values.
FIELD_OF = {option.dimension: field for field, option in OPTIONS.items() if option.dimension}
