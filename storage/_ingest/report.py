"""What `ingest` understood, for the user to check."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._catalog import Catalog
from .._files import as_called
from .facts import facts_of
from .job import Job
from .ranking import Grouping
from .zipf_fit import fit_zipf

_PASSED_OVER = ("unparsable", "not a request")


@dataclass(frozen=True)
class IngestReport:
    """The outcome of `ingest`. Print it to see how each file was read.

    Attributes
    ----------
    path
        The catalog.
    rows
        The number of rows that were used.
    skipped
        The number of rows that could not be, by reason. Uncacheable requests are in `log`.
    objects
        The number of different objects.
    total_demand
        The sum of all demands.
    zipf_exponent
        The maximum-likelihood exponent, or None if one object has all the demand.
    link_names
        The links that reach at least one object. Empty if availability was not given.
    several_sizes, unknown_sizes
        The numbers of objects seen with more than one size, and with none.
    content_hash
        The catalog's digest, which is the same for the same data in any format or order.
    log
        The requests' time span, number and bytes, and those that were left out, by reason. None
        for a table of counts.
    """

    path: Path
    rows: int
    skipped: Mapping[str, int]
    objects: int
    total_demand: float
    zipf_exponent: float | None
    link_names: tuple[str, ...]
    several_sizes: int
    unknown_sizes: int
    content_hash: str
    log: Mapping[str, Any] | None
    _text: str

    def __str__(self) -> str:
        return as_called(self._text)

    __repr__ = __str__


def report_on(
    job: Job, catalog: Catalog, grouping: Grouping, empty_files: Sequence[str]
) -> IngestReport:
    """Describe a catalog and the tables that it came from."""
    skipped = Counter({why: grouping.tally.rows(why) for why in _PASSED_OVER})
    for source in grouping.sources:
        skipped.update(source.table.skipped)
    skipped = dict(+skipped)
    exponent = fit_zipf(catalog)
    facts = facts_of(job, catalog, grouping, empty_files, skipped, exponent)
    return IngestReport(
        path=catalog.path,
        rows=grouping.tally.rows("counted"),
        skipped=skipped,
        objects=catalog.objects,
        total_demand=catalog.total_demand,
        zipf_exponent=exponent,
        link_names=catalog.link_names,
        several_sizes=grouping.several_sizes,
        unknown_sizes=grouping.unknown_sizes,
        content_hash=catalog.content_hash,
        log=json.loads(catalog.log or "null"),
        _text="\n".join(f"{label:<15}{value}" for label, value in facts),
    )
