"""The specification of a sweep. Flags, sweep files and Python all lead here."""

import os
from collections.abc import Iterable
from datetime import timedelta
from functools import partial
from inspect import Parameter, Signature
from typing import Annotated, Any

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from ...storage import InputError
from ...storage._files import local_path
from ...storage._limits import ALPHA, HIT_VALUES, OBJECTS, TRACE_LENGTH
from ...storage._readers import TableOptions
from . import axes, prices, replaying
from .messages import first_fault
from .prices import Link


class Files(tuple[str, ...]):
    """A catalog that is given by paths or globs, not by its values. `-` is standard input."""


def chosen_options(table: TableOptions) -> dict[str, Any]:
    """Return the options that differ from their defaults."""
    return {key: value for key, value in vars(table).items() if value != getattr(TableOptions, key)}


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
        return Files(map(local_path, paths))
    if given is not None and not isinstance(given, Iterable):
        raise ValueError(f"expected a path, a DataFrame or an array, not {given!r}")
    return given


class Spec(BaseModel):
    """What to sweep. Without arguments, it is the paper's experiment.

    An axis takes a number, a list or array, or text such as ``"1,2,5"``, ``"1:10"``, ``"1:2:0.1"``
    (a step) or ``"1e2:1e6:log9"`` (9 log-spaced values). It is kept in ascending order.

    Parameters
    ----------
    gamma
        The price ratios.
    alpha
        The Zipf exponents, from 0 to 20.
    c_tot
        The budgets: numbers of objects, sizes such as ``"500GB"`` for a catalog with sizes, or
        shares of the catalog such as ``"1%"``. The floats of a NumPy array are rounded.
    seeds
        A count of seeds from 0, or a list or range of them.
    objects
        The number of objects in the synthetic catalog.
    links
        Texts ``NAME=PRICE[@PROBABILITY]``, or a mapping of names to prices. A price is a number,
        ``gamma`` or ``NUMBER*gamma``. The probability that a link reaches an object is 0.5 unless
        given.
    catalog
        Measured demand, in place of `objects` and `alpha`: a stored catalog's path, or whatever
        `storage.ingest` takes.
    table
        How to read `catalog`: a mapping of `storage.ingest`'s options, such as ``object_column``.
    hit_value
        Values of a hit, in the unit of the prices. Each adds a design between the two objectives.
    policy
        Caches to replay the requests through: names such as ``"lru,cost_gdsf"``, or ``"all"``.
    warm_up
        The requests that fill a replayed cache and are not counted: a share of them, or a duration
        such as ``"6h"``.
    trace_length
        The requests that are drawn to replay a Zipf catalog.
    shard_size
        The objects that one task scans, rounded to whole blocks. It never changes a result.

    Raises
    ------
    storage.InputError
        If a value cannot be used.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    gamma: Annotated[tuple[float, ...], PlainValidator(axes.reals)] = axes.reals("1:10")
    alpha: Annotated[tuple[float, ...], PlainValidator(partial(axes.reals, most=ALPHA.most))] = (
        0.8,
        1.2,
    )
    c_tot: Annotated[tuple[int | axes.Share, ...], PlainValidator(axes.budgets)] = (
        100,
        1_000,
        10_000,
    )
    seeds: Annotated[tuple[int, ...], PlainValidator(axes.seeds)] = axes.seeds(40)
    objects: Annotated[int, PlainValidator(_count)] = 10**7
    links: Annotated[tuple[Link, ...], PlainValidator(prices.links)] = Field(
        default=prices.links(["peering=0", "cheap=1", "expensive=gamma"]),
        validation_alias=AliasChoices("links", "link"),
    )
    catalog: Annotated[Any, PlainValidator(_catalog)] = None
    table: TableOptions = TableOptions()
    hit_value: Annotated[tuple[float, ...], PlainValidator(_hit_values)] = ()
    policy: Annotated[tuple[str, ...], PlainValidator(replaying.policies)] = ()
    warm_up: Annotated[float | timedelta, PlainValidator(replaying.warm_up)] = 0.5
    trace_length: Annotated[
        int, PlainValidator(partial(_count, what="request", most=TRACE_LENGTH.most))
    ] = 10**7
    shard_size: Annotated[int, PlainValidator(_count)] | None = None

    def __init__(self, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(first_fault(error, Spec)) from None


# Pydantic's signature spells out every validator, and would bury the fields in `help(Spec)`.
_BRIEF = {"gamma": "1:10", "seeds": 40, "links": list(map(str, Spec().links)), "table": {}}
Spec.__signature__ = Signature(
    [
        Parameter(name, Parameter.KEYWORD_ONLY, default=_BRIEF.get(name, field.default))
        for name, field in Spec.model_fields.items()
    ]
)
